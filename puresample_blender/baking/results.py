"""Putting a bake into its material, and making that material an asset."""

from collections.abc import Callable, Mapping
from pathlib import Path

import bpy

from puresample.errors import PureSampleError
from puresample.material import Header, describe_error

from .. import storage
from ..nodes.primaries import shown_albedo
from .ownership import material_of_tile, note_owner, own_group

# A tile's record of the material that each of its dyes stands for. It follows a renamed one.
_DYED = "dyed_materials"


def by_uid(collection: bpy.types.bpy_prop_collection, uid: int) -> bpy.types.ID | None:
    """Unlike a name or a Python reference, `session_uid` outlasts renaming and Undo."""
    return next((block for block in collection if block.session_uid == uid), None)


def store_for_tile(
    tile: bpy.types.Object | None,
    name: str,
    data: bytes,
    size: float = 0,
    warn: Callable[[str], None] = print,
) -> bpy.types.Material:
    """`tile` is None if it has been deleted since the bake began. `name` and `size` were its."""
    earlier = material_of_tile(tile) if tile else None
    size = tile.puresample.size if tile else size
    dyed = tile.puresample.get(_DYED, ()) if tile else ()
    renamed = {each["dye"]: each["material"].name for each in dyed if each.get("material")}
    material = store(earlier, f"{tile.name if tile else name} Baked", data, warn, renamed)
    material.puresample_size = size
    if tile:
        tile.puresample_baked = material
        note_owner(tile)
        names = [dye.name for dye in header_of(material).dyes]
        tile.puresample[_DYED] = [{"dye": n, "material": bpy.data.materials.get(n)} for n in names]
    return material


def store(
    earlier: bpy.types.Material | None,
    name: str,
    data: bytes,
    warn: Callable[[str], None] = print,
    renamed_dyes: Mapping[str, str] | None = None,
) -> bpy.types.Material:
    """Put `data` into the own group of `earlier`, or else into a new material called `name`."""
    material = earlier or storage.create_material(name, data)
    group = own_group(material)
    if storage.stored_bytes(group) != data:
        for warning in storage.fill_group(group, data, renamed_dyes):
            warn(warning)
        material.diffuse_color = (*shown_albedo(header_of(material)), 1)
    offer(material)
    return material


def offer(material: bpy.types.Material) -> None:
    """Make the material an asset, and the one that Assign puts on objects."""
    mark_as_asset(material, describe_error(header_of(material)))
    bpy.context.scene.puresample.material = material


def mark_as_asset(material: bpy.types.Material, description: str) -> None:
    if not material.asset_data:
        material.asset_mark()
        material.asset_data.tags.new("PureSample")
    material.asset_data.description = description


def header_of(material: bpy.types.Material) -> Header:
    """The header of the material's own bake, or else of the one that it shows."""
    node = storage.find_group_node(material)
    if not node:
        raise PureSampleError(f'The material "{material.name}" holds no PureSample node.')
    return storage.stored_header(own_group(material) or node.node_tree)


def set_preview(material: bpy.types.Material, picture: Path) -> None:
    """Blender saves a preview that was set this way, and does not render over it."""
    image = bpy.data.images.load(str(picture))
    preview = material.preview_ensure()
    try:
        preview.image_size = image.size[:]
        preview.image_pixels_float.foreach_set(image.pixels[:])
        image.scale(32, 32)
        preview.icon_size = image.size[:]
        preview.icon_pixels_float.foreach_set(image.pixels[:])
    finally:
        bpy.data.images.remove(image)


def push_undo(message: str) -> None:
    """Without a step of its own, a result would vanish at the next Undo, with no Redo."""
    if not bpy.app.background and bpy.ops.ed.undo_push.poll():
        bpy.ops.ed.undo_push(message=message)
