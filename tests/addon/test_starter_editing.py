"""Starters and drafts keep their parameters, and Show Repeats knows what to draw."""

import bpy
import numpy as np
import pytest

from addon.drawn_panels import draw, drawn
from addon.instant_bakes import plain
from puresample_blender.baking import changes, results
from puresample_blender.starters import STARTERS, add_starter
from puresample_blender.starters.catalogue import STRUCTURES
from puresample_blender.starters.drafts import add_draft
from puresample_blender.starters.drafts.repeat import Draft, DraftThread
from puresample_blender.starters.editing import parameters_of
from puresample_blender.translate.meshes import read_array
from puresample_blender.ui import panels, repeats


def positions(tile):
    return read_array(tile.data.vertices, "co", 3)


def reopened(tile, folder):
    name = tile.name
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "tile.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "tile.blend"))
    return bpy.data.objects[name]


@pytest.mark.parametrize("kind", [*STRUCTURES, "chiffon"])
def test_a_changed_parameter_gives_the_tile_that_it_would_have_added(kind):
    name, parameter = next(iter(STARTERS[kind].shape.items()))
    value = type(parameter.default)((parameter.low + parameter.default) / 2)
    tile = add_starter(kind)
    setattr(getattr(tile.puresample_starter, kind), name, value)
    assert len(bpy.data.meshes) == 1
    fresh = add_starter(kind, **parameters_of(tile))
    assert parameters_of(tile)[name] == pytest.approx(value)
    np.testing.assert_array_equal(positions(tile), positions(fresh))
    assert list(tile.get("puresample_tile", ())) == list(fresh.get("puresample_tile", ()))


def test_a_rebuilt_tile_keeps_all_else_also_after_saving(tmp_path):
    tile = add_starter("weave", thickness=0.3)
    tile.puresample.quality, tile.data.materials[0].name = "high", "Mine"
    material = results.store_for_tile(tile, "Tile", plain("mixture"))
    changes.note_bake(material, changes.tile_digest(tile))
    for mode in ("EDIT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
    tile = reopened(tile, tmp_path)
    before, materials, baked = positions(tile), list(tile.data.materials), tile.puresample_baked
    tile.puresample_starter.weave.span = 2
    assert parameters_of(tile) == pytest.approx({"span": 2, "thickness": 0.3})
    assert len(positions(tile)) > len(before) and changes.has_changed(tile)
    assert list(tile.data.materials) == materials and tile.puresample_baked == baked
    assert tile.puresample.quality == "high"
    assert {"span", "thickness"} < {name for _, name in drawn(panels.PURESAMPLE_PT_bake).edited}
    assert "Mine" in draw(panels.PURESAMPLE_PT_bake)


@pytest.mark.parametrize(
    "edit",
    [
        lambda tile: setattr(tile.data.vertices[0].co, "z", 0.7),
        lambda tile: setattr(tile.data.polygons[0], "material_index", 1),
        lambda tile: tile.data.uv_layers.new(),
        lambda tile: tile.shape_key_add(),
        lambda tile: tile.vertex_groups.new().add([0], 1, "ADD"),
        lambda tile: bpy.ops.object.mode_set(mode="EDIT"),
    ],
)
def test_an_edited_mesh_is_rebuilt_only_when_asked(edit):
    tile = add_starter("pyramids")
    edit(tile)
    mesh = tile.data
    tile.puresample_starter.pyramids.height = 0.9
    assert tile.data == mesh and "rebuild_tile" in draw(panels.PURESAMPLE_PT_bake)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.puresample.rebuild_tile()
    assert positions(tile)[:, 2].max() == pytest.approx(0.9)
    assert "rebuild_tile" not in draw(panels.PURESAMPLE_PT_bake)


def test_a_tile_that_blender_adds_in_edit_mode_is_not_edited(monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.edit, "use_enter_edit_mode", True)
    tile = add_starter("pyramids")
    bpy.ops.object.mode_set(mode="OBJECT")
    tile.puresample_starter.pyramids.height = 0.9
    assert positions(tile)[:, 2].max() == pytest.approx(0.9)


def test_a_linked_duplicate_keeps_its_mesh():
    tile = add_starter("pyramids")
    twin, before = tile.copy(), positions(tile)
    tile.puresample_starter.pyramids.height = 0.9
    np.testing.assert_array_equal(positions(twin), before)


def test_a_draft_is_woven_again_without_its_file(tmp_path):
    threads = [DraftThread((shade / 6, 0.5, 0.2), 1.0, 1.0) for shade in range(6)]
    on_top = np.add.outer(range(6), range(6)) % 3 > 0
    tile = reopened(add_draft(Draft("Twill", on_top, threads, threads, True, [])), tmp_path)
    first, twist = positions(tile), parameters_of(tile)["twist"]
    tile.puresample_starter.draft.twist = -twist
    assert not np.array_equal(positions(tile), first)
    tile.puresample_starter.draft.twist = twist
    np.testing.assert_allclose(positions(tile), first, atol=1e-5)
    colours = read_array(tile.data.attributes["Thread Colour"].data, "color", 4)
    assert len(np.unique(colours, axis=0)) == 6 and len(tile.data.materials) == 4


def test_a_tile_that_asks_for_other_variation_has_changed():
    tile = add_starter("pyramids")
    before = changes.tile_digest(tile)
    tile["puresample_variation"] = {"threads": [2, 3]}
    assert changes.tile_digest(tile) != before


def test_repeats_have_the_tile_and_its_children_in_its_own_coordinates():
    tile = add_starter("pyramids")
    tile.location, tile.rotation_euler, tile.scale = (3, 2, 1), (0.3, 0.2, 1), (2, -3, 1)
    bpy.ops.mesh.primitive_cube_add(size=0.2, location=(0, 0, 2))
    bpy.context.object.parent = tile
    bpy.context.window_manager.puresample_repeats = True
    copy = repeats.copy_of(tile)
    assert copy.bounds == pytest.approx((-0.5, -0.5, 0.5, 0.5))
    assert len(copy.corners) == len(copy.colours) == len(tile.data.loop_triangles) + 12
    np.testing.assert_allclose(copy.corners.max((0, 1)), (0.5, 0.5, 2.1), atol=1e-5)
    assert len(bpy.data.objects) == 2
    bpy.ops.object.light_add()
    assert repeats.copy_of(bpy.context.object) is None
