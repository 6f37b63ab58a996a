"""A material that the eye would call wrong is not called a good match."""

from dataclasses import replace

import numpy as np
import pytest

import stored_materials
from puresample.baking import bake
from puresample.closures.maps import describe_fit
from puresample.material import describe_error
from puresample.material.fit import LevelFit
from puresample.measure.accuracy import Probe, overall, views_all_round
from puresample.measure.highlights import highlight_error
from puresample.measure.lobes import walk_lobe
from puresample.recipes import source_from_dict
from puresample.training.settings import BakeSettings


def flat(bsdf):
    return source_from_dict({"source": "bsdf", "bsdf": bsdf})


def matt(colour):
    return {"type": "diffuse", "reflectance": colour}


def glinting(**highlight):
    metal = {"type": "roughconductor", **highlight}
    return flat({"type": "blendbsdf", "weight": 0.005, "a": matt(0.8), "b": metal})


def verdict(truth, shown):
    """Judge a material that scatters exactly as `shown` does against the walks of `truth`."""
    material = stored_materials.load("mixture")
    probe, matches = Probe(material, 2**10), []
    for view in views_all_round(2):
        lights = (walk_lobe(each, view, 2**20, seed) for seed, each in enumerate((truth, shown)))
        matches.append(probe.match(view, *lights))
    error = replace(material.header.error, **vars(overall(matches)))
    return describe_error(replace(material.header, error=error)).split()[0]


STREAK = {"alpha_u": 0.02, "alpha_v": 0.08}


def test_a_streak_that_has_become_a_spot_is_no_good_match():
    assert verdict(glinting(**STREAK), glinting(**STREAK)) == "Excellent"
    assert verdict(glinting(**STREAK), glinting(alpha=0.045)) in ("Fair", "Poor")


def test_a_lost_highlight_is_no_good_match():
    assert verdict(glinting(alpha=0.04), flat(matt(0.8))) in ("Fair", "Poor")


def test_a_navy_that_has_turned_grey_is_no_good_match():
    navy = flat(matt([0.0005, 0.0016, 0.0054]))
    assert verdict(navy, navy) == "Excellent"
    assert verdict(navy, flat(matt([0.0034, 0.004, 0.0067]))) == "Poor"


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_fireflies_are_no_highlights(seed):
    random, shape = np.random.default_rng(seed), (2, 2, 2, 48, 48, 3)
    fireflies = 300 * (random.random(shape) < 1e-3)
    assert highlight_error(*(random.poisson(100, shape) + fireflies), 1) < 0.08


def test_a_tile_that_gains_light_is_not_told_to_raise_its_quality():
    settings = BakeSettings(quality="draft", device="cpu", effort=0.02)
    source = flat(matt(0.8))
    walk = source.walk
    source.walk = lambda *given: replace(walks := walk(*given), weight=1.5 * walks.weight)
    words = describe_error(bake(source, settings).header)
    assert "more light than it receives" in words and "quality" not in words


def test_cycles_keeps_a_look_only_if_it_does_so_close_up_too():
    header = stored_materials.load("weave").header

    def words(close):
        fit = replace(header.closures, error=0.05, close=LevelFit("GGX", close))
        return describe_fit(replace(header, closures=fit))

    assert "keeps this look" in words(0.1) and "keeps this look" not in words(0.36)
