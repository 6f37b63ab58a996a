"""mitsuba-blender of 2026: its XML export, and its engine in Blender's process.

It differs from commit to commit under one version number, so we go by what it does.
"""

import sys
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

import puresample

from .material import Baked, declare_plugin, their_mitsuba
from .options import for_stock_mitsuba

VERSIONS = {"0.5"}
MODULE, FUNCTION = "convert.export.materials", "convert_material"


def convert(original: Callable, context: Any, material: bpy.types.Material) -> Any:
    baked = Baked.find(context, material)
    if baked is None:
        return original(context, material)
    variant, is_render = their_mitsuba().variant(), _is_render(context)
    if _takes_plugin(is_render):
        meshes = sys.modules.get(original.__module__.rpartition(".")[0] + ".mesh")
        bsdf: dict[str, Any] | None = baked.as_plugin(lambda: _flips_v(meshes, baked))
    elif is_render and "mono" in variant:
        baked.warn(
            f"shows its Cycles nodes, since {variant} reads no measured BSDF. "
            "Choose scalar_rgb, or the PureSample engine."
        )
        bsdf = None
    else:
        bsdf = baked.as_measured(spectral=is_render and "spectral" in variant)
    return {"bsdf": bsdf, "emitter": None} if bsdf else original(context, material)


def _is_render(context: Any) -> bool:
    """Later commits do not say it, but Blender evaluates the scene otherwise for a render."""
    if hasattr(context, "render"):
        return bool(context.render)
    return getattr(getattr(context, "deg", None), "mode", "") == "RENDER"


def _takes_plugin(is_render: bool) -> bool:
    """Whether our plugin will be there when the scene is loaded. If so, it is registered."""
    # That marks a Mitsuba after 3.9.1. We do not run on it, and ours cannot load its meshes.
    if hasattr(their_mitsuba().Mesh, "from_corners") or (not is_render and for_stock_mitsuba()):
        return False
    try:
        puresample.register()
    except puresample.PureSampleError:
        # Its remedy is another variant, which would abort Blender if the system's LLVM is too old.
        if is_render:
            return False
        declare_plugin()
    return True


def _flips_v(meshes: Any, baked: Baked) -> bool:
    """Have them read a triangle, outside the user's file, and look at what has become of its v."""
    try:
        with bpy.data.temp_data() as scratch:
            triangle = scratch.meshes.new("PureSample probe")
            triangle.from_pydata(np.eye(3).tolist(), [], [(0, 1, 2)])
            triangle.uv_layers.new().uv.foreach_set("vector", [0.25] * 6)
            uvs = meshes.MeshData(baked.context, triangle, triangle.name).uvs
            return bool(np.ravel(uvs)[1] > 0.5)
    except (AttributeError, TypeError, IndexError):
        baked.warn("may have its pattern mirrored: this mitsuba-blender reads meshes in a new way.")
        return False
