"""Objects and baked materials in an exported scene."""

import shutil
from xml.etree import ElementTree

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from addon.rendered_scenes import (
    add_lamp,
    add_node,
    add_plane,
    add_world,
    assert_alike,
    assert_like_cycles,
    baked_material,
    material,
    render_export,
    render_with,
    set_up,
)
from puresample.errors import PureSampleError
from puresample_blender import storage
from puresample_blender.launcher import run_backend
from puresample_blender.scene import shapes
from puresample_blender.scene.writer import write_scene

AWKWARD = """a/b\\c "d" 'e' <f&g> $spp مرحبا –"""


def add_sheet(surface):
    """A grid under a wide lamp, which shows the directions of an anisotropic material's lobes."""
    set_up(location=(0, 0, 3))
    add_lamp("AREA", location=(2, 0.6, 1), rotation=(0, 1.1, 0.3), size=1.5)
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=4, size=3)
    bpy.context.object.data.materials.append(surface)
    return bpy.context.object


@pytest.mark.parametrize("flaw", ["no UVs", "mirrored UVs", "seen from behind"])
def test_anisotropic_material_on_an_untidy_mesh(flaw):
    surface = baked_material()
    sheet = add_sheet(surface)
    clean = render_export()
    if flaw == "no UVs":
        sheet.data.uv_layers.remove(sheet.data.uv_layers[0])
    elif flaw == "mirrored UVs":
        for face in sheet.data.polygons:
            for corner in face.loop_indices if face.center.y > 0 else ():
                uv = sheet.data.uv_layers[0].data[corner].uv
                uv.y = 1 - uv.y
    else:
        sheet.data.flip_normals()
    # From behind the tile is mirrored, and a bake is symmetric only to within its error.
    tolerance = 0.2 if flaw == "seen from behind" else 0.02
    assert_alike(render_export(), clean, brightness=tolerance, pattern=tolerance)


def test_rotation_of_the_node_turns_the_lobes_like_the_object():
    surface = baked_material()
    sheet = add_sheet(surface)
    sheet.scale = (2, 2, 2)
    unturned = render_export()
    sheet.rotation_euler.z = 0.6
    turned = render_export()
    sheet.rotation_euler.z = 0
    storage.find_group_node(surface).inputs["Rotation"].default_value = 0.6
    assert_alike(render_export(), turned, pattern=0.02)
    assert np.abs(turned - unturned).mean() > 0.3 * turned.mean()


def add_crowd():
    """Smooth, vertex-coloured, linked duplicates, one of them mirrored and one squashed."""
    set_up(bounces=1)
    add_lamp("SUN")
    add_world((0.2, 0.2, 0.2, 1))
    surface = material()
    tree = surface.node_tree
    shader = tree.get_output_node("CYCLES").inputs[0].links[0].from_node
    tree.links.new(add_node(tree, "VertexColor").outputs[0], shader.inputs["Color"])
    bpy.ops.mesh.primitive_monkey_add(size=1.5, location=(0, 1, 0), rotation=(-1, 0, 0.4))
    bpy.ops.object.shade_smooth()
    mesh = bpy.context.object.data
    mesh.materials.append(surface)
    colours = mesh.color_attributes.new("paint", "FLOAT_COLOR", "POINT")
    mesh.color_attributes.render_color_index = 0
    for vertex, entry in zip(mesh.vertices, colours.data, strict=True):
        entry.color = (*np.clip(np.array(vertex.co) + 0.5, 0, 1), 1)
    for location, scale in [((-1, -1, 0), (-1, 1, 1)), ((1, -1, 0), (1, 0.3, 1.4))]:
        bpy.ops.object.duplicate(linked=True)
        bpy.context.object.location, bpy.context.object.scale = location, scale


@pytest.mark.parametrize("budget", [10**6, 0])
def test_copies_whether_merged_or_instanced(budget, monkeypatch):
    monkeypatch.setattr(shapes, "_MERGED_TRIANGLES", budget)
    add_crowd()
    assert_alike(render_export(warnings=["each triangle"]), render_with("CYCLES"))


def test_too_many_copies_are_refused_by_name(monkeypatch):
    monkeypatch.setattr(shapes, "_MERGED_TRIANGLES", 0)
    monkeypatch.setattr(shapes, "MAX_INSTANCES", 2)
    add_crowd()
    with pytest.raises(PureSampleError, match=r"Suzanne.*3 copies.*limit"):
        render_export()


def test_the_limit_on_instances_is_the_whole_scenes(monkeypatch):
    monkeypatch.setattr(shapes, "_MERGED_TRIANGLES", 0)
    monkeypatch.setattr(shapes, "MAX_INSTANCES", 4)
    add_crowd()
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.object.duplicate(linked=True)
    with pytest.raises(PureSampleError, match=r"Suzanne.*3 copies.*limit"):
        render_export()


def test_export_holds_what_a_render_shows():
    scene = set_up()
    add_lamp("SUN")
    plane = add_plane(size=1.5)
    plane.modifiers.new("only in renders", "ARRAY").show_viewport = False
    add_plane(size=1, location=(-1.5, 1.5, 0)).hide_viewport = True
    add_plane(size=1, location=(-1.5, -1.5, 0)).hide_render = True
    unrendered = bpy.data.collections.new("unrendered")
    unrendered.hide_render = True
    scene.collection.children.link(unrendered)
    unrendered.objects.link(bpy.data.objects.new("copy", plane.data))
    unrendered.objects[0].location = (1.2, 1.5, 0)
    assert_like_cycles()


def test_exported_folder_with_awkward_names_renders_elsewhere(tmp_path):
    sheet = add_sheet(baked_material(AWKWARD))
    sheet.name = sheet.data.name = bpy.data.objects["Area"].name = AWKWARD
    expected = render_export()
    here, there = tmp_path / "scène à exporter", tmp_path / "ملف $other & more"
    here.mkdir()
    bpy.ops.puresample.export_scene(filepath=str(here / "é <1>.xml"))
    shutil.move(here, there)
    command = ["render", there / "é <1>.xml", "-o", there / "image é.npy"]
    run_backend([str(word) for word in command])
    np.testing.assert_allclose(np.load(there / "image é.npy"), expected, rtol=1e-3, atol=1e-5)


def test_failed_export_leaves_nothing(tmp_path):
    add_plane()
    with pytest.raises(RuntimeError, match="no camera"):
        bpy.ops.puresample.export_scene(filepath=str(tmp_path / "scene.xml"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("how", ["moved", "appended", "linked"])
def test_material_renders_from_a_blend_file_alone(how, tmp_path):
    add_sheet(baked_material())
    expected = render_export()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "first.blend"))
    path = tmp_path / "autre machine" / "déplacé.blend"
    path.parent.mkdir()
    (tmp_path / "first.blend").rename(path)
    if how == "moved":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    else:
        bpy.ops.wm.read_homefile(use_empty=True)
        with bpy.data.libraries.load(str(path), link=how == "linked") as (_, loaded):
            loaded.materials = ["baked"]
        add_sheet(loaded.materials[0])
    np.testing.assert_allclose(render_export(), expected, rtol=1e-3, atol=1e-5)


@given(st.text(st.characters(exclude_categories=("C",))))
def test_text_stays_text_in_xml(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "text.xml"
    write_scene([("shape", {"type": "ply", "filename": text})], path)
    (shape,) = ElementTree.parse(path).getroot()
    assert [child.get("value").replace("\\$", "$") for child in shape] == [text]
