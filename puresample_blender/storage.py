"""Baked materials inside a .blend.

The whole .puresample file is a property of the node group, so it travels wherever the group is
saved, appended or linked.
"""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import bpy

from puresample.errors import PureSampleError
from puresample.files import atomic_output
from puresample.material import Header, material_bytes, read_material

from .nodes import build_group
from .nodes.edits import may_hold_edits
from .nodes.primaries import shown_albedo

SUFFIX = ".puresample"
OWN_GROUP = "puresample_group"
"""A material's property that points to the group that was made for it."""

_DATA = "puresample_data"
_DIGEST = "puresample_digest"
_headers: dict[str, Header] = {}


def stored_bytes(group: bpy.types.NodeTree | None) -> bytes | None:
    data = group.get(_DATA) if group else None
    return data if isinstance(data, bytes) else None


def is_baked(group: bpy.types.NodeTree | None) -> bool:
    """Whether there are stored bytes, without copying them."""
    return group is not None and _DATA in group


def stored_header(group: bpy.types.NodeTree) -> Header:
    """Quick enough for a panel to call as it draws."""
    digest = str(group.get(_DIGEST))
    if digest not in _headers:
        _headers[digest] = read_material(stored_bytes(group) or b"").header
    return _headers[digest]


def baked_nodes(material: bpy.types.Material | None) -> list[bpy.types.Node]:
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    return [node for node in nodes if node.type == "GROUP" and is_baked(node.node_tree)]


def all_baked_nodes(tree: bpy.types.NodeTree | None) -> Iterator[bpy.types.Node]:
    """Yield the tree's PureSample nodes, and those inside its other groups."""
    for node in tree.nodes if tree else ():
        if node.type == "GROUP":
            yield from [node] if is_baked(node.node_tree) else all_baked_nodes(node.node_tree)


def find_group_node(material: bpy.types.Material | None) -> bpy.types.Node | None:
    """The PureSample node that the material shows. It may hold another material's bake."""
    nodes = baked_nodes(material)
    return max(nodes, key=lambda node: any(o.is_linked for o in node.outputs), default=None)


def material_data(material: bpy.types.Material) -> bytes:
    node = find_group_node(material)
    data = stored_bytes(node.node_tree) if node else None
    if not data:
        raise PureSampleError(
            f'The material "{material.name}" holds no PureSample node. Bake or import one.'
        )
    return data


def is_replaceable(material: bpy.types.Material | None) -> bool:
    node = find_group_node(material)
    return bool(node and not node.id_data.library and not node.node_tree.library)


def replace_data(material: bpy.types.Material, data: bytes) -> list[str]:
    """Make the material's shown node hold another .puresample file, and return warnings."""
    node = find_group_node(material)
    assert node
    warnings = fill_group(node.node_tree, data)
    material.diffuse_color = (*shown_albedo(stored_header(node.node_tree)), 1)
    return warnings


def fill_group(
    group: bpy.types.NodeTree, data: bytes, renamed_dyes: Mapping[str, str] | None = None
) -> list[str]:
    """Build the group from a .puresample file, and return warnings.

    Its users keep their values and links. If its nodes were edited, a copy of it stays in the file.
    """
    contents, warnings = read_material(data), []
    if may_hold_edits(group):
        kept = group.copy()
        kept.name, kept.use_fake_user = f"{group.name[:48]} Edited", True
        warnings.append(
            f'The nodes inside "{group.name}" were built anew. '
            f'The earlier ones, with any edits, are kept as the node group "{kept.name}".'
        )
    build_group(group, contents, renamed_dyes)
    # Assigned over an existing property, bytes are cut off at their first zero.
    group.pop(_DATA, None)
    group[_DATA] = data
    group[_DIGEST] = hashlib.sha256(data).hexdigest()
    return warnings


@contextmanager
def trial_data(keep: bool = False) -> Iterator[None]:
    """Remove the materials, groups and images that the block adds. With `keep`, if it fails."""
    kinds = (bpy.data.materials, bpy.data.node_groups, bpy.data.images)
    before, is_kept = {block for kind in kinds for block in kind}, False
    try:
        yield
        is_kept = keep
    finally:
        if not is_kept:
            bpy.data.batch_remove({block for kind in kinds for block in kind} - before)


@trial_data(keep=True)
def create_material(name: str, data: bytes) -> bpy.types.Material:
    """A new material that holds the .puresample file `data`. A failure leaves nothing behind."""
    group = bpy.data.node_groups.new(f"PureSample {name}", "ShaderNodeTree")
    fill_group(group, data)
    material = bpy.data.materials.new(name)
    material[OWN_GROUP] = group
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    # Minutes of baking must survive saving, also before the material is assigned.
    material.use_fake_user = True
    material.diffuse_color = (*shown_albedo(stored_header(group)), 1)
    # A script may store a material for Cycles without enabling the add-on.
    if hasattr(material, "puresample_size"):
        material.puresample_size = stored_header(group).size_mm
    tree = material.node_tree
    tree.nodes.clear()
    output = tree.nodes.new("ShaderNodeOutputMaterial")
    output.location = (320, 0)
    tree.links.new(add_group_node(tree, group).outputs[0], output.inputs["Surface"])
    return material


def add_group_node(tree: bpy.types.NodeTree, group: bpy.types.NodeTree) -> bpy.types.Node:
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    node.name = node.label = "PureSample"
    node.width = 220
    return node


def file_name(name: str, suffix: str = SUFFIX) -> str:
    """`name` without the characters that some file system refuses."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]|^\.', "_", name) + suffix


def import_material(path: Path) -> bpy.types.Material:
    # Read from the path first, so that a refusal names the file.
    read_material(path)
    return create_material(path.stem, path.read_bytes())


def export_material(material: bpy.types.Material, path: Path, data: bytes | None = None) -> None:
    """Write `data`, or else the bake that the material shows, with the material's size."""
    data = data or material_data(material)
    contents = read_material(data)
    size = getattr(material, "puresample_size", contents.header.size_mm)
    if not math.isclose(size, contents.header.size_mm, rel_tol=1e-6):
        data = material_bytes(contents.with_header(size_mm=float(f"{size:.7g}")))
    with atomic_output(path) as scratch:
        scratch.write_bytes(data)
