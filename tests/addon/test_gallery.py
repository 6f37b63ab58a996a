"""The ready-made materials: their files, one click, their tiles, and the Asset Browser."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from addon.drawn_panels import draw
from addon.instant_bakes import plain
from puresample.material import read_material
from puresample_blender import library, storage
from puresample_blender.library import assets
from puresample_blender.nodes import dye_inputs
from puresample_blender.sizing import tile_width
from puresample_blender.starters import STARTERS
from puresample_blender.starters.starter import Finish
from puresample_blender.ui import gallery, panels
from tools import bake_library

QUICK = "brushed_metal"


@pytest.mark.parametrize("name", bake_library.MATERIALS)
def test_each_material_matches_its_starter(name):
    assert bake_library.is_current(name), "Run `make library`."
    header = read_material(bake_library.ready_made(name)).header
    assert header.size_mm and header.closures and not header.stopped_early
    assert library.picture_of(name).is_file()


@pytest.mark.parametrize("change", ["finish", "parameter", "mesh", "effects"])
def test_a_changed_starter_is_noticed(monkeypatch, change):
    starter = STARTERS["scales"]
    tilt = starter.shape["tilt"]
    changes = {
        "finish": {"finishes": (Finish("Scale", "metal", (0.25, 0.75, 0.61)),)},
        "parameter": {
            "shape": starter.shape | {"tilt": replace(tilt, default=tilt.default + 0.01)}
        },
        "mesh": {
            "build": lambda **given: [
                replace(shape, vertices=shape.vertices * 1.001) for shape in starter.build(**given)
            ]
        },
        "effects": {"effects": {"sparkle": 0.1}},
    }
    monkeypatch.setitem(STARTERS, "scales", replace(starter, **changes[change]))
    assert not bake_library.is_current("scales")


def test_the_library_is_whole_and_small():
    assert sorted(library.NAMES) == sorted(bake_library.MATERIALS)
    assert len(library.NAMES) >= 24
    assert sum(path.stat().st_size for path in library.FOLDER.iterdir()) <= 12e6
    shown = draw(gallery.PURESAMPLE_PT_gallery)
    assert all(STARTERS[name].label in shown for name in library.NAMES)


def test_one_click_dresses_the_selected_objects_at_real_size():
    for size in (0.1, 0.5, 2):
        bpy.ops.mesh.primitive_cube_add(size=size)
    cubes = list(bpy.data.objects)
    bpy.ops.object.camera_add()
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.puresample.add_material(name=QUICK)
    material = bpy.context.scene.puresample.material
    assert {cube.active_material for cube in cubes} == {material}
    assert [tile_width(material, c) for c in cubes] == pytest.approx([STARTERS[QUICK].size] * 3)
    assert material.asset_data and material.preview.is_image_custom


def test_a_second_click_shares_the_material_until_that_is_changed():
    first = library.ready_made(QUICK)
    assert library.ready_made(QUICK) == first
    next(iter(dye_inputs(storage.find_group_node(first)).values())).default_value = (1, 0, 0, 1)
    assert library.ready_made(QUICK) != first
    assert len(bpy.data.materials) == 2


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(RuntimeError, match=r"no ready-made material '\.\./denim'.* satin"):
        bpy.ops.puresample.add_material(name="../denim")


def test_baking_the_edited_tile_replaces_the_material_and_keeps_its_size(asked):
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    bpy.ops.puresample.add_material(name=QUICK)
    assert "puresample.edit_tile" in draw(panels.PURESAMPLE_PT_material)
    bpy.ops.puresample.edit_tile()
    assert bpy.context.object.puresample_starter.kind == QUICK
    bpy.ops.puresample.bake()
    header = storage.stored_header(storage.find_group_node(cube.active_material).node_tree)
    assert header.albedo == read_material(plain()).header.albedo
    assert tile_width(cube.active_material, cube) == pytest.approx(STARTERS[QUICK].size)
    assert library.ready_made(QUICK) != cube.active_material


def test_the_asset_library_has_catalogues_and_previews_and_spares_what_is_there(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(assets, "NAMES", [QUICK])
    label, catalogues = STARTERS[QUICK].label, tmp_path / "blender_assets.cats.txt"
    catalogues.write_text("VERSION 1\n5d1c1a52-0000-4000-8000-000000000000:Mine:Mine")
    namesake = bpy.data.materials.new(label)
    bpy.ops.puresample.save_asset_library(directory=str(tmp_path))
    assert list(bpy.data.materials) == [namesake] and namesake.name == label
    assert not bpy.data.node_groups
    assert assets.save_assets(tmp_path) == [f"{label}.blend"]
    known = bpy.context.preferences.filepaths.asset_libraries
    assert known[-1].path.rstrip("/") == str(tmp_path)
    known.remove(known[-1])

    path = tmp_path / "PureSample" / f"{label}.blend"
    with bpy.data.libraries.load(str(path), link=True, assets_only=True) as (found, loaded):
        assert found.materials == [label]
        loaded.materials = [label]
    (material,) = loaded.materials
    _, mine, ours = catalogues.read_text().splitlines()
    assert "Mine" in mine and ours.startswith(f"{material.asset_data.catalog_id}:PureSample/")
    assert np.ptp(material.preview.image_pixels_float[:]) > 0.5


def test_an_imported_material_is_an_asset(imported):
    assert imported.asset_data
