"""Watching a bake, and stopping it early."""

import numpy as np

from benchmarks import tiles
from puresample.baking import bake
from puresample.onlooker import Onlooker
from puresample.recipes import load_source, source_from_dict
from puresample.training.settings import BakeSettings

RED = {"source": "bsdf", "bsdf": tiles.diffuse([0.8, 0.1, 0.1])}


def test_pictures_show_the_material_and_leave_the_result_alone(tmp_path):
    settings, onlooker = BakeSettings(quality="draft", effort=0.02), Onlooker(tmp_path)
    watched = bake(source_from_dict(RED), settings, onlooker=onlooker)
    alone = bake(source_from_dict(RED), settings)
    assert not watched.header.stopped_early
    for name, array in alone.arrays.items():
        np.testing.assert_array_equal(watched.arrays[name], array)
    red, green, _ = np.load(onlooker.picture)[64, 64].astype(float)
    assert red > 1.5 * green > 0


def test_a_stopped_bake_is_whole_measured_and_fitted(tmp_path):
    onlooker = Onlooker(tmp_path)
    onlooker.ask_to_stop()
    source = load_source(tiles.write_tile(tmp_path, "ridge"))
    material = bake(source, BakeSettings(quality="draft", texture=8), onlooker=onlooker)
    header = material.header
    assert header.stopped_early and material.smooth and material.detail and header.closures.close
    assert header.error.albedo < 0.05 and header.error.smooth.albedo < 0.05
