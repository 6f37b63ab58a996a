"""How large a tile is on an object, and the Scale that gives it the size that it should have."""

import math
from typing import NamedTuple

import bpy
import numpy as np

from puresample.errors import PureSampleError

from . import storage
from .nodes.placement import OWN_UV_SIZE, placement_matrix, size_factors
from .nodes.sockets import UV_SIZE
from .translate.fields import Coordinates, coordinates_of
from .translate.meshes import Patch, read_mesh, triangle_areas

TILES_ROUND_THUMBNAIL = 8
_TOLERANCE = 0.02
"""A smaller change of an object's UV size is not stored, so that posing it moves no pattern."""


class Stretch(NamedTuple):
    """Lengths in the world, on most of an object's surface."""

    unit: np.ndarray
    """Of one UV unit, along the tile's X and Y."""
    span: float
    """Of the object, along its surface."""


def uv_factor(node: bpy.types.Node, obj: bpy.types.Object) -> np.ndarray:
    """Give what the node multiplies the object's UVs by, so that its tile has its real size."""
    reference = node.inputs[UV_SIZE].default_value if UV_SIZE in node.inputs else (0, 0)
    return size_factors(np.array(obj.get(OWN_UV_SIZE, 0)), np.array(reference))


def has_real_size(node: bpy.types.Node) -> bool:
    socket = node.inputs.get(UV_SIZE)
    return bool(socket and (socket.is_linked or any(socket.default_value)))


def start_at_real_size(node: bpy.types.Node, size: float) -> None:
    """Give a node whose placement is untouched a tile of `size` millimetres on every object."""
    scale = node.inputs["Scale"].default_value
    is_untouched = _is_placed_by_hand(node) and not has_real_size(node) and scale[:2] == (1, 1)
    if size and is_untouched and UV_SIZE in node.inputs:
        node.inputs[UV_SIZE].default_value = (1, 1, 0)
        scale[:2] = 1000 / size, 1000 / size / storage.stored_header(node.node_tree).aspect


def size_of(group: bpy.types.NodeTree, wearer: bpy.types.Material | None = None) -> float:
    """Give the width of a group's tile in millimetres, as the material made for it has that."""
    materials = filter(None, (wearer, *bpy.data.materials))
    owner = next((each for each in materials if each.get(storage.OWN_GROUP) == group), None)
    return owner.puresample_size if owner else storage.stored_header(group).size_mm


def set_scale(material: bpy.types.Material, obj: bpy.types.Object) -> None:
    """Give each tile its real size, or else the look of the thumbnail on `obj`.

    Other objects that wear the material get tiles of the same size.
    """
    if material.library:
        raise PureSampleError(f'"{material.name}" is linked, so its Scale stays. Make it local.')
    nodes = list(filter(_is_placed_by_hand, storage.all_baked_nodes(material.node_tree)))
    if not nodes:
        raise PureSampleError(f'Nodes place the tile of "{material.name}", so its Scale stays.')
    if not (own := _stretch(_evaluated(obj), {material})):
        raise PureSampleError(f'"{obj.name}" has no faces to measure, so the Scale stays.')
    for node in nodes:
        if UV_SIZE in node.inputs and not has_real_size(node):
            node.inputs[UV_SIZE].default_value = (*own.unit * millimetres_a_unit() / 1000, 0)
    note_uv_size(_evaluated(obj), tolerance=0)
    for node in nodes:
        stretch = _stretch(_evaluated(obj), {material}, node) or own
        is_shown = node == storage.find_group_node(material)
        size = (is_shown and material.puresample_size) or size_of(node.node_tree, material)
        width = size / millimetres_a_unit() or own.span / TILES_ROUND_THUMBNAIL
        sides = width * np.array([1, storage.stored_header(node.node_tree).aspect])
        scale = node.inputs["Scale"].default_value
        scale[:2] = np.copysign(stretch.unit / sides, scale[:2]).tolist()


def _is_placed_by_hand(node: bpy.types.Node) -> bool:
    sockets = [node.inputs[name] for name in ("Scale", "Vector") if name in node.inputs]
    return not (node.id_data.library or any(socket.is_linked for socket in sockets))


