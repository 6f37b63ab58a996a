"""The inputs of a baked material's node, across fits and bakes."""

import bpy
import pytest

import stored_materials
from addon.rendered_scenes import add_node, baked_material
from puresample.material.dyes import Dye
from puresample_blender import storage
from puresample_blender.nodes import dye_inputs
from puresample_blender.nodes.edits import is_edited
from puresample_blender.nodes.sockets import INPUTS, declare_sockets

RED, BLUE, GREEN = (0.75, 0.125, 0.125), (0.125, 0.25, 0.75), (0.25, 0.5, 0.25)


def declare_dyes(node, dyes):
    declare_sockets(node.node_tree, [dye.parameter for dye in dyes])


def colours(node):
    return {name: socket.default_value[:3] for name, socket in dye_inputs(node).items()}


def test_a_released_material_gets_the_sockets_from_a_new_fit():
    bpy.ops.wm.open_mainfile(filepath=str(stored_materials.FOLDER / "scene.blend"))
    surface = next(each for each in bpy.data.materials if storage.find_group_node(each))
    node = storage.find_group_node(surface)
    assert "Tint" not in node.inputs and not dye_inputs(node) and not is_edited(node.node_tree)
    node.inputs["Scale"].default_value = (3, 4, 1)
    storage.replace_data(surface, storage.material_data(surface))
    assert node.inputs.keys() == [*INPUTS, "Variation", "Sparkle"]
    assert node.inputs["Scale"].default_value[:] == (3, 4, 1)
    assert node.inputs["Tint"].default_value[:] == (1, 1, 1, 1)


def test_a_new_bake_keeps_the_dyes_that_were_set_and_updates_the_others():
    node = storage.find_group_node(baked_material())
    declare_dyes(node, [Dye("Warp", RED), Dye("Weft", RED), Dye("Floor", RED)])
    assert colours(node) == {"Warp": RED, "Weft": RED, "Floor": RED}
    node.inputs["Warp"].default_value = (*GREEN, 1)
    node.id_data.links.new(add_node(node.id_data, "RGB").outputs[0], node.inputs["Weft"])
    declare_dyes(node, [Dye("Weft", BLUE), Dye("Warp", BLUE), Dye("Pile", BLUE)])
    assert colours(node) == {"Warp": GREEN, "Weft": BLUE, "Pile": BLUE}
    assert node.inputs["Weft"].is_linked and "Floor" not in node.inputs


@pytest.mark.parametrize("names", [("Tint", "Scale", "BSDF"), ("é" * 99, "é" * 100, "Tint dye")])
def test_any_names_give_sockets_of_their_own(names):
    node = storage.find_group_node(baked_material())
    wanted = dict(zip(names, (RED, BLUE, GREEN), strict=True))
    for _ in range(2):
        declare_dyes(node, [Dye(*pair) for pair in wanted.items()])
    assert colours(node) == wanted and len(node.inputs) == len(INPUTS) + 3
    assert node.inputs["Tint"].default_value[:] == (1, 1, 1, 1)


@pytest.mark.parametrize("edit", ["value", "link", "operation", "mute", "removal"])
def test_edits_inside_the_group_are_noticed(edit, tmp_path):
    group = storage.find_group_node(baked_material()).node_tree
    group.nodes[-1].location.x += 100
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    group = storage.find_group_node(bpy.data.materials["baked"]).node_tree
    assert not is_edited(group)
    node = next(n for n in group.nodes if n.type == "MATH" and n.operation == "GREATER_THAN")
    if edit == "value":
        node.inputs[1].default_value += 0.1
    elif edit == "link":
        group.links.new(add_node(group, "Value").outputs[0], node.inputs[0])
    elif edit == "operation":
        node.operation = "LESS_THAN"
    elif edit == "mute":
        node.mute = True
    else:
        group.nodes.remove(node)
    assert is_edited(group)
