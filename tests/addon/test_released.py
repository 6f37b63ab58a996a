"""What released versions have promised: their .blend files open, and their names stay."""

import bpy
import pytest

import stored_materials
from addon.rendered_scenes import add_lamp, assert_like_cycles, set_up
from puresample_blender import storage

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


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_keeps_its_arguments(name):
    properties = getattr(bpy.ops.puresample, name).get_rna_type().properties
    assert OPERATORS[name] <= set(properties.keys())
