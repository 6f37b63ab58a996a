"""The tables of what the lobes miss: how they are read, estimated and learned."""

import math
from dataclasses import replace

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, map_coordinates

import stored_materials
from benchmarks.one_level import as_material, density_class, learn, learned_arrays, new_learner
from benchmarks.tiles import dye
from puresample import Source, Walks
from puresample.baking import bake
from puresample.bsdf import load_bsdf
from puresample.material import Material, material_bytes, read_material
from puresample.material.correction import CHARTS, MAX_CELLS, Table, stored_tables
from puresample.material.pinned import MAX_CORRECTION, MIN_CORRECTION
from puresample.material.schema import check_material
from puresample.measure.accuracy import views_all_round
from puresample.measure.lobes import evaluating, measure_light, sampling, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.models import MODELS
from puresample.models.correction import Correction, coordinates
from puresample.models.plan import Lobes, Schedule
from puresample.recipes import source_from_dict
from puresample.sampling import uniform_square
from puresample.training import correction
from puresample.training.histograms import Exits, grids_for, histograms
from puresample.training.residuals import excesses
from puresample.training.settings import BakeSettings

PLANS = MODELS["mixture"].plans
DRAFT = replace(
    PLANS["draft"].whole,
    schedule=Schedule(steps=300),
    lobes=Lobes(first=12),
    albedo_steps=200,
    reuse=1,
    corrects=True,
    symmetry_walks=768_000,
)


def directions(count, seed):
    return mi.warp.square_to_uniform_hemisphere(uniform_square(dr.arange(mi.UInt32, count), seed))


def without_correction(material):
    arrays = {name: a for name, a in material.arrays.items() if "correction." not in name}
    return Material(material.header, arrays)


@pytest.mark.parametrize("chart", CHARTS)
@settings(max_examples=4, deadline=None)
@given(st.lists(st.integers(1, 6), min_size=4, max_size=4), st.integers(0, 100))
def test_a_table_is_read_as_scipy_interpolates_it(chart, sizes, seed):
    (channels, axes), random = CHARTS[chart], np.random.default_rng(seed)
    values = random.integers(-30, 30, (channels, *sizes[:axes])) / 64
    bounds = np.stack([random.uniform(-1, 0.2, axes), random.uniform(0.4, 1, axes)])
    wi, wo = directions(200, 1), directions(200, 2)
    point = np.stack([axis.numpy() for axis in coordinates(chart, wi, wo)], -1)
    cells = (point - bounds[0]) / (bounds[1] - bounds[0]) * sizes[:axes] - 0.5
    expected = [1 + map_coordinates(each, cells.T, order=1, mode="nearest") for each in values]
    found = Correction({chart: Table.of(values, 1 / 64, bounds)})(wi, wo).numpy()
    np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), atol=1e-4)


@pytest.mark.parametrize("chart", CHARTS)
def test_no_direction_and_no_table_gives_a_factor_out_of_bounds(chart):
    channels, axes = CHARTS[chart]
    levels = np.random.default_rng(0).integers(-128, 128, (channels, *[3] * axes), dtype=np.int8)
    odd = np.float32([(0, 0, 1), (1, 0, 0), (-1, 0, 0), (0, 0, -1), (0, 0, 0), (np.nan,) * 3])
    wi, wo = (mi.Vector3f(each.T.copy()) for each in (odd.repeat(6, 0), np.tile(odd, (6, 1))))
    factor = Correction({chart: Table(levels, 1, np.repeat([[-1], [1]], axes, 1))})(wi, wo).numpy()
    assert ((factor >= MIN_CORRECTION) & (factor <= MAX_CORRECTION)).all()


def estimate(truth, counts, seed=0):
    """From Poisson histograms: the finest estimate, and the gain that it claims."""
    random = np.random.default_rng(seed)
    walked, learned = (
        random.poisson(mean, (2, *truth.shape)).astype("f4")
        for mean in (counts * (1 + truth), counts)
    )
    shapes = [(size, size) for size in (128, 64, 32, 16)]
    return list(excesses(walked, learned, shapes))[-1]


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_gains_nothing_and_is_mostly_left_out(seed):
    excess, gain = estimate(np.zeros((1, 128, 128)), 100, seed)
    assert gain < 2e-5
    assert excess.std() < 0.2 * math.sqrt(2 / 200)


def test_a_pattern_is_found_with_the_gain_that_it_claims():
    truth = gaussian_filter(np.random.default_rng(1).normal(size=(1, 128, 128)), (0, 1.5, 1.5))
    truth *= 0.1 / truth.std()
    excess, gain = estimate(truth, 200)
    assert (excess - truth).std() < 0.4 * truth.std()
    assert gain == pytest.approx((truth.var() - (excess - truth).var()) / 2, rel=0.15)


def test_empty_cells_do_not_spill_into_a_bright_one():
    counts, truth = np.full((1, 128, 128), 0.5), np.full((1, 128, 128), 1.5)
    counts[:, 60:63, 60:63], truth[:, 60:63, 60:63] = 1e5, 0
    excess, _ = estimate(truth, counts)
    assert np.abs(gaussian_filter(excess[0], 0.5)[60:63, 60:63]).max() < 0.05


