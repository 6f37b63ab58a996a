"""Numbers that change after the bake."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import puresample
from benchmarks import tiles
from puresample import PureSampleError, PureSampleWarning
from puresample.bsdf import load_bsdf
from puresample.material import material_bytes, read_material
from puresample.material.sliders import Slider
from puresample.measure.accuracy import Probe
from puresample.measure.lobes import View, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.recipes import load_source, source_from_dict
from stored_materials import load, path, surface

VIEW = View(math.radians(40), 2)
RED, WHITE = tiles.diffuse([0.8, 0.1, 0.1]), tiles.diffuse(0.9)
BSDFS = {
    "a roughness": lambda x: {"type": "roughconductor", "alpha": x},
    "a blend's weight": lambda x: {"type": "blendbsdf", "weight": x, "a": RED, "b": WHITE},
    "a coat": lambda x: {"type": "principled", "base_color": 0.01, "specular": 0.1, "clearcoat": x},
    "a number that takes no texture": lambda x: tiles.glossy(0.02, x),
}


def flat(bsdf):
    return source_from_dict({"source": "bsdf", "bsdf": bsdf})


def value(bsdf, u=0.3):
    si, wo = surface([0.4, 0.1, 0.9], uv=(u, 0.6)), mi.Vector3f(-0.4, -0.1, 0.9)
    return bsdf.eval(mi.BSDFContext(), si, dr.normalize(wo)).numpy()[:, 0]


@given(st.floats(-5, 5), st.floats(0.01, 5), st.floats(-1, 1))
def test_positions_and_values_are_inverses(low, width, position):
    low = round(low, 3)
    slider = Slider("a", low, low, low + width)
    assert slider.position(slider.value_at(position)) == pytest.approx(position, abs=1e-6)
    assert slider.value_at(np.array([-1, 1])) == pytest.approx([low, low + width])


@pytest.mark.parametrize("bsdf", BSDFS.values(), ids=BSDFS)
def test_walks_at_a_value_are_those_of_a_tile_with_that_value(bsdf):
    source = flat(bsdf(tiles.slider("x", 0.2, 0.1, 0.9)))
    own = walk_lobe(source, VIEW, 2**19, 1).lobe
    position = source.palette.sliders["x"].position(0.6)
    with source.palette.using(np.zeros((1, 0, 3)), positions=np.array([[position]])):
        moved = walk_lobe(source, VIEW, 2**19, 1).lobe
    for seen, number in ((own, 0.2), (moved, 0.6)):
        walked = walk_lobe(flat(bsdf(number)), VIEW, 2**19, 1).lobe
        np.testing.assert_allclose(seen.sum((0, 1)), walked.sum((0, 1)), rtol=0.01)
        assert lobe_error(walked, seen) < 0.04
    assert np.abs(own - moved).sum() > 0.08 * own.sum()


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ([{"range": [0.4, 0.1]}], "lower number to a higher"),
        ([{"value": 0.9}], "at most 0.5"),
        ([{"range": [-1, 0.5]}], "at least 0"),
        ([{"name": "a", "value": 0.3}], "second value"),
        ([{"name": "b"}, {"name": "c"}], "one slider too many"),
    ],
)
def test_a_bad_slider_is_named(others, cause):
    first = tiles.slider("a", 0.2, 0.1, 0.5)
    numbers = [first, *({**first, "name": "b"} | each for each in others)]
    keys = ("roughness", "metallic", "clearcoat")
    with pytest.raises(PureSampleError, match=cause):
        flat({"type": "principled", **dict(zip(keys, numbers, strict=False))})


def test_a_name_may_recur_without_its_numbers():
    again = {"type": "slider", "name": "a"}
    source = flat(
        {"type": "roughconductor", "alpha_u": tiles.slider("a", 0.2, 0.1, 0.5), "alpha_v": again}
    )
    assert list(source.palette.sliders.values()) == [Slider("a", 0.2, 0.1, 0.5)]
    with pytest.raises(PureSampleError, match="has sliders, which only the mixture"):
        puresample.bake(source, model="flow")


@pytest.mark.parametrize("afar", [False, True])
def test_a_bake_matches_walks_across_its_range(afar, tmp_path):
    source = load_source(tiles.write_tile(tmp_path, "polished overhang"))
    material, lobes = load("polish").from_afar() if afar else load("polish"), []
    for position, alpha in ((-1, 0.1), (1, 0.6)):
        with source.palette.using(source.palette.colours[None], positions=np.array([[position]])):
            walked = walk_lobe(source, VIEW, 2**19, seed=1)
        probe = Probe(material.with_sliders({"rough": alpha}), 2**19)
        match = probe.match(VIEW, walked, probe.light(VIEW))
        # The stored networks are small, and were trained as a draft.
        assert match.albedo < 0.025 and match.lobe < 0.1
        lobes.append(walked.lobe)
    assert lobe_error(*lobes) > 0.3


@pytest.mark.parametrize("afar", [False, True])
def test_a_painted_slider_gives_each_point_the_look_of_its_value(afar):
    material = load("polish").from_afar() if afar else load("polish")
    pixels = np.tile(np.float32([0.13, 5])[:, None], (2, 1, 1))
    mask = {"type": "bitmap", "bitmap": mi.Bitmap(pixels), "raw": True, "filter_type": "nearest"}
    painted = load_bsdf(material, slider_rough=mask)
    for u, alpha in ((0.3, 0.13), (0.8, 0.6)):
        constant = load_bsdf(material, slider_rough=alpha)
        np.testing.assert_allclose(value(painted, u), value(constant, u), rtol=0.02)


def test_a_constant_is_clamped_with_a_warning_and_can_be_changed_in_place():
    material = load("polish").from_afar()
    with pytest.warns(PureSampleWarning, match="0.6 is used in place of 3"):
        bsdf = load_bsdf(material, slider_rough=3.0)
    np.testing.assert_allclose(value(bsdf), value(load_bsdf(material, slider_rough=0.6)))
    parameters = mi.traverse(bsdf)
    parameters["slider_rough.value"] = 0.1
    parameters.update()
    np.testing.assert_allclose(value(bsdf), value(load_bsdf(material, slider_rough=0.1)), rtol=1e-3)
    with pytest.raises(PureSampleError, match=r"no slider_wet\. Its sliders: slider_rough"):
        load_bsdf(material, slider_wet=1.0)


def test_an_export_takes_a_slider_by_its_name(tmp_path):
    material = puresample.load(path("polish"))
    assert material.sliders == {"rough": 0.25}
    with pytest.raises(PureSampleError, match="no slider 'wet'"):
        material.export(tmp_path / "a.glb", sliders={"wet": 1})
    with pytest.raises(PureSampleError, match="needs a number"):
        material.export(tmp_path / "a.glb", sliders={"rough": math.nan})


@pytest.mark.parametrize("sliders", [(), (Slider("a", 2, 0, 1),), (Slider("a", 1, 1, 1),)])
def test_a_file_with_unsound_sliders_is_refused(sliders):
    with pytest.raises(PureSampleError, match="corrupt"):
        read_material(material_bytes(load("polish").with_header(sliders=sliders)))
