"""Assign: whom it covers, whom it spares, and the scale that it sets."""

import math

import bpy
import numpy as np
import pytest

from addon.drawn_panels import draw
from addon.instant_bakes import plain
from addon.test_baking import flat_tile
from puresample_blender import baking, storage
from puresample_blender.assignment import assign, scale_for
from puresample_blender.baking.tiles import set_up_tile
from puresample_blender.command_line import main
from puresample_blender.sizing import tile_width
from puresample_blender.ui import panels


@pytest.fixture
def imported():
    bpy.context.scene.puresample.material = storage.create_material("Gold", plain())
    return bpy.context.scene.puresample.material


def scale(material):
    return storage.find_group_node(material).inputs["Scale"].default_value[:2]


def add_cloth(size=2, stretch=(1, 1, 1)):
    bpy.ops.mesh.primitive_plane_add(size=size)
    bpy.context.object.scale = stretch
    return bpy.context.object


@pytest.mark.parametrize("selection", ["the tile", "everything"])
def test_a_tile_and_its_parts_never_lose_their_materials(asked, selection):
    stud, child = flat_tile("Stud"), flat_tile("Child")
    bpy.data.collections.new("Studs").objects.link(stud)
    bpy.ops.object.collection_instance_add(collection="Studs")
    studs, other = bpy.context.object, flat_tile("Other tile")
    bpy.ops.puresample.bake()
    waiting = flat_tile("Waiting")
    cloth = add_cloth()
    tile = child.parent = studs.parent = flat_tile("Tile")
    tile.parent = cloth
    bpy.ops.puresample.bake()
    baking.bake_tile(waiting, baking.BakeOptions())
    own = {obj: obj.active_material for obj in (tile, child, stud, other, waiting)}
    if selection == "everything":
        bpy.ops.object.select_all(action="SELECT")
    bpy.ops.puresample.assign()
    assert {obj: obj.active_material for obj in own} == own
    assert (cloth.active_material == tile.puresample_baked) == (selection == "everything")


def test_an_object_that_was_baked_by_mistake_can_be_released(asked):
    cloth = flat_tile("Cloth")
    bpy.ops.puresample.bake()
    material = cloth.puresample_baked
    bpy.ops.puresample.forget_tile()
    bpy.ops.puresample.assign()
    assert cloth.active_material == material


def test_a_script_leaves_the_scale_alone_unless_it_asks(imported):
    add_cloth()
    bpy.ops.puresample.assign()
    assert scale(imported) == (1, 1)
    bpy.ops.puresample.assign(set_scale=True)
    assert scale(imported) == pytest.approx((8, 8))


def test_without_a_size_a_ball_looks_like_the_thumbnail(imported):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.37)
    bpy.ops.puresample.assign(set_scale=True)
    assert scale(imported) == pytest.approx((8, 4.6), rel=0.06)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("plain", (500, 500)),
        ("stretched", (1500, 500)),
        ("stretched and turned", (500, 1500)),
        ("centimetres", (5, 5)),
        ("small island", (5000, 5000)),
        ("mirrored", (-500, 500)),
        ("no UVs", (750, 750)),
    ],
)
def test_a_real_size_sets_the_scale(imported, case, expected):
    imported.puresample_size = 4
    cloth = add_cloth(2, (3, 1, 1) if "stretched" in case else (1, 1, 1))
    cloth.rotation_euler = 1, 2, 3
    inputs = storage.find_group_node(imported).inputs
    if "turned" in case:
        inputs["Rotation"].default_value = math.pi / 2
    elif case == "centimetres":
        bpy.context.scene.unit_settings.scale_length = 0.01
    elif case == "small island":
        for corner in cloth.data.uv_layers[0].data:
            corner.uv *= 0.1
    elif case == "mirrored":
        inputs["Scale"].default_value[0] = -1
    elif case == "no UVs":
        cloth.data.uv_layers.remove(cloth.data.uv_layers[0])
        cloth.scale = 3, 3, 3
    bpy.ops.puresample.assign(set_scale=True)
    assert scale(imported) == pytest.approx(expected, rel=1e-4)
    assert tile_width(imported, cloth) == pytest.approx(4, rel=1e-4)


