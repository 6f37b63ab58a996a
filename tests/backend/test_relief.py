"""Parallax and masking, against the geometry itself."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stored_materials
from benchmarks import tiles
from benchmarks.one_level import density_class, learned_arrays, new_learner
from puresample.baking import blank_header
from puresample.bsdf import load_bsdf
from puresample.material import Level, Material, describe_error
from puresample.measure.accuracy import Probe, measure_material
from puresample.measure.lobes import View, sampling, walk_lobe, walking
from puresample.measure.pictures import picture_errors, take_pictures
from puresample.models import MODELS
from puresample.recipes import load_source, source_from_dict
from puresample.relief import Relief
from puresample.relief.survey import survey
from puresample.sources.heightfield import heightfield_source
from puresample.training.settings import BakeSettings
from walking import Sample, direction, first_hit


def source_of(name, folder):
    if name == "long waves":
        x, y = np.meshgrid(*[np.linspace(0, math.tau, 32, endpoint=False)] * 2)
        heights = 0.2 * np.sin(x) * np.cos(y)
        return heightfield_source(heights, (1, 2.5), mi.load_dict({"type": "diffuse"}))
    return load_source(tiles.write_tile(folder, name))


@pytest.mark.parametrize("name", ["ridge", "overhang", "weave", "gauze", "blind", "long waves"])
def test_the_march_finds_where_a_walk_first_meets_the_tile(name, tmp_path):
    # A texel; two on the blind, whose slats one of the views grazes.
    reach = (2 if name == "blind" else 1) / 32
    source = source_of(name, tmp_path)
    level = Level("mixture", survey(source.solid(), 32, 2).arrays, sides=2)
    for theta, phi in ((0, 0), (40, 2.5), (62, 0.3), (125, 4.0)):
        walks = Sample(source, direction(theta, phi), 4000)
        uv, _, missed = first_hit(level, walks.position, walks.wi)
        untouched = np.linalg.norm(walks.wo + walks.wi, axis=1) < 1e-4
        untouched &= walks.transmitted[:, 0] > 0
        apart = np.linalg.norm((uv - walks.uv + 0.5) % 1 - 0.5, axis=1)
        assert np.mean(np.where(untouched, missed, ~missed & (apart < reach))) > 0.93, theta


def test_a_tile_without_depth_has_no_relief(tmp_path):
    floor = load_source(tiles.write_tile(tmp_path, "flat", [(tiles.SQUARE, tiles.diffuse(0.5))]))
    paint = source_from_dict({"source": "bsdf", "bsdf": tiles.diffuse(0.5)})
    assert survey(floor.solid(), 8, 1) is None and survey(paint.solid(), 8, 1) is None


@given(st.binary(min_size=64, max_size=64), st.floats(1e-30, 1e30), st.floats(width=32))
def test_any_relief_ends_every_march_inside_the_tile(spans, depth, u):
    arrays = {
        "relief": np.frombuffer(spans, np.uint8).reshape(1, 4, 4, 4),
        "relief.depth": np.float32([depth, 1]),
    }
    wi = mi.Vector3f([0, 1, 0.6], [0, 0, 0], [1, 0, 0.8])
    uv = mi.Point2f(dr.opaque(mi.Float, u), 0.3)
    hit = Relief(arrays).first_hit(uv, wi, mi.Bool(False), mi.Bool(True))
    assert ((hit.depth.numpy() >= 0) & (hit.depth.numpy() <= 1.0001)).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_two_coloured_ridge_shows_the_side_that_faces_the_view(model, tmp_path):
    source, settings = source_of("ridge", tmp_path), BakeSettings(model, "draft", 16, effort=0.25)
    learner = new_learner(source, density_class(model), settings.plan(True), 16)
    arrays = {f"detail.{name}": array for name, array in learned_arrays(learner).items()}
    probe = Probe(Material(blank_header(source, settings), arrays), 2**16)
    for phi, channel in ((0, 2), (math.pi, 0)):
        view = View(math.radians(60), phi)
        walked = walk_lobe(source, view, 2**16, seed=1).albedos[0]
        assert walked[channel] > 0.6
        assert probe.albedos(view)[0] == pytest.approx(walked, abs=0.02)


def test_a_close_picture_is_the_geometrys_at_a_tilt(tmp_path):
    bsdf, source = load_bsdf(stored_materials.load("weave")), source_of("dyed weave", tmp_path)
    view = View(math.radians(50), 2.0)
    pictures = (take_pictures(trace, view, 512) for trace in (walking(source), sampling(bsdf)))
    assert picture_errors(*pictures)[0][0] < 0.08


def test_the_stored_error_is_large_for_a_material_that_ignores_relief(tmp_path):
    material, source = stored_materials.load("weave"), source_of("dyed weave", tmp_path)
    flat = load_bsdf(material, parallax=False)
    ignoring = measure_material(material, source, 2**18, 0, flat).header
    assert ignoring.error.picture > 0.3 > 3 * material.header.error.picture
    assert ignoring.error.albedo > 0.06 > 2 * material.header.error.albedo
    assert describe_error(ignoring).startswith("Poor")
