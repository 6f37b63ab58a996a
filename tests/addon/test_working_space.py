"""Files whose working space is not Rec. 709, and materials that come from another space."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

import stored_materials
from addon.modelled_tiles import add_floor
from addon.rendered_scenes import (
    add_node,
    add_plane,
    add_world,
    assert_alike,
    material,
    render_export,
    render_with,
    set_up,
)
from puresample.material import material_bytes
from puresample.material.primaries import converted
from puresample.measure.lobes import View, walk_lobe
from puresample.recipes import load_source
from puresample.runtime.devices import select_variant
from puresample_blender import storage
from puresample_blender.baking.recipes import write_source
from puresample_blender.exporting import NodeValues
from puresample_blender.launcher import run_backend
from puresample_blender.nodes.edits import is_edited
from puresample_blender.scene.operator import export_folder
from puresample_blender.translate import export_tile

pytestmark = pytest.mark.skipif(bpy.app.version < (5, 0), reason="It has one working space.")
SPACES = {"rec709": "Linear Rec.709", "rec2020": "Linear Rec.2020", "acescg": "ACEScg"}


def work_in(primaries):
    bpy.ops.wm.set_working_color_space(working_space=SPACES[primaries], convert_colors=True)


def look_down(samples=16):
    set_up(16, 16, samples=samples, location=(0.5, 0.5, 1))
    add_world()


def in_cycles():
    return render_with("CYCLES")[..., :3].mean((0, 1))


def walked(recipe):
    """Give a recipe's primaries and its albedo."""
    select_variant("cpu")
    source = load_source(recipe)
    return source.primaries, walk_lobe(source, View(0.01), 2**14, 1).albedos[0]


@pytest.mark.parametrize(
    ("space", "encoding", "grey"), [("acescg", "sRGB", 0), ("rec2020", "Linear Rec.709", 1)]
)
def test_a_tile_s_image_has_the_colour_that_cycles_gives_it(space, encoding, grey, tmp_path):
    work_in(space)
    look_down(1)
    image, surface = bpy.data.images.new("Teal", 4, 4), material()
    image.colorspace_settings.name = encoding
    image.pixels = (0.1, 0.7, 0.9, 1) * 16
    image.pack()
    tree = surface.node_tree
    node = add_node(tree, "TexImage")
    node.image = image
    node = add_node(tree, "RGBToBW", Color=node.outputs[0]) if grey else node
    tree.links.new(node.outputs[0], tree.nodes["Diffuse BSDF"].inputs["Color"])
    floor = add_floor(surface, uv=True)
    export = export_tile(floor, bpy.context.evaluated_depsgraph_get(), tmp_path)
    primaries, albedo = walked(export.recipe)
    assert primaries == space
    np.testing.assert_allclose(albedo, in_cycles(), atol=0.004)


@pytest.mark.parametrize(("kind", "primaries"), [("DIFFUSE", "acescg"), ("METAL", "rec709")])
def test_the_panel_s_colours_keep_their_meaning(kind, primaries, tmp_path):
    settings = bpy.context.scene.puresample
    settings.source = "LAYERS"
    layer = settings.layers.add()
    layer.kind, layer.metal, layer.color = kind, "Au", (0.7, 0.5, 0.1)
    _, before = walked(write_source(settings, tmp_path))
    work_in("acescg")
    layer.color = converted((0.7, 0.5, 0.1), "rec709", "acescg")
    found, after = walked(write_source(settings, tmp_path))
    assert found == primaries
    np.testing.assert_allclose(converted(after, found, "rec709"), before, atol=0.002)


@pytest.mark.parametrize(("own", "other"), [("rec709", "acescg"), ("rec2020", "rec709")])
def test_a_material_keeps_its_colours_in_another_space(own, other, tmp_path):
    baked = stored_materials.load("weave").from_afar()
    baked = baked.with_header(primaries=own, closures=replace(baked.header.closures, close=None))
    baked = baked.in_colours({"warp": (0.5, 0.15, 0.1), "weft": (0.5, 0.3, 0.06)})
    work_in(own)
    look_down()
    made = storage.create_material("Cloth", material_bytes(baked))
    add_plane(made)
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {made})
    expected = converted(in_cycles(), own, other)

    work_in(other)
    np.testing.assert_allclose(in_cycles(), expected, atol=0.002)
    assert not is_edited(storage.find_group_node(made).node_tree)
    with bpy.data.libraries.load(str(tmp_path / "library.blend")) as (_, loaded):
        loaded.materials = ["Cloth"]
    for made in (*loaded.materials, storage.create_material("New", material_bytes(baked))):
        bpy.context.object.active_material = made
        np.testing.assert_allclose(in_cycles(), expected, atol=0.002)
    np.testing.assert_allclose(render_export()[..., :3].mean((0, 1)), expected, atol=0.02)
    warp = NodeValues.of(storage.find_group_node(made)).arguments()[0].removeprefix("--dye=warp=")
    np.testing.assert_allclose(np.float32(warp.split(",")), (0.5, 0.15, 0.1), atol=1e-4)


def test_the_engine_and_its_exported_scene_show_what_cycles_shows(tmp_path):
    work_in("acescg")
    look_down()
    surface = material()
    tree = surface.node_tree
    # Only the second Blender can work this node out.
    hue = add_node(tree, "HueSaturation", Hue=0.55, Color=(0.6, 0.2, 0.1, 1))
    tree.links.new(hue.outputs[0], tree.nodes["Diffuse BSDF"].inputs["Color"])
    add_plane(surface)
    world, background = add_world()
    heat = add_node(world, "Blackbody", Temperature=4000)
    world.links.new(heat.outputs[0], background.inputs["Color"])
    theirs = render_with("CYCLES")
    assert_alike(render_with("PURESAMPLE"), theirs)
    scene, picture = tmp_path / "scene.xml", tmp_path / "picture.npy"
    export_folder(bpy.context.scene, bpy.context.view_layer, scene)
    run_backend(["render", str(scene), "-o", str(picture)])
    assert_alike(converted(np.load(picture)[..., :3], "rec709", "acescg"), theirs)
