"""What a dependency graph would render: each mesh once, with the matrices of its instances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import bpy
import numpy as np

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
    uses: dict[tuple, tuple[bpy.types.Object, tuple, list[int]]] = {}
    # This loop may run a million times, and an instance is valid only until the next one.
    for index, instance in enumerate(depsgraph.object_instances):
        obj = instance.object
        owner = instance.parent or obj
        key = (owner, obj.original, obj.data, instance.show_self)
        use = uses.get(key)
        if use is None:
            look: tuple = ()
            if obj.data and (owners is None or owner.original in owners):
                look = _look(instance)
                if look not in shapes:
                    shapes[look] = list(_read(instance, world[index], depsgraph, warnings))
            use = uses[key] = (owner, look, [])
        use[2].append(index)

    placed: dict[tuple, list[np.ndarray]] = {look: [] for look in shapes}
    for owner, look, indices in uses.values():
        if shapes.get(look):
            placed[look].append(place(owner, world[indices].astype(float)))
    for look, found in shapes.items():
        for shape, copies in found:
            shape.matrices = np.concatenate(placed[look])
            if copies is not None:
                shape.matrices = (shape.matrices[:, None] @ copies).reshape(-1, 4, 4)
    return [shape for found in shapes.values() for shape, _ in found]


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
) -> Iterator[tuple[Shape, np.ndarray | None]]:
    """The instance's shapes, each with the matrices of its copies within the object, if any."""
    obj, data = instance.object, instance.object.data
    materials = [slot.material for slot in obj.material_slots] or [None]

    def shape(mesh: Mesh) -> Shape:
        return Shape(obj.name, mesh, materials, *_visibility(instance), to_world.astype(float))

    if instance.show_particles and obj.type == "MESH":
        for hair in read_particle_hair(obj, depsgraph):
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
        yield shape(read_curves(data)), None
    elif isinstance(data, bpy.types.PointCloud):
        ball, copies = read_points(data)
        yield shape(ball), copies
    elif obj.type in ("VOLUME", "GPENCIL", "GREASEPENCIL"):
        kind = "volume grid" if obj.type == "VOLUME" else "Grease Pencil drawing"
        warnings.append(f'"{obj.name}" is a {kind} and is left out. Convert it to a mesh.')
