"""Putting a material on objects."""

import bpy

from puresample.errors import PureSampleError

_WITH_SURFACES = ("MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD")


def check_assignable(obj: bpy.types.Object) -> None:
    if obj.type not in _WITH_SURFACES:
        raise PureSampleError(f'"{obj.name}" has no surface to hold a material. Choose a mesh.')
    if obj.library or (obj.data.library and not obj.material_slots):
        raise PureSampleError(f'"{obj.name}" is linked from another file. Make it local first.')


def assign(material: bpy.types.Material, obj: bpy.types.Object) -> None:
    """Cover the whole object, and no other object that shares its mesh."""
    check_assignable(obj)
    if not obj.material_slots:
        obj.data.materials.append(None)
    shared = obj.data.library or obj.data.users - obj.data.use_fake_user > 1
    for slot in obj.material_slots:
        former = slot.material
        if shared:
            slot.link = "OBJECT"
        slot.material = material
        # Blender does not save a material that nothing uses.
        if former and not former.users and not former.library:
            former.use_fake_user = True
