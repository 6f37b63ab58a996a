"""Whatever can be set on a shader node changes the key under which its texture is cached."""

import contextlib

import bpy
import numpy as np

from addon.rendered_scenes import material, output
from puresample_blender.translate.digests import digest, node_state
from puresample_blender.translate.graph import Input

OF_EVERY_NODE = set(bpy.types.Node.bl_rna.properties.keys())
# A selection does not show, and Blender works out an image's frame from the scene's.
WITHOUT_EFFECT = {"rna_type", "select", "frame_current"}


def every_node(tree):
    """One node of each kind that can feed a socket. A group is read through, as its nodes."""
    for kind in dir(bpy.types):
        if kind.startswith("ShaderNode") and "Group" not in kind:
            with contextlib.suppress(RuntimeError):
                node = tree.nodes.new(kind)
                yield from [node] * any(socket.enabled for socket in node.outputs)


def settings(struct, skipped=frozenset()):
    """Each property that can be set, with its owner, down to the points of ramps and curves."""
    for field in struct.bl_rna.properties:
        if field.identifier in skipped | WITHOUT_EFFECT:
            continue
        value = getattr(struct, field.identifier)
        if field.type == "COLLECTION":
            for item in value:
                yield from settings(item)
        elif not field.is_readonly:
            yield struct, field
        elif field.type == "POINTER" and value and not isinstance(value, bpy.types.ID):
            yield from settings(value)


def socket_values(node):
    for socket in (*node.inputs, *node.outputs):
        if socket.enabled and "default_value" in socket.bl_rna.properties:
            yield socket, socket.bl_rna.properties["default_value"]


def other_values(value, field, blocks):
    if field.type == "POINTER":
        return (
            [blocks[field.fixed_type.identifier]] if field.fixed_type.identifier in blocks else []
        )
    if field.type == "ENUM":
        return [item.identifier for item in field.enum_items]
    if field.type == "STRING":
        return [value + "x"]
    if field.type == "BOOLEAN":
        return [np.logical_not(value).tolist()]
    step = 1 if field.type == "INT" else 0.125
    return [np.add(value, step).tolist(), np.subtract(value, step).tolist()]


def plain(owner, name):
    value = getattr(owner, name)
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value


def key_of(tree, node):
    socket = tree.get_output_node("CYCLES").inputs["Surface"]
    tree.links.new(next(each for each in node.outputs if each.enabled), socket)
    return digest(node_state(Input(socket), 1))


def test_every_property_of_every_shader_node_changes_the_key():
    tree = material().node_tree
    blocks = {
        "Image": bpy.data.images.new("Image", 1, 1),
        "Object": bpy.data.objects.new("Empty", None),
        "Text": bpy.data.texts.new("Text"),
    }
    changed, missed = 0, []
    for node in every_node(tree):
        # The values come first, since a setting may take sockets away.
        for owner, field in [*socket_values(node), *settings(node, OF_EVERY_NODE)]:
            name, key = field.identifier, key_of(tree, node)
            before = plain(owner, name)
            for value in other_values(before, field, blocks):
                with contextlib.suppress(TypeError):
                    setattr(owner, name, value)
                if plain(owner, name) != before:
                    changed += 1
                    missed += [(node.bl_idname, repr(owner), name)] * (key_of(tree, node) == key)
                    break
        tree.nodes.remove(node)
    assert changed > 800
    assert not missed


def test_the_text_or_file_that_a_node_reads_changes_the_key(tmp_path):
    tree = material().node_tree
    node = output(tree, "TexIES").node
    node.ies, node.filepath = bpy.data.texts.new("Profile"), str(tmp_path / "profile.ies")
    keys = {key_of(tree, node)}
    node.ies.write("TILT=NONE")
    keys.add(key_of(tree, node))
    (tmp_path / "profile.ies").write_text("TILT=NONE")
    assert len({*keys, key_of(tree, node)}) == 3