def tile_width(material: bpy.types.Material, obj: bpy.types.Object) -> float | None:
    """Give the width in millimetres that the tile has on `obj` now."""
    node = storage.find_group_node(material)
    assert node
    stretch = _stretch(_evaluated(obj), {material}, node)
    scale = abs(node.inputs["Scale"].default_value[0])
    return stretch.unit[0] / scale * millimetres_a_unit() if stretch and scale else None


def sized_materials(obj: bpy.types.Object) -> set[bpy.types.Material]:
    worn = {slot.material.original for slot in obj.material_slots if slot.material}
    return {m for m in worn if any(map(has_real_size, storage.all_baked_nodes(m.node_tree)))}


def note_uv_size(evaluated: bpy.types.Object, tolerance: float = _TOLERANCE) -> None:
    """Measure the faces that wear materials of real size, and store the result on the object."""
    obj, materials = evaluated.original, sized_materials(evaluated)
    if materials and (stretch := _stretch(evaluated, materials)):
        size = stretch.unit * millimetres_a_unit() / 1000
        if not np.allclose(size, obj.get(OWN_UV_SIZE, 0), rtol=tolerance, atol=0):
            obj[OWN_UV_SIZE] = size.tolist()
            obj.update_tag(refresh={"OBJECT"})


def _evaluated(obj: bpy.types.Object) -> bpy.types.Object:
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def millimetres_a_unit() -> float:
    units = bpy.context.scene.unit_settings
    return 1000.0 * (1 if units.system == "NONE" else units.scale_length)


def _stretch(
    obj: bpy.types.Object, materials: set[bpy.types.Material], node: bpy.types.Node | None = None
) -> Stretch | None:
    """Measure an evaluated object where it wears `materials`, along its UVs or a node's tile."""
    local, uv = _triangles(obj, materials)
    corners = local @ np.array(obj.matrix_world)[:3, :3].T
    areas = triangle_areas(corners)
    if not (np.isfinite(areas).all() and areas.any()):
        return None
    longest = float(np.ptp(corners, axis=(0, 1)).max())

    factor = uv_factor(node, obj.original) if node else np.ones(2)
    angle = node.inputs["Rotation"].default_value if node else 0
    to_tile = placement_matrix(np.ones(2), angle, np.zeros(2))[:2, :2] * factor
    uv = uv @ to_tile.T
    mapped = (areas > 0) & (np.linalg.det(uv[:, 1:] - uv[:, :1]) != 0)
    if not mapped.any():
        # A box projection measures in the object's own units.
        growth = math.sqrt(areas.sum() / triangle_areas(local).sum())
        return Stretch(growth * np.linalg.norm(np.linalg.inv(to_tile), axis=0), longest)
    corners, uv, areas = corners[mapped], uv[mapped], areas[mapped]
    # A triangle's edges in the world are its edges in UV times the two derivatives.
    derivatives = np.linalg.solve(uv[:, 1:] - uv[:, :1], corners[:, 1:] - corners[:, :1])
    unit = np.array([_median(row, areas) for row in np.linalg.norm(derivatives, axis=2).T])
    # Islands may lie far apart in UV, so the way round a ball is the limit.
    return Stretch(unit, min((unit * np.ptp(uv, axis=(0, 1))).max(), math.pi * longest))


def _triangles(
    obj: bpy.types.Object, materials: set[bpy.types.Material]
) -> tuple[np.ndarray, np.ndarray]:
    """Give each corner's position and UV, on all faces if none wears `materials`."""
    data = obj.to_mesh() if obj.type in ("MESH", "CURVE", "SURFACE", "FONT", "META") else None
    if not data:
        return np.empty((0, 3, 3)), np.empty((0, 3, 2))
    mesh = read_mesh(data)
    obj.to_mesh_clear()
    worn = [slot.material and slot.material.original for slot in obj.material_slots]
    is_worn = np.isin(mesh.slots, [index for index, each in enumerate(worn) if each in materials])
    patch = Patch(mesh, np.flatnonzero(is_worn | ~is_worn.any()), np.eye(4))
    return patch.positions, coordinates_of(patch, Coordinates("UV"))[..., :2].astype(float)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    """Unlike a mean, it is not thrown by poles and slivers."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
