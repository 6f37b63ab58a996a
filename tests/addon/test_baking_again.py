"""A new bake replaces its own node group and no other, and keeps what the user has made of it."""

from dataclasses import replace

import bpy
import pytest

import stored_materials
from addon.instant_bakes import plain
from addon.rendered_scenes import add_node, baked_material, output, show
from addon.test_baking import flat_tile
from addon.test_released import open_format_2
from puresample.material import read_material
from puresample_blender import baking, storage
from puresample_blender.baking import results
from puresample_blender.command_line import main
from puresample_blender.nodes import dye_inputs

FIRST, SECOND, OTHER = (plain(tile_key=key) for key in ("first", "second", "other"))
GREEN = (0.25, 0.5, 0.25, 1)


def store(tile, data):
    return results.store_for_tile(tile, tile.name, data)


def group_of(material):
    return storage.find_group_node(material).node_tree


def reopen(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "saved.blend"))


def make_old(*materials):
    """Older files do not say which group is a material's own."""
    for material in materials:
        material.pop("puresample_group", None)


@pytest.mark.parametrize("file", ["new", "old", "old and renamed"])
@pytest.mark.parametrize("how", ["linked", "mixed", "in place", "swapped"])
def test_a_tile_spares_another_bake_in_its_material(how, file):
    tile = flat_tile("A")
    own, other = store(tile, FIRST), store(flat_tile("B"), OTHER)
    tree, node, group = own.node_tree, storage.find_group_node(own), group_of(own)
    if how == "swapped":
        node.node_tree = group_of(other)
    else:
        if how == "in place":
            tree.nodes.remove(node)
        shown = storage.add_group_node(tree, group_of(other))
        show(
            tree, add_node(tree, "MixShader", Shader=shown.outputs[0]) if how == "mixed" else shown
        )
    if file != "new":
        make_old(own, other)
    if file == "old and renamed":
        own.name, other.name = "Silk", "Wool"
    baked = store(tile, SECOND)
    assert storage.material_data(other) == OTHER
    if how in ("linked", "mixed"):
        assert baked == own and storage.stored_bytes(group) == SECOND
    else:
        assert baked != own and storage.material_data(baked) == SECOND


def test_the_script_writes_the_tiles_own_bake(asked, tmp_path):
    own, other = store(flat_tile("A"), FIRST), store(flat_tile("B"), OTHER)
    show(own.node_tree, storage.add_group_node(own.node_tree, group_of(other)))
    assert main(["--object", "A", "--output", str(tmp_path / "a.puresample")]) == 0
    assert read_material(tmp_path / "a.puresample").header.source.name == "A"
    assert storage.material_data(other) == OTHER


def test_a_bake_by_name_into_a_copy_spares_the_original(asked, tmp_path):
    original = results.store(None, "Paint", FIRST)
    copy = original.copy()
    copy.name = "Lacquer"
    (tmp_path / "Lacquer.toml").touch()
    assert main(["--source", str(tmp_path / "Lacquer.toml")]) == 0
    assert (storage.material_data(original), storage.material_data(copy)) == (FIRST, plain())


def test_a_tile_in_a_full_copy_of_the_scene_spares_the_original():
    tile = flat_tile("Tile")
    material, copy = store(tile, FIRST), tile.copy()
    twin = copy.puresample_baked = material.copy()
    assert storage.material_data(store(copy, OTHER)) == OTHER
    assert storage.material_data(material) == FIRST
    assert store(tile, SECOND) == material and storage.material_data(twin) == SECOND


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("name_of_copy", ["A copy", "Tile"])
def test_a_tile_that_is_renamed_and_duplicated_keeps_its_material(name_of_copy, saved, tmp_path):
    tile = flat_tile("Tile")
    store(tile, FIRST)
    tile.name = "Renamed"
    copy = tile.copy()
    copy.name = name_of_copy
    bpy.context.scene.collection.objects.link(copy)
    if saved:
        reopen(tmp_path)
    tile, material = bpy.data.objects["Renamed"], bpy.data.materials["Tile Baked"]
    tile.name = "Renamed again"
    assert results.material_of_tile(tile) == material
    assert store(bpy.data.objects[name_of_copy], OTHER) != material
    assert storage.material_data(material) == FIRST
    assert store(tile, SECOND) == material


