"""One material has one size of tile on every object, in Cycles and in the engine."""

import bpy
import numpy as np
import pytest

import stored_materials
from addon.instant_bakes import plain
from addon.rendered_scenes import add_node, add_world, appended, render_export, render_with, set_up
from puresample.material import material_bytes
from puresample_blender import following, storage
from puresample_blender.assignment import assign
from puresample_blender.nodes import dye_inputs
from puresample_blender.nodes.placement import OWN_UV_SIZE
from puresample_blender.sizing import start_at_real_size, tile_width

SIZE_MM = 20


def sized(data=None):
    material = appended("Cloth", data or plain("textured", size_mm=SIZE_MM))
    start_at_real_size(storage.find_group_node(material), material.puresample_size)
    return material


def add_cube(size, **placement):
    bpy.ops.mesh.primitive_cube_add(size=size, **placement)
    return bpy.context.object


def width(material, obj):
    bpy.context.view_layer.update()
    return tile_width(material, obj)


def test_one_assign_gives_three_cubes_tiles_of_one_size():
    material = storage.create_material("Cloth", plain("textured", size_mm=5))
    bpy.context.scene.puresample.material = material
    cubes = [add_cube(size) for size in (0.1, 0.5, 2)]
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.puresample.assign(set_scale=True)
    assert {cube.active_material for cube in cubes} == {material}
    assert [width(material, cube) for cube in cubes] == pytest.approx([5] * 3, rel=1e-4)


@pytest.mark.parametrize("render", [render_export, lambda: render_with("CYCLES")])
def test_every_object_shows_the_same_pattern(render):
    """Each is a plane whose corner at the origin has the UV 0, so their pictures are equal."""
    weave = stored_materials.load("weave").with_header(size_mm=SIZE_MM)
    material, pictures = sized(material_bytes(weave)), []
    node = storage.find_group_node(material)
    node.inputs["Rotation"].default_value = 0.5
    camera = set_up(samples=32, location=(0.02, 0.02, 1)).camera.data
    camera.type, camera.ortho_scale = "ORTHO", 0.04
    add_world()
    for side, stretch, has_uvs in ((1, (1, 1), True), (0.1, (0.6, 3), True), (1, (5, 5), False)):
        bpy.ops.mesh.primitive_plane_add(size=side, calc_uvs=has_uvs)
        plane = bpy.context.object
        for vertex in plane.data.vertices:
            vertex.co.x, vertex.co.y = vertex.co.x + side / 2, vertex.co.y + side / 2
        plane.scale = (*stretch, stretch[0])
        plane.data.materials.append(material)
        bpy.context.view_layer.update()
        pictures.append(render()[..., :3])
        bpy.data.objects.remove(plane)
    first, *others = pictures
    contrast = np.abs(first - np.roll(first, 4, 0)).mean()
    assert all(np.abs(first - other).mean() < 0.25 * contrast for other in others)


@pytest.mark.parametrize("change", ["scale", "mesh", "UVs", "modifier", "units"])
def test_the_size_holds_through_edits(change):
    material, cube = sized(), add_cube(1)
    cube.data.materials.append(material)
    assert width(material, cube) == pytest.approx(SIZE_MM)
    if change == "scale":
        cube.scale *= 3
    elif change == "mesh":
        cube.data.transform(cube.matrix_world.Scale(0.2, 4))
        cube.data.update()
    elif change == "UVs":
        for corner in cube.data.uv_layers[0].data:
            corner.uv *= 5
    elif change == "modifier":
        cube.modifiers.new("Round", "SUBSURF")
    else:
        bpy.context.scene.unit_settings.scale_length = 0.01
    assert width(material, cube) == pytest.approx(SIZE_MM)


def test_only_the_faces_that_wear_it_are_measured():
    material, cube = sized(), add_cube(1)
    cube.data.materials.append(bpy.data.materials.new("Wood"))
    cube.data.materials.append(material)
    cube.data.polygons[0].material_index = 1
    for index in cube.data.polygons[0].loop_indices:
        cube.data.uv_layers[0].data[index].uv *= 4
    bpy.context.view_layer.update()
    assert list(cube[OWN_UV_SIZE]) == pytest.approx([1, 1])


@pytest.mark.parametrize("link", [False, True])
def test_an_asset_from_another_file_has_its_size(tmp_path, link):
    bpy.data.libraries.write(str(tmp_path / "a.blend"), {sized()})
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with bpy.data.libraries.load(str(tmp_path / "a.blend"), link=link) as (_, loaded):
        loaded.materials = ["Cloth"]
    (material,), shown, hidden = loaded.materials, add_cube(0.3), add_cube(3)
    hidden.hide_viewport = True
    for cube in (shown, hidden):
        cube.data.materials.append(material)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "b.blend"))
    assert [width(material, cube) for cube in (shown, hidden)] == pytest.approx([SIZE_MM] * 2)


def test_a_script_s_scale_stays_tiles_in_a_uv_unit():
    material, cube = storage.create_material("Cloth", plain(size_mm=SIZE_MM)), add_cube(1)
    assign(material, cube)
    storage.find_group_node(material).inputs["Scale"].default_value = (8, 8, 1)
    assert width(material, cube) == pytest.approx(4000 / 8)
    assert OWN_UV_SIZE not in cube


def test_every_baked_node_of_a_material_gets_its_own_size():
    material, other = (storage.create_material("A", plain(size_mm=size)) for size in (4, 10))
    inner = bpy.data.node_groups.new("Wrapper", "ShaderNodeTree")
    add_node(material.node_tree, "Group").node_tree = inner
    for tree in (material.node_tree, inner):
        storage.add_group_node(tree, other[storage.OWN_GROUP])
    assign(material, add_cube(0.25))
    bpy.ops.puresample.set_scale()
    nodes = storage.all_baked_nodes(material.node_tree)
    assert sorted(n.inputs["Scale"].default_value[0] for n in nodes) == pytest.approx(
        [100, 100, 250]
    )


def test_the_solid_view_follows_the_dyes_until_the_user_chooses_a_colour():
    material = storage.create_material("Weave", plain("weave"))
    assign(material, add_cube(1))
    baked = material.diffuse_color[:3]
    following.show_dyes(material)
    assert material.diffuse_color[:3] == pytest.approx(baked, abs=0.03)

    def dye(colour):
        for socket in dye_inputs(storage.find_group_node(material)).values():
            socket.default_value = (*colour, 1)
        bpy.context.view_layer.update()
        return material.diffuse_color[:3]

    for channel in (1, 0):
        shown = dye(0.02 + 0.8 * np.eye(3)[channel])
        assert shown[channel] > 3 * shown[channel - 1]
    material.diffuse_color = (0, 0, 1, 1)
    assert dye((0.5, 0.5, 0.5)) == (0, 0, 1)
