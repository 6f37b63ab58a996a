"""The whole scene: an XML file, and beside it every file that it needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from ..nodes.primaries import working_primaries
from ..translate import export_parts
from ..translate.purpose import Purpose
from ..translate.second_blender import SecondBlender
from .camera import export_camera, view_of
from .lamps import export_lamps
from .omissions import omissions
from .shapes import export_shapes
from .world import export_world
from .writer import write_scene


def export_scene(
    scene: bpy.types.Scene,
    depsgraph: bpy.types.Depsgraph,
    path: Path,
    camera: bpy.types.Object | None = None,
    guides: bool = False,
    owners: set[bpy.types.Object] | None = None,
    view_layer: bpy.types.ViewLayer | None = None,
    cancelled: Callable[[], bool] = lambda: False,
    announce: Callable[[str], None] = lambda text: None,
) -> list[str]:
    """Write the XML file `path`, and beside it what it needs. Return the warnings.

    With `guides`, its image has layers for a denoiser.
    `depsgraph` gives the objects: all of them, or `owners` and what they instance.
    `view_layer` is the one that is rendered, if that is not the graph's own.
    While Cycles bakes, it tells `announce`, and raises `Cancelled` once `cancelled` is true.
    It runs no operator, so a render thread may call it.
    """
    warnings = list(omissions(scene, view_layer or depsgraph.view_layer, depsgraph, owners))
    folder, sensor = path.parent, export_camera(scene, depsgraph, camera or scene.camera)
    with SecondBlender(scene.frame_current, cancelled, announce) as cycles:
        lighting, backdrop = export_world(scene, folder, warnings, cycles)
        purpose = Purpose(view=view_of(sensor), cycles=cycles)
        parts = export_parts(depsgraph, folder, warnings, owners, purpose)
    integrator: dict[str, Any] = {
        "type": "blender_path",
        "bounces": scene.puresample_render.bounces,
        "clamp": scene.puresample_render.clamp,
        "transparent": scene.render.film_transparent,
        "guides": guides,
        "primaries": working_primaries(),
        "lamps": export_lamps(depsgraph, folder, warnings),
    }
    if backdrop:
        integrator["backdrop_emitter"] = backdrop
    plugins = [("integrator", integrator), ("sensor", sensor)]
    plugins += [("emitter", lighting)] if lighting else []
    plugins += export_shapes(parts, folder, warnings)
    write_scene(plugins, path)
    return list(dict.fromkeys(warnings))
