"""Putting a material on objects."""

from collections.abc import Sequence

import bpy

from puresample.errors import PureSampleError

from . import storage
from .baking.tiles import tile_parts
from .conversion import restore
from .sizing import has_real_size, set_scale, tile_width

Objects = Sequence[bpy.types.Object]

_WITH_SURFACES = ("MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD")
_NOTICEABLE_RATIO = 1.2


def refusals(objects: Objects, new_tiles: Objects = ()) -> dict[bpy.types.Object, str]:
    """Those of `objects` that cannot be given a material, and why."""
    tiles, reasons = tile_parts(new_tiles), {}
    for obj in objects:
        if tile := tiles.get(obj):
            what = "a tile" if tile == obj else f'part of the tile "{tile.name}"'
            reasons[obj] = (
                f'"{obj.name}" is {what}, and keeps its materials. '
                "Choose other objects, or release the tile with the X in the Bake panel."
            )
        elif obj.type not in _WITH_SURFACES:
            reasons[obj] = f'"{obj.name}" has no surface to hold a material. Choose a mesh.'
        elif obj.library or (obj.data.library and not obj.material_slots):
            reasons[obj] = f'"{obj.name}" is linked from another file. Make it local first.'
    return reasons


def check_assignable(objects: Objects, new_tiles: Objects = ()) -> None:
    for reason in refusals(objects, new_tiles).values():
        raise PureSampleError(reason)


def assign(material: bpy.types.Material, *objects: bpy.types.Object) -> None:
    """Cover the whole of each object, and no other object that shares its mesh."""
    check_assignable(objects)
    restore(objects)
    for obj in objects:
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


def assign_to_selected(material: bpy.types.Material, sets_scale: bool = False) -> list[str]:
    """Cover those of the selected objects that can wear a material, and return warnings."""
    context = bpy.context
    selected = sorted(context.selected_objects, key=lambda obj: obj != context.active_object)
    refused = refusals(selected)
    targets, warnings = [obj for obj in selected if obj not in refused], list(refused.values())
    if targets:
        assign(material, *targets)
        warnings += scale_for(material, targets) if sets_scale else []
    return warnings


def scale_for(material: bpy.types.Material, objects: Objects) -> list[str]:
    """Set the Scale for the first of `objects`, unless others wear it too. Returns warnings."""
    others = set(bpy.data.objects) - set(objects)
    is_worn = any(slot.material == material for obj in others for slot in obj.material_slots)
    if not (is_worn or (material.library and has_real_size(storage.find_group_node(material)))):
        try:
            set_scale(material, objects[0])
        except PureSampleError as error:
            return [str(error)]
    real = 0 if has_real_size(storage.find_group_node(material)) else material.puresample_size
    widths = {obj.name: tile_width(material, obj) for obj in objects if real}
    return [
        f'On "{name}" a tile is {width:.3g} mm wide instead of {real:.3g}, since other objects '
        "keep the material's Scale. Set Scale gives it its real size on all of them."
        for name, width in widths.items()
        if width and max(width / real, real / width) > _NOTICEABLE_RATIO
    ]
