"""Which node group a bake may replace.

A material may show the groups of others beside its own. Copies of a material share its group, and
copies of a tile point to its material. Of all the tiles that lead to a group, one owns it.
"""

import bpy

from .. import storage

_TILE_NAME = "puresample_tile_name"
# The `session_uid` of each group's tile, by the group's. A file holds the tile's name instead.
_owners: dict[int, int] = {}


def own_group(material: bpy.types.Material | None) -> bpy.types.NodeTree | None:
    """The group that was made for the material, if the material still has a node of it."""
    for node in storage.baked_nodes(material) if material else ():
        if _is_own(material, node):
            return node.node_tree
    return None


def _is_own(material: bpy.types.Material, node: bpy.types.Node) -> bool:
    group = node.node_tree
    if storage.OWN_GROUP in material:
        return material[storage.OWN_GROUP] == group
    # A material of an older file has no pointer, so the names have to tell.
    if _is_named_after(group, material):
        return True
    strangers = (m for m in bpy.data.materials if m.get(_TILE_NAME) != material.get(_TILE_NAME))
    claims = (n for m in strangers for n in storage.baked_nodes(m) if n.name == "PureSample")
    return node.name == "PureSample" and all(n.node_tree != group for n in claims)


def _is_named_after(group: bpy.types.NodeTree, material: bpy.types.Material) -> bool:
    return group.name == f"PureSample {material.name}"


def _is_writable(material: bpy.types.Material | None) -> bool:
    group = own_group(material)
    return bool(material and group and not material.library and not group.library)


def tile_of(material: bpy.types.Material | None) -> bpy.types.Object | None:
    """The tile whose next bake replaces the material's own group."""
    group = own_group(material)
    if not group or not _is_writable(material):
        return None

    def rank(tile: bpy.types.Object) -> tuple[bool, bool, int]:
        is_noted = tile.session_uid == _owners.get(group.session_uid)
        is_named = tile.name == tile.puresample_baked.get(_TILE_NAME)
        # A copy is younger than its original.
        return not is_noted, not is_named, tile.session_uid

    tiles = (obj for obj in bpy.data.objects if own_group(obj.puresample_baked) == group)
    return min(tiles, key=rank, default=None)


def material_of_tile(tile: bpy.types.Object) -> bpy.types.Material | None:
    """The material that baking `tile` again will replace."""
    return tile.puresample_baked if tile_of(tile.puresample_baked) == tile else None


def material_named(name: str) -> bpy.types.Material | None:
    """The material that a bake into `name` will replace."""
    material = bpy.data.materials.get((name, None))
    return material if _is_writable(material) else None


def part_from_original(material: bpy.types.Material) -> None:
    """Give a copy of a material a group of its own, so that a bake into it spares the original."""
    shared = own_group(material)
    assert shared
    is_shared = any(m != material and own_group(m) == shared for m in bpy.data.materials)
    if is_shared and not _is_named_after(shared, material):
        group = material[storage.OWN_GROUP] = shared.copy()
        group.name = f"PureSample {material.name}"
        for node in storage.baked_nodes(material):
            if node.node_tree == shared:
                node.node_tree = group


def note_owner(tile: bpy.types.Object) -> None:
    material = tile.puresample_baked
    group = material[storage.OWN_GROUP] = own_group(material)
    assert group
    material[_TILE_NAME] = tile.name
    _owners[group.session_uid] = tile.session_uid


@bpy.app.handlers.persistent
def note_owners(*_: object) -> None:
    """Run as a file is saved or opened, this keeps a tile its group through any renaming."""
    for tile in [obj for obj in bpy.data.objects if material_of_tile(obj)]:
        note_owner(tile)