def test_the_size_goes_from_the_tile_to_the_cloth_and_follows_edits(asked):
    tile, cloth = flat_tile("Tile"), add_cloth(1)
    set_up_tile(tile, size=2)
    assert main(["--object", "Tile", "--assign", cloth.name, "--set-scale"]) == 0
    material = cloth.active_material
    assert scale(material) == pytest.approx((500, 500))
    tile.puresample.size = 5
    bpy.ops.puresample.set_scale()
    assert scale(material) == pytest.approx((200, 200))
    material.puresample_size = 10
    assert main(["--object", "Tile"]) == 0
    assert tile.puresample.size == material.puresample_size == 10


def test_an_oblong_tile_keeps_its_shape_and_size_through_a_file(tmp_path):
    material = storage.create_material("Oblong", plain(aspect=2.5))
    material.puresample_size = 0.8
    storage.export_material(material, tmp_path / "a.puresample")
    bpy.ops.puresample.import_material(filepath=str(tmp_path / "a.puresample"))
    cloth = add_cloth(2)
    bpy.ops.puresample.assign(set_scale=True)
    assert scale(cloth.active_material) == pytest.approx((2500, 1000))


def test_a_second_object_does_not_change_the_first_ones_look(imported):
    imported.puresample_size = 4
    add_cloth(2)
    bpy.ops.puresample.assign(set_scale=True)
    sofa = add_cloth(6)
    bpy.ops.puresample.assign(set_scale=True)
    assert scale(imported) == pytest.approx((500, 500))
    assert tile_width(imported, sofa) == pytest.approx(4)


def test_a_scale_that_others_rely_on_stays_and_is_told(imported):
    imported.puresample_size = 4
    assign(imported, add_cloth(2))
    storage.find_group_node(imported).inputs["Scale"].default_value = (500, 500, 1)
    assign(imported, sofa := add_cloth(6))
    assert "12 mm wide instead of 4" in scale_for(imported, [sofa])[0]


@pytest.mark.parametrize("obstacle", ["no faces", "no area", "linked socket"])
def test_what_cannot_be_measured_gets_the_material_and_keeps_the_scale(imported, obstacle):
    cloth = add_cloth(stretch=(0, 0, 0) if obstacle == "no area" else (1, 1, 1))
    if obstacle == "no faces":
        cloth.data.clear_geometry()
    elif obstacle == "linked socket":
        tree, node = imported.node_tree, storage.find_group_node(imported)
        tree.links.new(tree.nodes.new("ShaderNodeValue").outputs[0], node.inputs["Scale"])
    bpy.ops.puresample.assign(set_scale=True)
    assert cloth.active_material == imported
    assert scale(imported) == (1, 1)
    assert "Scale stays" in scale_for(imported, [cloth])[0]


def test_the_panel_tells_how_large_the_tile_is_on_the_object():
    material = storage.create_material("Weave", plain("textured"))
    assign(material, add_cloth(2))
    for repeats in (4, 10):
        storage.find_group_node(material).inputs["Scale"].default_value = np.full(3, repeats)
        assert f"{2000 // repeats} mm wide" in draw(panels.PURESAMPLE_PT_material)


def test_assigning_covers_every_slot_and_spares_others(imported):
    bpy.ops.mesh.primitive_cube_add()
    twin = bpy.context.object
    former = bpy.data.materials.new("Former")
    twin.data.materials.append(former)
    twin.data.materials.append(None)
    bpy.ops.object.duplicate(linked=True)
    cube = bpy.context.object
    bpy.ops.object.text_add()
    text = bpy.context.object
    bpy.ops.object.camera_add()
    cube.select_set(True)
    text.select_set(True)
    bpy.ops.puresample.assign()
    assert [slot.material for slot in cube.material_slots] == [imported, imported]
    assert text.active_material == imported
    assert [slot.material for slot in twin.material_slots] == [former, None]


def test_a_displaced_material_is_still_saved(imported):
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.data.materials.append(bpy.data.materials.new("Former"))
    assign(imported, bpy.context.object)
    assert bpy.data.materials["Former"].users
