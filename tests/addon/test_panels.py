"""What the panels show."""

from dataclasses import replace

import bpy
import pytest

import stored_materials
from addon.drawn_panels import draw, drawn
from addon.instant_bakes import plain
from puresample.material import describe_error
from puresample.material.fit import Fit
from puresample_blender import baking, installer, storage
from puresample_blender.assignment import assign
from puresample_blender.baking import options, results
from puresample_blender.jobs import Job, State
from puresample_blender.starters import add_starter
from puresample_blender.ui import common, panels, preferences, properties


@pytest.mark.parametrize("source", [item[0] for item in properties.SOURCES])
@pytest.mark.parametrize("kind", [item[0] for item in properties.LAYERS])
def test_every_source_can_be_baked_from_the_panel(source, kind):
    settings = bpy.context.scene.puresample
    settings.source, settings.layers.add().kind = source, kind
    assert "puresample.bake" in draw(panels.PURESAMPLE_PT_bake)


def test_the_panel_follows_the_tiles_bounds():
    tile = add_starter("pyramids")
    for width in (2, 3):
        tile["puresample_tile"] = (0, 0, width, 1)
        tile.update_tag()
        assert f"X  0 to {width}" in draw(panels.PURESAMPLE_PT_bake)


def test_a_long_queue_keeps_progress_and_failures_in_sight():
    baking.queue.jobs += [Job("Done", None, State.DONE) for _ in range(20)]
    baking.queue.jobs.append(Job("Bad", None, State.FAILED, message="It has no faces."))
    baking.queue.jobs.append(Job("Now", None, State.RUNNING, fraction=0.4, seconds_left=150))
    shown = draw(panels.PURESAMPLE_PT_bake)
    assert all(text in shown for text in ("no faces", "40%, 3 min left", "puresample.cancel"))
    baking.queue.cancel()
    assert "puresample.resume" in draw(panels.PURESAMPLE_PT_bake)


@pytest.mark.parametrize(
    ("closures", "text"),
    [
        (None, "puresample.fit"),
        (Fit("GGX", 0.9, False), "Only Mitsuba"),
        (Fit("GGX", 0.05, True), "5.0%"),
    ],
)
def test_the_material_shows_both_errors(imported, monkeypatch, closures, text):
    header = replace(results.header_of(imported), closures=closures)
    monkeypatch.setattr(storage, "stored_header", lambda group: header)
    shown = draw(panels.PURESAMPLE_PT_material)
    assert describe_error(header) in shown
    assert text in shown


def test_the_material_panel_follows_the_selection_and_assign_the_last_bake(imported):
    old = storage.create_material("Old", plain("textured"))
    tile = add_starter("pyramids")
    results.store_for_tile(tile, "Tile", plain("flow"))
    bpy.ops.mesh.primitive_cube_add()
    cube = bpy.context.object
    assign(old, cube)
    bpy.context.scene.puresample.material = imported
    for obj, material in ((cube, old), (tile, tile.puresample_baked), (None, imported)):
        bpy.context.view_layer.objects.active = obj
        shown = draw(panels.PURESAMPLE_PT_material)
        assert describe_error(results.header_of(material)) in shown
        assert ("A new bake would be more exact" in shown) == (material == old)
    bpy.context.view_layer.objects.active = cube
    assert "puresample.bake" not in draw(panels.PURESAMPLE_PT_bake)
    assert "puresample.assign" in draw(panels.PURESAMPLE_PT_assign)
    bpy.ops.puresample.assign()
    assert cube.active_material == imported


def test_colours_and_size_are_on_top(imported):
    edited = [(owner.name, name) for owner, name in drawn(panels.PURESAMPLE_PT_material).edited]
    assert [name for name, _ in edited[:5]] == ["Variation", "Sparkle", "Tint", "Scale", "Scale"]
    assert edited[5] == (imported.name, "puresample_size")


def test_a_material_of_an_older_file_is_offered_the_new_sockets():
    bpy.ops.wm.open_mainfile(filepath=str(stored_materials.FOLDER / "scene.blend"))
    assert "A new fit adds" in draw(panels.PURESAMPLE_PT_material)


def test_the_preferences_show_what_doctor_finds():
    installer.queue.close()
    draw(preferences.PureSamplePreferences)
    installer.queue.wait()
    assert "Ready to bake and render" in draw(preferences.PureSamplePreferences)


def test_the_panel_offers_the_backend_while_it_is_missing(monkeypatch):
    assert "install_backend" not in draw(panels.PURESAMPLE_PT_bake)
    monkeypatch.setattr(panels, "has_backend", lambda: False)
    monkeypatch.setattr(preferences, "chosen_python", lambda: None)
    shown = draw(panels.PURESAMPLE_PT_bake)
    assert "install_backend" in shown
    assert "Downloads about" in shown


def test_the_choices_are_the_backends():
    from puresample.models import MODELS
    from puresample.runtime.devices import DEVICES
    from puresample.training.settings import QUALITIES

    offered = (options.MODEL_ITEMS, options.DEVICES, options.QUALITIES)
    for items, known in zip(offered, (MODELS, DEVICES, QUALITIES), strict=True):
        assert {item[0] for item in items} == set(known)


def test_wrapping_breaks_at_spaces_and_inside_long_paths():
    lines = common.wrap("a b /long/path\nc", lambda line: len(line) <= 5)
    assert list(lines) == ["a b", "/long", "/path", "c"]
