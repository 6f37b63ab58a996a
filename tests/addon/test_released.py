"""What released versions have promised: their .blend files open, and their names stay."""

import bpy
import numpy as np
import pytest

import stored_materials
from addon.rendered_scenes import add_lamp, assert_like_cycles, render_export, render_with, set_up
from puresample_blender import storage
from puresample_blender.baking import results
from puresample_blender.nodes import dye_inputs
from puresample_blender.nodes.edits import is_edited

STARTERS = "spheres ellipsoids pyramids corner_cubes flakes grooves scales weave velvet embossing"
OPERATORS = {
    "bake": {"selected"},
    **{name: set() for name in ("assign", "fit", "install_backend")},
    **{n: {"filepath"} for n in ("import_material", "export_material", "report", "export_scene")},
    **{f"add_{name}": {"roughness"} for name in STARTERS.split()},
}


def test_a_blend_of_format_1_opens_whole():
    bpy.ops.wm.open_mainfile(filepath=str(stored_materials.FOLDER / "scene.blend"))
    scene = bpy.context.scene
    settings, material = scene.puresample, bpy.data.objects["Plane"].active_material
    assert storage.material_data(material) == stored_materials.path("textured").read_bytes()
    assert storage.find_group_node(material).inputs["Rotation"].default_value == 0.5
    assert settings.material == material
    assert (settings.source, settings.quality, settings.model) == ("LAYERS", "high", "meanflow")
    assert [(x.kind, x.metal, x.roughness) for x in settings.layers] == [("METAL", "Au", 0.25)]
    assert (scene.render.engine, scene.puresample_render.device) == ("PURESAMPLE", "cpu")
    set_up(location=(0, 0, 2.5))
    add_lamp("POINT")
    assert_like_cycles(brightness=0.1, pattern=0.15)


def open_format_2():
    bpy.ops.wm.open_mainfile(filepath=str(stored_materials.path("weave").with_name("scene.blend")))
    return bpy.data.objects["Tile"], bpy.data.objects["Plane"].active_material


def test_a_blend_of_format_2_opens_whole():
    tile, material = open_format_2()
    node = storage.find_group_node(material)
    assert storage.material_data(material) == stored_materials.path("weave").read_bytes()
    assert results.material_of_tile(tile) == material and not is_edited(node.node_tree)
    own = tile.puresample
    assert (own.quality, own.texture, own.size, material.puresample_size) == ("draft", 24, 3, 3)
    warp, weft = dye_inputs(node).values()
    assert warp.default_value[:3] == pytest.approx((0.02, 0.04, 0.25))
    assert weft.links[0].from_socket.default_value[:3] == (0.125, 0.75, 0.25)
    assert node.inputs["Scale"].default_value[:] == (3, 2, 1)
    assert node.inputs["Rotation"].default_value == 0.5
    assert node.inputs["Tint"].default_value[:] == (1, 0.75, 0.875, 1)


# What release 0.2.0 rendered: the colours of the picture's quarters, and the green along one row.
RENDERED = {
    "engine": (
        [
            [0.00895, 0.03256, 0.01794],
            [0.01023, 0.03411, 0.02055],
            [0.00905, 0.03303, 0.0186],
            [0.01357, 0.03834, 0.02471],
        ],
        [0.0138, 0.0761, 0.0303, 0.0311, 0.0085, 0.0657, 0.0767, 0.0112],
    ),
    "Cycles": (
        [
            [0.00615, 0.02819, 0.01523],
            [0.00686, 0.03079, 0.01753],
            [0.00717, 0.03226, 0.0172],
            [0.0079, 0.03375, 0.01982],
        ],
        [0.0119, 0.0749, 0.0239, 0.0198, 0.0083, 0.0638, 0.0783, 0.0083],
    ),
}


@pytest.mark.parametrize("renderer", RENDERED)
def test_a_blend_of_format_2_renders_as_it_did(renderer):
    open_format_2()
    set_up(location=(0, 0, 2.5))
    add_lamp("POINT")
    image = (render_export() if renderer == "engine" else render_with("CYCLES"))[..., :3]
    quarters, row = RENDERED[renderer]
    np.testing.assert_allclose(
        image.reshape(2, 16, 2, 16, 3).mean((1, 3)).reshape(4, 3), quarters, rtol=0.02
    )
    np.testing.assert_allclose(image[12:16, :, 1].reshape(4, 8, 4).mean((0, 2)), row, atol=0.003)


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_keeps_its_arguments(name):
    properties = getattr(bpy.ops.puresample, name).get_rna_type().properties
    assert OPERATORS[name] <= set(properties.keys())
