"""Light that passes through the tile."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest

import puresample
from benchmarks import tiles
from benchmarks.published import BLIND, SLABS, slab
from puresample.bsdf import load_bsdf
from puresample.measure.accuracy import Probe
from puresample.measure.lobes import View, evaluating, measure_light, sampling, walk_lobe
from puresample.recipes import load_source, source_from_dict
from puresample.rendering.preview import render_ball
from puresample.sampling import scatter_in_cube
from puresample.sources.heightfield import heightfield_source
from stored_materials import load, surface

SHEER = ["slats", "gauze"]
FLAGS = mi.BSDFFlags


@pytest.mark.parametrize("theta", [0, math.pi])
@pytest.mark.parametrize("case", SLABS)
def test_walks_through_a_slab_meet_the_published_values(case, theta):
    light = walk_lobe(source_from_dict(slab(*case)), View(theta), 2**18, 0, sheer=True)
    assert light.albedos[:, 0] == pytest.approx(SLABS[case], abs=0.003)


@pytest.mark.parametrize("view", BLIND)
def test_walks_through_a_blind_meet_the_published_values(view, tmp_path):
    light = walk_lobe(load_source(tiles.write_tile(tmp_path, "blind")), view, 2**18, 0, sheer=True)
    assert light.albedos[:, 0] == pytest.approx(BLIND[view], abs=0.005)


def test_an_opaque_height_field_reflects_on_its_back_and_passes_nothing():
    heights, white = (
        np.random.default_rng(0).random((8, 8)),
        {"type": "diffuse", "reflectance": 1.0},
    )
    source = heightfield_source(heights, (4, 4), mi.load_dict(white))
    for theta in (0.5, math.pi - 0.5):
        albedos = walk_lobe(source, View(theta), 2**15, 0, sheer=True).albedos[:, 0]
        assert albedos == pytest.approx([1, 0, 0], abs=1e-3)


def test_a_baked_glass_slab_meets_the_published_values_with_a_sharp_beam():
    case = (0.9, 2, 0.75, 1.5)
    bsdf = puresample.bake(slab(*case), quality="draft", transmission=True, _effort=0.3).bsdf()
    for theta in (0, math.pi):
        albedos = measure_light(sampling(bsdf), View(theta), 2**17).albedos[:, 0]
        assert albedos == pytest.approx(SLABS[case], abs=0.005)
    beam = bsdf.eval_null_transmission(surface([0, 0, 1])).numpy()
    assert beam == pytest.approx(SLABS[case][2], abs=0.005)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", [*SHEER, "folded"])
def test_samples_follow_the_pdf_over_the_sphere(name, side, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A failure writes its data there.
    bsdf, context, wi = load_bsdf(load(name)), mi.BSDFContext(), [0.3, 0.2, 0.9 * side]
    if name == "folded":
        wi[1] = -0.2

    def sample(u, *_):
        drawn, _ = bsdf.sample(context, surface(wi, dr.width(u), (0.3, 0.3)), u.x, u.yz)
        return drawn.wo, dr.select(drawn.sampled_type == +FLAGS.Null, 0.0, 1.0)

    def pdf(wo, *_):
        return bsdf.pdf(context, surface(wi, dr.width(wo), (0.3, 0.3)), wo)

    domain = mi.chi2.SphericalDomain()
    test = mi.chi2.ChiSquareTest(domain, sample, pdf, 3, sample_count=400_000, res=30, ires=16)
    assert test.run(quiet=True), test.messages


def test_a_lossless_tile_holds_a_white_furnace():
    bsdf = load_bsdf(load("slats"))
    for degrees, phi in ((0, 0), (30, 0), (60, 3), (80, 1), (110, 5), (160, 2)):
        light = measure_light(sampling(bsdf), View(math.radians(degrees), phi), 2**14)
        assert light.albedos.sum(0) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", SHEER)
def test_sample_eval_and_the_null_transmission_agree(name):
    bsdf, context, lane = load_bsdf(load(name)), mi.BSDFContext(), dr.arange(mi.UInt32, 2**14)
    si = surface([0.3, -0.2, -0.9], len(lane))
    si.uv = mi.Point2f(mi.sample_tea_float32(lane, 1), mi.sample_tea_float32(lane, 2))
    sample, weight = bsdf.sample(context, si, *scatter_in_cube(lane))
    dr.eval(sample, weight)
    null = (sample.sampled_type == +FLAGS.Null).numpy()
    through = (sample.sampled_type == +FLAGS.GlossyTransmission).numpy()
    assert null.any() and through.any()
    np.testing.assert_array_equal(sample.wo.numpy()[:, null], -si.wi.numpy()[:, null])
    np.testing.assert_array_equal(sample.wo.z.numpy() > 0, null | through)
    passing = bsdf.eval_null_transmission(si).numpy().mean(1)
    assert (weight.numpy() * null).mean(1) == pytest.approx(passing, abs=0.01)
    value, pdf = (part.numpy()[..., ~null] for part in bsdf.eval_pdf(context, si, sample.wo))
    np.testing.assert_allclose(weight.numpy()[:, ~null], value / pdf, rtol=5e-3)


@pytest.mark.parametrize("flag", [FLAGS.GlossyReflection, FLAGS.GlossyTransmission, FLAGS.Null])
def test_each_component_can_be_asked_for_alone(flag):
    bsdf, si = load_bsdf(load("slats")), surface([0.2, 0, 1], 256)
    context = mi.BSDFContext(mi.TransportMode.Radiance, +flag, 2**32 - 1)
    sample, weight = bsdf.sample(context, si, *scatter_in_cube(dr.arange(mi.UInt32, 256)))
    assert mi.has_flag(bsdf.flags(), flag) and not mi.has_flag(
        load_bsdf(load("weave")).flags(), FLAGS.Null
    )
    assert set(sample.sampled_type.numpy()) == {+flag} and 0.01 < weight.numpy().mean() < 0.9


@pytest.mark.parametrize("degrees", [35, 130])
def test_both_sides_of_a_gauze_match_its_walks(degrees, tmp_path):
    source, view = (
        load_source(tiles.write_tile(tmp_path, "dyed gauze")),
        View(math.radians(degrees)),
    )
    probe, walked = Probe(load("gauze"), 2**20), walk_lobe(source, view, 2**20, 1, sheer=True)
    match = probe.match(view, walked, probe.light(view))
    assert match.lobe < 0.03 + match.noise_floor and match.albedo < 0.02
    evaluated = measure_light(evaluating(probe.bsdf), view, 2**17).albedos[0]
    assert evaluated == pytest.approx(walked.albedos[0], abs=0.015)


def test_the_preview_shows_the_wall_through_a_sheer_material():
    image = render_ball(load("gauze").from_afar(), 48, 16).mean(-1)
    assert image[18:22, 26:30].mean() > image[18:22, 18:22].mean() + 0.1
