"""What a dependency graph would render: each mesh once, with the matrices of its instances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import bpy
import numpy as np

from .copies import copy_values, instance_values, names_read, object_values
from .meshes import Mesh, read_array, read_mesh
from .strands import read_curves, read_particle_hair, read_points

# Takes an evaluated object, and the world matrices of itself or of what it instances.
Placement = Callable[[bpy.types.Object, np.ndarray], np.ndarray]


@dataclass
class Shape:
    name: str
    mesh: Mesh
    materials: list[bpy.types.Material | None]
    visible_camera: bool
    visible_shadow: bool
    to_world: np.ndarray
    """Of the first instance."""
    matrices: np.ndarray = field(default_factory=lambda: np.empty((0, 4, 4)))
    copies: dict[str, np.ndarray] = field(default_factory=dict)
    """What its shaders read of each instance."""


def rendered_objects(layer: bpy.types.LayerCollection) -> Iterator[bpy.types.Object]:
    """Yield the objects of a view layer's collection that a render shows."""
    if layer.collection.hide_render:
        return
    if not layer.exclude:
        yield from (obj for obj in layer.collection.objects if not obj.hide_render)
    for child in layer.children:
        yield from rendered_objects(child)


def gather_shapes(
    depsgraph: bpy.types.Depsgraph,
    warnings: list[str],
    owners: set[bpy.types.Object] | None = None,
    place: Placement = lambda owner, matrices: matrices,
) -> list[Shape]:
    """The shapes of all objects, or of `owners` and what they instance."""
    world = read_array(depsgraph.object_instances, "matrix_world", 16)
    world = world.reshape(-1, 4, 4).transpose(0, 2, 1)
    shapes: dict[tuple, list[tuple[Shape, np.ndarray | None]]] = {}
    names: dict[tuple, set[str]] = {(): set()}
    uses: dict[tuple, tuple[bpy.types.Object, tuple, list[int], dict]] = {}
    # This loop may run a million times, and an instance is valid only until the next one.
    for index, instance in enumerate(depsgraph.object_instances):
        obj, parent = instance.object, instance.parent
        key = (parent, obj.original, obj.data, instance.show_self)
        use = uses.get(key)
        if use is None:
            owner = parent or obj
            look: tuple = ()
            if obj.data and (owners is None or owner.original in owners):
                look = _look(instance)
                if look not in shapes:
                    names[look] = names_read([slot.material for slot in obj.material_slots])
                    found = _read(instance, world[index], depsgraph, warnings, names[look])
                    shapes[look] = list(found)
            use = uses[key] = (owner, look, [], object_values(instance, names[look]))
        use[2].append(index)

    made: dict[bpy.types.Object, list[int]] = {}
    for (parent, *_), (_, look, indices, _) in uses.items():
        if parent and look:
            made.setdefault(parent, []).extend(indices)
    own = instance_values(depsgraph, made, set().union(*names.values()))
    own["OBJECT_INFO:Location"] = world[:, :3, 3]
    users: dict[tuple, list[tuple]] = {look: [] for look in shapes}
    for owner, look, indices, shared in uses.values():
        if shapes.get(look):
            users[look].append((place(owner, world[indices].astype(float)), indices, shared))
    for look in filter(users.get, shapes):
        matrices, rows, common = zip(*users[look], strict=True)
        values = {name: copy_values(name, rows, common, own) for name in sorted(names[look])}
        for shape, points in shapes[look]:
            shape.matrices = np.concatenate(matrices)
            copies = {name: found for name, found in values.items() if found is not None}
            if points is not None:
                centres = world[np.concatenate(rows), None, :3] @ points[:, :, 3:]
                copies = {name: found.repeat(len(points), axis=0) for name, found in copies.items()}
                for name in sorted(names[look] & shape.copies.keys()):
                    copies[name] = np.tile(shape.copies[name], (len(shape.matrices), 1))
                for name in sorted(names[look] & {"POINT_INFO:Position", "NEW_GEOMETRY:Position"}):
                    copies[name] = centres.reshape(-1, 3)
                shape.matrices = (shape.matrices[:, None] @ points).reshape(-1, 4, 4)
            shape.copies = copies
    return [shape for look in shapes for shape, _ in shapes[look]]


def _look(instance: bpy.types.DepsgraphObjectInstance) -> tuple:
    """What two instances must have in common to share a shape."""
    obj = instance.object
    hair = obj.original if obj.particle_systems else None
    materials = tuple(slot.material for slot in obj.material_slots)
    return obj.data, materials, _visibility(instance), instance.show_self, hair


def _visibility(instance: bpy.types.DepsgraphObjectInstance) -> tuple[bool, bool]:
    """To the camera, and to shadow rays."""
    obj, owner = instance.object, instance.parent or instance.object
    return obj.visible_camera and owner.visible_camera, obj.visible_shadow and owner.visible_shadow


def _read(
    instance: bpy.types.DepsgraphObjectInstance,
    to_world: np.ndarray,
    depsgraph: bpy.types.Depsgraph,
    warnings: list[str],
    names: set[str],
) -> Iterator[tuple[Shape, np.ndarray | None]]:
    """The instance's shapes, each with the matrices of its copies within the object, if any."""
    obj, data = instance.object, instance.object.data
    materials = [slot.material for slot in obj.material_slots] or [None]

    def shape(mesh: Mesh) -> Shape:
        return Shape(obj.name, mesh, materials, *_visibility(instance), to_world.astype(float))

    if instance.show_particles and obj.type == "MESH":
        for hair in read_particle_hair(obj, depsgraph, names):
            yield shape(hair), None
    if not instance.show_self:
        return
    # Text, metaballs and legacy curves are absent here: they come again as instances of meshes.
    if isinstance(data, bpy.types.Mesh):
        if data.is_editmode:
            yield shape(read_mesh(obj.to_mesh())), None
            obj.to_mesh_clear()
        else:
            yield shape(read_mesh(data)), None
    elif isinstance(data, bpy.types.Curves):
        yield shape(read_curves(data, names)), None
    elif isinstance(data, bpy.types.PointCloud) and len(data.points):
        ball, points, values = read_points(data)
        yield replace(shape(ball), copies=values), points
    elif obj.type in ("VOLUME", "GPENCIL", "GREASEPENCIL"):
        kind = "volume grid" if obj.type == "VOLUME" else "Grease Pencil drawing"
        warnings.append(f'"{obj.name}" is a {kind} and is left out. Convert it to a mesh.')
