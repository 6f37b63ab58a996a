"""Baked materials inside a .blend.

The whole .puresample file is a property of the node group, so it travels wherever the group is
saved, appended or linked.
"""

import bpy

_DATA = "puresample_data"


def stored_bytes(group: bpy.types.NodeTree | None) -> bytes | None:
    data = group.get(_DATA) if group else None
    return data if isinstance(data, bytes) else None


def is_baked(group: bpy.types.NodeTree | None) -> bool:
    """Like `stored_bytes`, without copying the bytes."""
    return group is not None and _DATA in group


def find_group_node(material: bpy.types.Material | None) -> bpy.types.Node | None:
    """The material's PureSample node; of several, one that is connected."""
    if not material or not material.node_tree:
        return None
    nodes = [n for n in material.node_tree.nodes if n.type == "GROUP" and is_baked(n.node_tree)]
    return max(nodes, key=lambda node: any(o.is_linked for o in node.outputs), default=None)


def create_group(name: str, data: bytes) -> bpy.types.NodeTree:
    from puresample.material import read_material

    from .nodes import build_group

    baked = read_material(data)
    group = bpy.data.node_groups.new(name, "ShaderNodeTree")
    try:
        build_group(group, baked)
    except BaseException:
        bpy.data.node_groups.remove(group)
        raise
    group[_DATA] = data
    return group


def create_material(name: str, data: bytes) -> bpy.types.Material:
    """A new material that holds the .puresample file `data`."""
    group = create_group(f"PureSample {name}", data)
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    # Minutes of baking must survive saving, also before the material is assigned.
    material.use_fake_user = True
    tree = material.node_tree
    tree.nodes.clear()
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    node.name = node.label = "PureSample"
    node.width = 220
    output = tree.nodes.new("ShaderNodeOutputMaterial")
    output.location = (320, 0)
    tree.links.new(node.outputs[0], output.inputs["Surface"])
    return material
