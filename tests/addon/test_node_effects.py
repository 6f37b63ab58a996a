"""Variation and sparkle in real Cycles, beside the BSDF and the engine."""

import numpy as np
import pytest

import stored_materials
from addon.rendered_scenes import add_lamp, add_plane, distance, render_export, render_with, set_up
from benchmarks.goniometer import add_sky, direction, render
from benchmarks.swatch import Swatch
from puresample.material import material_bytes
from puresample_blender import storage

LIGHT = direction(0.6, 3.4)


def picture(swatch, **amounts):
    for name, amount in amounts.items():
        swatch.node.inputs[name].default_value = amount
    return swatch.under_a_sun(LIGHT)


def test_the_mean_stays_and_at_zero_nothing_changes():
    def swatch_of(material):
        swatch = Swatch(material, size=64, samples=8)
        swatch.look(direction(0.5, 0.4), 300)
        return swatch

    plain = picture(swatch_of(stored_materials.load("mixture")))
    swatch = swatch_of(stored_materials.uneven("mixture", sparkle=1))
    np.testing.assert_allclose(picture(swatch, Variation=0, Sparkle=0), plain, atol=1e-4)
    add_sky()
    even = render()
    swatch.node.inputs["Variation"].default_value = swatch.node.inputs["Sparkle"].default_value = 1
    np.testing.assert_allclose(render().mean((0, 1)), even.mean((0, 1)), rtol=0.03)


def test_a_highlight_breaks_into_glints_and_keeps_its_light():
    swatch = Swatch(stored_materials.uneven("weave", amount=0, sparkle=1), size=96, samples=8)
    # A tile is two pixels wide, so the smooth level shows.
    swatch.look(direction(0.6, 0.3), 48)
    smooth, sparkling, wild = (picture(swatch, Sparkle=amount) for amount in (0, 1, 3))
    assert smooth[..., 2].std() < sparkling[..., 2].std() / 3 < wild[..., 2].std() / 5
    np.testing.assert_allclose(sparkling.mean((0, 1)), smooth.mean((0, 1)), rtol=0.03)


@pytest.mark.parametrize(("name", "tiles"), [("weave", 6), ("gauze", 40)])
def test_the_engine_shows_the_same_threads_as_cycles(name, tiles):
    scene = set_up(48, 48, samples=32, location=(0, 0, 3))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1
    add_lamp("SUN", rotation=(0.4, 0.3, 0), angle=0)
    material = storage.create_material(
        name, material_bytes(stored_materials.uneven(name, shade=0.3))
    )
    add_plane(material, size=1)
    inputs = storage.find_group_node(material).inputs
    inputs["Scale"].default_value = (tiles, tiles, 1)
    changes = []
    for renderer in (render_export, lambda: render_with("CYCLES")):
        pictures = []
        for inputs["Variation"].default_value in (0, 1):
            pictures.append(renderer()[..., 0].reshape(24, 2, 24, 2).mean((1, 3)))
        assert distance(*pictures) > 0.03
        changes.append((pictures[1] - pictures[0]).ravel())
    assert np.corrcoef(*changes)[0, 1] > 0.75
