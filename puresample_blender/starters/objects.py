"""Turning a starter tile into a Blender object."""

import bpy
import numpy as np
from bpy_extras.object_utils import object_data_add

from puresample.errors import PureSampleError
from puresample.material.header import MAX_SIZE_MM

from ..baking.changes import mesh_digest
from ..baking.tiles import set_up_tile
from ..translate.meshes import read_array
from ..translate.tile import EFFECT_PROPERTIES, TILE_PROPERTY
from .catalogue import STARTERS
from .finishes import create_material
from .starter import Starter

_COLOUR_ATTRIBUTE = "Thread Colour"
_AS_BUILT = "puresample_as_built"


def add_starter(name: str, **parameters: float) -> bpy.types.Object:
    """Add the tile `name` of `STARTERS` at the 3D cursor, as the active object."""
    if name not in STARTERS:
        raise PureSampleError(f"There is no starter tile {name!r}. Use {', '.join(STARTERS)}.")
    return add_tile(STARTERS[name], name, **parameters)


def add_tile(starter: Starter, kind: str = "", **parameters: float) -> bpy.types.Object:
    """Add a tile. It keeps its parameters if `kind` names a group of `puresample_starter`."""
    values = _checked(starter, parameters)
    roughness = values.pop("roughness")
    mesh = build_mesh(starter, values)
    for finish in starter.finishes:
        is_painted = starter.slot_colours and finish is starter.finishes[-1]
        attribute = _COLOUR_ATTRIBUTE if is_painted else ""
        mesh.materials.append(create_material(finish, roughness, attribute))
    if bpy.context.mode != "OBJECT":
        # In Edit Mode, Blender would join the tile to the mesh that is being edited.
        bpy.ops.object.mode_set(mode="OBJECT")
    tile = object_data_add(bpy.context, mesh)
    state_rectangle(tile, starter)
    for key, value in starter.effects.items():
        tile[EFFECT_PROPERTIES[key]] = value
    set_up_tile(tile, min(starter.size, MAX_SIZE_MM), **starter.settings)
    if kind:
        for name, value in values.items():
            setattr(getattr(tile.puresample_starter, kind), name, value)
        # From here on, a change of a parameter rebuilds the tile.
        tile.puresample_starter.kind = kind
    return tile


def state_rectangle(tile: bpy.types.Object, starter: Starter) -> None:
    """Give the tile its rectangle if its mesh overhangs that."""
    corner = (0.5, starter.length / 2)
    positions = read_array(tile.data.vertices, "co", 3)
    if TILE_PROPERTY not in tile and np.any(np.abs(positions[:, :2]) > np.add(corner, 1e-6)):
        tile[TILE_PROPERTY] = (-corner[0], -corner[1], *corner)


def _checked(starter: Starter, given: dict[str, float]) -> dict[str, float]:
    known = starter.parameters
    values = {name: parameter.default for name, parameter in known.items()}
    for name, value in given.items():
        if name not in known:
            raise PureSampleError(f"{starter.label} has no {name!r}. Use {', '.join(known)}.")
        low, high = known[name].low, known[name].high
        # An operator's properties are float32, which may round a limit outwards.
        if not low - 1e-6 <= value <= high + 1e-6:
            raise PureSampleError(f"{starter.label}: {name} must be {low:g} to {high:g}.")
        values[name] = type(values[name])(value)
    return values


def build_mesh(starter: Starter, parameters: dict[str, float]) -> bpy.types.Mesh:
    """Make the starter's mesh, without materials, for the values of its shape's parameters."""
    shapes = starter.build(**parameters)
    starts = np.cumsum([0, *(len(shape.vertices) for shape in shapes[:-1])])
    corners = [(shape.faces + start).ravel() for shape, start in zip(shapes, starts, strict=True)]
    counts = [len(shape.faces) for shape in shapes]
    sides = np.repeat([shape.faces.shape[1] for shape in shapes], counts)
    mesh = bpy.data.meshes.new(starter.label)
    for items, key, values in (
        (mesh.vertices, "co", np.concatenate([s.vertices for s in shapes], dtype=np.float32)),
        (mesh.loops, "vertex_index", np.concatenate(corners, dtype=np.int32)),
        (mesh.polygons, "loop_start", (sides.cumsum() - sides).astype(np.int32)),
    ):
        items.add(len(values))
        items.foreach_set(key, values.ravel())
    mesh.update(calc_edges=True)
    mesh.polygons.foreach_set("use_smooth", np.repeat([s.smooth for s in shapes], counts).tolist())
    slots = np.repeat([shape.slot for shape in shapes], counts)
    if starter.slot_colours:
        colours = np.array([(*colour, 1) for colour in starter.slot_colours], np.float32)
        attribute = mesh.attributes.new(_COLOUR_ATTRIBUTE, "FLOAT_COLOR", "FACE")
        attribute.data.foreach_set("color", colours[slots].ravel())
        slots = np.minimum(slots, len(starter.finishes) - 1)
    mesh.polygons.foreach_set("material_index", slots.tolist())
    if any(shape.normals is not None for shape in shapes):
        # A zero normal keeps Blender's own.
        normals = np.concatenate(
            [0 * s.vertices if s.normals is None else s.normals for s in shapes]
        )
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        mesh.normals_split_custom_set_from_vertices(normals.tolist())
    mesh.update()
    mesh[_AS_BUILT] = mesh_digest(mesh)
    return mesh


def may_be_edited(tile: bpy.types.Object) -> bool:
    # Painted weights are not in the digest, and Edit Mode has not yet written its changes.
    is_unknown = bool(tile.vertex_groups) or tile.mode != "OBJECT"
    return is_unknown or tile.data.get(_AS_BUILT) != mesh_digest(tile.data)
