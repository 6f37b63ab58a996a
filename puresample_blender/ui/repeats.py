"""Show Repeats draws the active tile among its copies. It adds nothing to the scene."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from puresample.errors import PureSampleError

from ..jobs import redraw_panels
from ..translate.meshes import area_vectors, unit
from ..translate.tile import tile_bounds, tile_shapes
from .measured import Measured
from .sources import is_wearer

_MOST_TRIANGLES = 1_000_000
"""A tile with more shows only some of its instances, or else its rectangle alone."""
_LIGHT = unit(np.array([[-0.3, 0.4, 0.85]]))[0]
_GREY, _ORANGE = (0.8, 0.8, 0.8, 1), (1, 0.6, 0.1, 1)
_handlers: list[object] = []


@dataclass
class Copy:
    """This is what is drawn of one copy of a tile, in the tile's local coordinates."""

    bounds: tuple[float, float, float, float]
    corners: np.ndarray
    """These are [triangle, corner, XYZ]."""
    colours: np.ndarray
    """These are [triangle, RGB], with their shading."""

    @cached_property
    def batch(self) -> gpu.types.GPUBatch:
        colours = np.pad(self.colours, ((0, 0), (0, 1)), constant_values=1).repeat(3, 0)
        content = {"pos": np.float32(self.corners.reshape(-1, 3)), "color": np.float32(colours)}
        return batch_for_shader(gpu.shader.from_builtin("FLAT_COLOR"), "TRIS", content)


def copy_of(tile: bpy.types.Object) -> Copy | None:
    """Give nothing for an object that cannot be baked, since the panel says why."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    try:
        bounds, shapes = tile_bounds(tile, depsgraph), tile_shapes(tile, depsgraph)
    except PureSampleError:
        return None
    total = sum(len(shape.mesh.triangles) * len(shape.matrices) for shape in shapes)
    corners, colours = [np.empty((0, 3, 3))], [np.empty((0, 3))]
    for shape in shapes:
        mesh, matrices = shape.mesh, shape.matrices[:: 1 + total // _MOST_TRIANGLES]
        if len(mesh.triangles) > _MOST_TRIANGLES:
            continue
        points = mesh.positions[mesh.corner_vertices[mesh.triangles]].reshape(-1, 3)
        placed = points @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]
        corners.append(placed.reshape(-1, 3, 3))
        palette = [each.diffuse_color if each else _GREY for each in shape.materials or [None]]
        own = np.array(palette).take(mesh.slots, 0, mode="clip")[:, :3]
        light = 0.1 + 0.5 * np.abs(unit(area_vectors(corners[-1])) @ _LIGHT)
        colours.append((np.tile(own, (len(matrices), 1)) * light[:, None]) ** (1 / 2.2))
    return Copy(bounds, np.concatenate(corners), np.concatenate(colours))


_copies = Measured(copy_of, "OBJECT", "MATERIAL")


def _draw() -> None:
    context, tile = bpy.context, bpy.context.active_object
    is_on = context.window_manager.puresample_repeats and context.space_data.overlay.show_overlays
    copy = is_on and tile and not is_wearer(tile) and _copies.of(tile)
    if not copy:
        return
    x0, y0, x1, y1 = copy.bounds
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    for column, row in product((-1, 0, 1), repeat=2):
        if (column or row) and len(copy.corners):
            with gpu.matrix.push_pop():
                gpu.matrix.multiply_matrix(tile.matrix_world)
                gpu.matrix.translate((column * (x1 - x0), row * (y1 - y0), 0))
                copy.batch.draw(gpu.shader.from_builtin("FLAT_COLOR"))
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")
    top, shader = copy.corners[..., 2].max(initial=0), gpu.shader.from_builtin("UNIFORM_COLOR")
    outline = [(x, y, top) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0))]
    with gpu.matrix.push_pop():
        gpu.matrix.multiply_matrix(tile.matrix_world)
        shader.uniform_float("color", _ORANGE)
        batch_for_shader(shader, "LINE_STRIP", {"pos": outline}).draw(shader)


def register() -> None:
    bpy.types.WindowManager.puresample_repeats = bpy.props.BoolProperty(
        name="Show Repeats",
        description="Draw the active tile among its copies, with the rectangle that repeats",
        update=lambda _, __: redraw_panels(with_views=True),
    )
    _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    del bpy.types.WindowManager.puresample_repeats