def weave(*names, colours=None):
    dyes = stored_materials.load("weave").header.dyes
    colours = colours or [dye.colour for dye in dyes]
    changed = [replace(d, name=n, colour=c) for d, n, c in zip(dyes, names, colours, strict=True)]
    return plain("weave", dyes=tuple(changed))


@pytest.mark.parametrize("names", [("silk", "weft"), ("wool", "silk"), ("weft", "warp")])
def test_a_renamed_material_keeps_its_dyes_colour_and_link(names, tmp_path):
    flat_tile("Tile")
    for name in ("warp", "weft"):
        bpy.data.materials.new(name).use_fake_user = True
    node = storage.find_group_node(store(bpy.data.objects["Tile"], weave("warp", "weft")))
    node.inputs["warp"].default_value = GREEN
    node.id_data.links.new(output(node.id_data, "RGB"), node.inputs["weft"])
    reopen(tmp_path)
    yarns = [bpy.data.materials["warp"], bpy.data.materials["weft"]]
    for yarn, name in zip(yarns * 2, ("a", "b", *names), strict=True):
        yarn.name = name
    # The colours change too, so that they cannot tell which dye is which.
    data = weave(*names, colours=[(0.75, 0.7, 0.5), (0.7, 0.1, 0.08)])
    sockets = dye_inputs(storage.find_group_node(store(bpy.data.objects["Tile"], data)))
    assert [socket.name for socket in sockets.values()] == list(names)
    assert sockets[names[0]].default_value[:] == GREEN and sockets[names[1]].is_linked


def test_renamed_materials_of_a_released_file_keep_their_dyes():
    tile, material = open_format_2()
    bpy.data.materials["warp"].name, bpy.data.materials["weft"].name = "wool", "silk"
    assert store(tile, weave("wool", "silk")) == material
    sockets = dye_inputs(storage.find_group_node(material))
    assert sockets["wool"].default_value[2] == 0.25 and sockets["silk"].is_linked
    assert len(bpy.data.node_groups) == 1


def test_a_dye_of_another_material_does_not_inherit_a_socket():
    tile = flat_tile("Tile")
    bpy.data.materials.new("warp")
    node = storage.find_group_node(store(tile, weave("warp", "without a material")))
    node.inputs["warp"].default_value = GREEN
    store(tile, weave("pile", "without a material"))
    assert "warp" not in node.inputs and node.inputs["pile"].default_value[:] != GREEN


def first(group, kind):
    return next(node for node in group.nodes if node.type == kind)


EDITS = {
    "operation": lambda group: setattr(first(group, "MATH"), "operation", "TANH"),
    "clamp": lambda group: setattr(first(group, "MATH"), "use_clamp", True),
    "new node": lambda group: add_node(group, "TexNoise"),
    "image": lambda g: setattr(first(g, "TEX_IMAGE"), "image", bpy.data.images.new("Own", 1, 1)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_group_is_kept_whole_and_named(edit, asked, tmp_path):
    tile = flat_tile("Tile")
    material = tile.puresample_baked = baked_material()
    group, data = group_of(material), storage.material_data(material)
    EDITS[edit](group)
    nodes = sorted(group.nodes.keys())
    for _ in range(2):
        bpy.ops.puresample.bake()
        warnings = baking.queue.jobs[-1].warnings
        assert any("PureSample baked Edited" in text for text in warnings) == (len(asked) == 1)
    reopen(tmp_path)
    shown, kept = bpy.data.node_groups
    assert group_of(bpy.data.materials["baked"]) == shown and storage.stored_bytes(shown) != data
    assert sorted(kept.nodes.keys()) == nodes and storage.stored_bytes(kept) == data
    assert all(node.image for node in kept.nodes if node.type == "TEX_IMAGE")


def test_a_group_that_was_not_edited_leaves_no_copy(tmp_path):
    baked_material()
    reopen(tmp_path)
    storage.replace_data(bpy.data.materials["baked"], FIRST)
    assert len(bpy.data.node_groups) == 1 and not bpy.data.images
