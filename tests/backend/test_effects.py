"""Variation and sparkle in the plugin, and what a bake finds for them."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest

import puresample
from benchmarks import tiles
from benchmarks.flakes import Flakes, contrast
from benchmarks.materials import grid_faces
from puresample.baking import bake
from puresample.bsdf import load_bsdf
from puresample.material import material_bytes, read_material
from puresample.material.effects import WARP_MASK, Sparkle
from puresample.measure.glints import measure_glints
from puresample.measure.threads import find_variation
from puresample.recipes import load_source, source_from_dict
from puresample.sampling import scatter_in_cube, uniform_square
from puresample.training.settings import BakeSettings
from stored_materials import load, surface, uneven, with_white_albedo

VIEW = [0.5, 0.3, 0.81]


def anywhere(count, wi=VIEW, extent=900):
    si = surface(wi, count)
    si.uv = (uniform_square(dr.arange(mi.UInt32, count), 3) - 0.5) * extent
    return si


def weights(bsdf, si):
    numbers = scatter_in_cube(dr.arange(mi.UInt32, dr.width(si.wi)))
    return bsdf.sample(mi.BSDFContext(), si, *numbers)[1].numpy()


def material_for(name):
    material = uneven(name.split()[0], sparkle=1)
    return material.from_afar() if "afar" in name else material


@pytest.mark.parametrize("name", ["weave", "weave from afar", "gauze from afar"])
def test_the_mean_stays_and_at_zero_nothing_changes(name):
    material, si = material_for(name), anywhere(2**17)
    varied = weights(load_bsdf(material), si)
    plain = weights(load_bsdf(material, variation=0, sparkle=0), si)
    stored = load(name.split()[0])
    stored = stored.from_afar() if "afar" in name else stored
    np.testing.assert_array_equal(plain, weights(load_bsdf(stored), si))
    np.testing.assert_allclose(varied.mean(1), plain.mean(1), rtol=0.02)
    assert np.abs(varied - plain).mean() > 0.05 * plain.mean()


@pytest.mark.parametrize("name", ["weave from afar", "slats"])
def test_samples_follow_the_pdf(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bsdf, context = load_bsdf(material_for(name), variation=2.5), mi.BSDFContext()

    def sample(u, *_):
        drawn, _ = bsdf.sample(context, surface(VIEW, dr.width(u)), u.x, u.yz)
        counts = (drawn.pdf > 0) & ~mi.has_flag(drawn.sampled_type, mi.BSDFFlags.Null)
        return drawn.wo, dr.select(counts, mi.Float(1), 0)

    def pdf(wo, *_):
        return bsdf.pdf(context, surface(VIEW, dr.width(wo)), wo)

    test = mi.chi2.ChiSquareTest(mi.chi2.SphericalDomain(), sample, pdf, 3, 500_000, 41, 32)
    assert test.run(quiet=True), test.messages


@pytest.mark.parametrize("wi", [[0, 0, 1], [0.9, 0.2, 0.3]])
def test_a_white_material_passes_the_furnace_at_every_point(wi):
    bsdf = load_bsdf(with_white_albedo(uneven("mixture", amount=2, sparkle=1)))
    si = anywhere(2**17, wi)
    assert weights(bsdf, si).mean() == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(bsdf.eval_diffuse_reflectance(si), 1, atol=2e-3)


def albedo_picture(material, width, pixels=192):
    lane, si = dr.arange(mi.UInt32, pixels**2), surface([0, 0, 1], pixels**2)
    corner, a_tile = mi.Vector2u(lane % pixels, lane // pixels), pixels // width
    # Each tile has the same points, which lie on no grid.
    inside = uniform_square(corner.x % a_tile + a_tile * (corner.y % a_tile), 0)
    si.uv = (mi.Point2f(corner) + (inside if a_tile > 3 else 0.5)) / a_tile
    bsdf = load_bsdf(material)
    pictures = bsdf.eval_diffuse_reflectance(si), bsdf.eval_null_transmission(si) + 0 * si.uv.x
    return [picture.numpy()[0].reshape(pixels, pixels) for picture in pictures]


def correlation(picture, shift, axis):
    return np.corrcoef(picture.ravel(), np.roll(picture, shift, axis).ravel())[0, 1]


def test_from_afar_each_thread_has_its_own_shade():
    material = uneven("weave", threads=(3, 0), mottle=0).from_afar()
    picture, _ = albedo_picture(material, 64)
    assert 0.15 < picture.std() / picture.mean() < 0.25
    assert correlation(picture, 2, 0) > 0.6 and abs(correlation(picture, 2, 1)) < 0.1


@pytest.mark.parametrize("near", [False, True])
def test_thick_and_thin_threads_vary_the_opacity(near):
    def opacities(amount):
        material = uneven("gauze", amount)
        _, passing = albedo_picture(material if near else material.from_afar(), 16, 512)
        return passing.reshape(16, 32, 16, 32).mean((1, 3))

    varied, plain = opacities(1), opacities(0)
    assert varied.std() > 0.01 > 10 * plain.std()
    assert varied.mean() == pytest.approx(plain.mean(), rel=0.03)


def test_a_shuffled_tile_shows_no_grid():
    plain, shuffled = (
        albedo_picture(uneven("textured", amount, threads=(0, 0), shuffle=True), 12)[0]
        for amount in (0, 1)
    )
    assert correlation(plain, 48, 0) > 0.99 and correlation(shuffled, 48, 0) < 0.2
    assert shuffled.std() == pytest.approx(plain.std(), rel=0.2)


def random_bumps():
    noise = np.fft.fft2(np.random.default_rng(0).normal(size=(64, 64)))
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(64)] * 2))
    heights = np.pad(np.fft.ifft2(noise * np.exp(-40 * frequency**2)).real, (0, 1), "wrap")
    points = np.dstack([*np.meshgrid(*[np.linspace(0, 1, 65)] * 2, indexing="ij"), 0.03 * heights])
    return [((points.reshape(-1, 3), grid_faces(65, 65)), tiles.diffuse(0.5))]


@pytest.mark.parametrize(
    ("parts", "threads", "shuffle"),
    [
        (tiles.weave, (2, 2), False),
        (tiles.gauze, (2, 2), False),
        (tiles.ridge, (1, 0), False),
        (tiles.studs, (0, 0), False),
        (random_bumps, (0, 0), True),
    ],
)
def test_a_bake_finds_threads_or_finds_that_there_are_none(parts, threads, shuffle, tmp_path):
    found, arrays = find_variation(
        load_source(tiles.write_tile(tmp_path, "a", parts())).solid(), {}
    )
    assert (found.amount, found.threads, found.shuffle) == (0, threads, shuffle)
    if all(threads):
        assert all(min(edge, 1 - edge) < 0.05 for edge in found.edges)
        # The warp is on top at two of the four crossings.
        crossings = arrays[WARP_MASK][32::64, 32::64] > 127
        assert crossings.tolist() in (
            [[True, False], [False, True]],
            [[False, True], [True, False]],
        )


@pytest.mark.parametrize("cover", [1, 0.5])
def test_a_bake_measures_flakes(cover):
    flakes = Flakes(cover=cover)
    glints = measure_glints(flakes, 0)
    whole = math.hypot(flakes.spread, flakes.roughness)
    assert glints.narrowness == pytest.approx((flakes.roughness / whole) ** 2, rel=0.25)
    assert glints.spread == pytest.approx((whole, 0, whole), abs=0.02)
    assert glints.cell == pytest.approx(1 / flakes.across / cover**0.5, rel=0.2)
    assert glints.share[0] == pytest.approx(
        0.9 * cover / (0.9 * cover + 0.05 * (1 - cover)), abs=0.08
    )


@pytest.mark.parametrize("bsdf", [{"type": "diffuse"}, {"type": "roughplastic", "alpha": 0.05}])
def test_an_even_surface_has_no_glints(bsdf):
    assert measure_glints(source_from_dict({"source": "bsdf", "bsdf": bsdf}), 0) is None


@pytest.fixture(scope="module")
def baked_flakes():
    flakes = Flakes()
    flakes.sparkle = 1.0
    return flakes, bake(flakes, BakeSettings(quality="draft", device="cpu", effort=0.15))


def head_on(material, pixel):
    bsdf = load_bsdf(material, pixel_size=pixel)

    def shade(position):
        si = surface([0, 0, 1], dr.width(position))
        si.uv = position
        return bsdf.eval(mi.BSDFContext(), si, si.wi)[1]

    return shade


@pytest.mark.parametrize("count", [4, 32, 256])
def test_sparkle_has_the_contrast_of_different_flakes(baked_flakes, count):
    flakes, material = baked_flakes
    pixel = count**0.5 / flakes.across
    ratio = contrast(head_on(material, pixel), pixel, samples=8) / contrast(flakes.head_on, pixel)
    assert 1 / 1.3 < ratio < 1.3


def test_glints_change_smoothly_in_a_zoom(baked_flakes):
    _, material = baked_flakes
    position = 40 * uniform_square(dr.arange(mi.UInt32, 4096), 0)
    # These steps of 2 % pass from one size of cell to the next.
    frames = np.array([head_on(material, 0.2 * 1.02**step)(position) for step in range(36)])
    assert np.diff(frames, axis=0).std(1).max() < 0.4 * frames.std(1).min()


def test_a_recipe_asks_for_them_and_is_measured_without_them():
    recipe = {"source": "bsdf", "bsdf": tiles.diffuse(0.3), "sparkle": 0.5}
    recipe["variation"] = {"threads": [5, 7], "shade": 0.5}
    contents = puresample.bake(recipe, quality="draft", _effort=0.02)._contents
    header = read_material(material_bytes(contents)).header
    assert (header.variation.amount, header.variation.threads) == (1, (5, 7))
    assert header.sparkle == Sparkle(0.5, None) and header.error.albedo < 0.005


@pytest.mark.parametrize(
    ("effects", "words"),
    [
        ({"variation": -1}, "variation.*at least 0"),
        ({"sparkle": "yes"}, "sparkle.*a number"),
        ({"variation": {"thread": 3}}, "Did you mean `threads`"),
        ({"variation": {"threads": [2.5, 1]}}, "whole numbers"),
    ],
)
def test_bad_effects_are_refused(effects, words):
    with pytest.raises(puresample.PureSampleError, match=words):
        source_from_dict({"source": "bsdf", "bsdf": tiles.diffuse(0.3), **effects})
