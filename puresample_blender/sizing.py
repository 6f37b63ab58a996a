"""How large a tile is on an object, and the Scale that gives it the size that it should have."""

import math
from typing import NamedTuple

import bpy
import numpy as np

from puresample.errors import PureSampleError

from . import storage
from .translate.fields import Coordinates, coordinates_of
from .translate.meshes import Patch, read_mesh, triangle_areas

TILES_ROUND_THUMBNAIL = 8


class Stretch(NamedTuple):
    """Lengths in the world, on most of an object's surface."""

    unit: np.ndarray
    """Of one UV unit, along the tile's X and Y."""
    span: float
    """Of the object, along its surface."""


def set_scale(material: bpy.types.Material, obj: bpy.types.Object) -> None:
    """Give the tile its real size on `obj`, or else the look of the thumbnail."""
    node = storage.find_group_node(material)
    assert node
    if material.library:
        raise PureSampleError(f'"{material.name}" is linked, so its Scale stays. Make it local.')
    if any(node.inputs[name].is_linked for name in ("Scale", "Vector") if name in node.inputs):
        raise PureSampleError(f'Nodes place the tile of "{material.name}", so its Scale stays.')
    stretch = _stretch(obj, node.inputs["Rotation"].default_value)
    if not stretch:
        raise PureSampleError(f'"{obj.name}" has no faces to measure, so the Scale stays.')
    width = material.puresample_size / millimetres_a_unit() or stretch.span / TILES_ROUND_THUMBNAIL
    sides = width * np.array([1, storage.stored_header(node.node_tree).aspect])
    scale = node.inputs["Scale"].default_value
    scale[:2] = np.copysign(stretch.unit / sides, scale[:2]).tolist()


def tile_width(material: bpy.types.Material, obj: bpy.types.Object) -> float | None:
    """In millimetres, as the tile lies on `obj` now."""
    node = storage.find_group_node(material)
    assert node
    stretch = _stretch(obj, node.inputs["Rotation"].default_value)
    scale = abs(node.inputs["Scale"].default_value[0])
    return stretch.unit[0] / scale * millimetres_a_unit() if stretch and scale else None


def millimetres_a_unit() -> float:
    units = bpy.context.scene.unit_settings
    return 1000.0 * (1 if units.system == "NONE" else units.scale_length)


def _stretch(obj: bpy.types.Object, angle: float) -> Stretch | None:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    local, uv = _triangles(evaluated)
    corners = local @ np.array(evaluated.matrix_world)[:3, :3].T
    areas = triangle_areas(corners)
    if not (np.isfinite(areas).all() and areas.any()):
        return None
    longest = float(np.ptp(corners, axis=(0, 1)).max())

    cos, sin = math.cos(angle), math.sin(angle)
    uv = uv @ [[cos, -sin], [sin, cos]]
    mapped = (areas > 0) & (np.linalg.det(uv[:, 1:] - uv[:, :1]) != 0)
    if not mapped.any():
        # A box projection measures in the object's own units.
        return Stretch(np.full(2, math.sqrt(areas.sum() / triangle_areas(local).sum())), longest)
    corners, uv, areas = corners[mapped], uv[mapped], areas[mapped]
    # A triangle's edges in the world are its edges in UV times the two derivatives.
    derivatives = np.linalg.solve(uv[:, 1:] - uv[:, :1], corners[:, 1:] - corners[:, :1])
    unit = np.array([_median(row, areas) for row in np.linalg.norm(derivatives, axis=2).T])
    # Islands may lie far apart in UV, so the way round a ball is the limit.
    return Stretch(unit, min((unit * np.ptp(uv, axis=(0, 1))).max(), math.pi * longest))


def _triangles(obj: bpy.types.Object) -> tuple[np.ndarray, np.ndarray]:
    """Each corner's position and UV, which is zero if there is no UV map."""
    data = obj.to_mesh() if obj.type in ("MESH", "CURVE", "SURFACE", "FONT", "META") else None
    if not data:
        return np.empty((0, 3, 3)), np.empty((0, 3, 2))
    mesh = read_mesh(data)
    obj.to_mesh_clear()
    patch = Patch(mesh, np.arange(len(mesh.triangles)), np.eye(4))
    return patch.positions, coordinates_of(patch, Coordinates("UV"))[..., :2].astype(float)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    """Unlike a mean, it is not thrown by poles and slivers."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