class Patterned(Source):
    """Matt, times a pattern that a dozen Gaussians cannot follow."""

    def __init__(self, pattern):
        self._pattern = pattern

    def walk(self, wi, position, seed):
        square = uniform_square(dr.arange(mi.UInt32, dr.width(wi)), seed + 1000)
        wo = mi.warp.square_to_cosine_hemisphere(square)
        return Walks(wo, 0.5 * mi.Color3f(self._pattern(wi, wo, dr.normalize(wi + wo))))


PATTERNS = {
    "half": lambda wi, wo, h: 1 + 0.5 * dr.sin(40 * h.x + 1) * dr.sin(33 * h.y + 2),
    "polar": lambda wi, wo, h: 1 + dr.sin(60 * dr.norm(h.xy)) * mi.Color3f(0.4, 0, -0.4),
    "exit": lambda wi, wo, h: 1 + 0.5 * dr.sin(17 * wo.x + 1) * dr.sin(14 * wo.y + 2),
}


def learned(pattern):
    source = Patterned(pattern)
    learner = learn(source, density_class("mixture"), DRAFT)
    return source, as_material(learner, source, BakeSettings())


@pytest.mark.parametrize("chart", PATTERNS)
def test_a_pattern_finds_its_chart_and_keeps_the_albedo(chart):
    source, material = learned(PATTERNS[chart])
    assert chart in stored_tables(material.smooth.arrays)
    bsdf, plain = map(load_bsdf, (material, without_correction(material)))
    for view in views_all_round(4):
        walked = walk_lobe(source, view, 2**21, 5).lobe
        before = measure_light(evaluating(plain), view, 2**19).lobe
        for trace, count in ((evaluating, 2**19), (sampling, 2**21)):
            after = measure_light(trace(bsdf), view, count).lobe
            assert lobe_error(walked, after) < 0.6 * lobe_error(walked, before)
            np.testing.assert_allclose(after.sum((0, 1)), before.sum((0, 1)), rtol=0.005)


def test_lobes_that_miss_nothing_get_no_table():
    _, material = learned(lambda wi, wo, h: dr.ones(mi.Float, dr.width(wo)))
    assert not stored_tables(material.smooth.arrays)


def test_a_bake_stores_its_tables_measures_with_them_and_repeats_them(monkeypatch):
    monkeypatch.setitem(PLANS, "draft", PLANS["draft"]._replace(whole=DRAFT))
    source, choices = Patterned(PATTERNS["half"]), BakeSettings(quality="draft", effort=0.5)
    first, second = (read_material(material_bytes(bake(source, choices))) for _ in range(2))
    assert "half" in stored_tables(first.smooth.arrays)
    assert all(np.array_equal(array, second.arrays[name]) for name, array in first.arrays.items())
    view = views_all_round(1)[0]
    plain = measure_light(evaluating(load_bsdf(without_correction(first))), view, 2**19)
    assert first.header.error.lobe < lobe_error(walk_lobe(source, view, 2**21, 5).lobe, plain.lobe)


@pytest.mark.parametrize("kind", ["plain", "dyed", "sheer", "textured"])
def test_only_lobes_of_the_directions_alone_are_corrected(kind, monkeypatch):
    monkeypatch.setattr(correction, "_TABLE_PRICES", (-1,))
    colour = dye("paint", [0.5] * 3) if kind == "dyed" else 0.5
    source = source_from_dict(
        {"source": "bsdf", "bsdf": {"type": "diffuse", "reflectance": colour}}
    )
    plan, others = (
        DRAFT.scaled(0.05),
        {"texture": 4 * (kind == "textured"), "sheer": kind == "sheer"},
    )
    arrays = learned_arrays(new_learner(source, density_class("mixture"), plan, **others))
    assert any(name.startswith("correction.") for name in arrays) == (kind == "plain")
    assert BakeSettings().plan(False).corrects and not BakeSettings(texture=8).plan(False).corrects


@pytest.mark.parametrize(
    ("suffix", "array", "words"),
    [
        ("", np.zeros((3, 2, MAX_CELLS), np.int8), "over the limit"),
        ("", np.zeros((3, 2, 2), np.float32), "wrong shape"),
        (".step", np.float32([1e30]), "step"),
        (".bounds", np.zeros((2, 2), np.float32), "bounds"),
    ],
)
def test_a_bad_table_is_refused(suffix, array, words):
    material = stored_materials.load("corrected")
    arrays = material.arrays | {f"smooth.correction.half{suffix}": array}
    with pytest.raises(ValueError, match=words):
        check_material(replace(material, arrays=arrays))


def test_histograms_need_no_64_bit_atomics_and_survive_heavy_walks(monkeypatch):
    """Metal has no such atomics."""
    scatter_add, kinds = dr.scatter_add, set()
    monkeypatch.setattr(
        dr, "scatter_add", lambda to, *rest: (kinds.add(type(to)), scatter_add(to, *rest))
    )
    lane = dr.arange(mi.UInt32, 2**20)
    up = mi.Vector3f(0, 0, 1) + dr.zeros(mi.Vector3f, len(lane))
    exits = Exits(lane, up, up, mi.Color3f(100, 1, 0.25) + 0 * mi.Float(lane))
    grids = {"half": grids_for(np.eye(3))["half"]}
    sums = histograms([exits, exits], grids)["half"].sum((0, 2, 3))
    np.testing.assert_allclose(sums / 2**21, [100, 1, 0.25], rtol=0.01)
    assert kinds == {mi.UInt32}
