"""Baked materials, through the BSDF, against published values."""

import mitsuba as mi
import numpy as np
import pytest

from puresample.baking import bake
from puresample.bsdf import load_bsdf
from puresample.sources.layers import LayerSource
from puresample.training.settings import BakeSettings
from walking import HALF_SPACES, Sample, direction, half_space


@pytest.fixture(scope="module")
def baked(tmp_path_factory):
    settings = BakeSettings(quality="draft", device="cpu", effort=0.25)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PURESAMPLE_CACHE", str(tmp_path_factory.mktemp("cache")))
        return {index: load_bsdf(bake(half_space(index), settings)) for index in HALF_SPACES}


@pytest.mark.parametrize("index", HALF_SPACES)
def test_a_baked_half_space_reflects_the_published_share(baked, index):
    sample = Sample(LayerSource([baked[index]]), direction(0))
    assert sample.albedo == pytest.approx([HALF_SPACES[index]] * 3, abs=0.005)


def test_a_smooth_coat_bakes_to_a_sharp_highlight_with_fresnels_energy(baked):
    sample = Sample(LayerSource([baked[1.4]]), direction(30), 200_000)
    in_highlight = sample.wo @ direction(30, 0.4 + np.pi) > np.cos(np.radians(2))
    fresnel = mi.fresnel(float(direction(30)[2]), 1.4)[0][0]
    assert np.mean(sample.weight[:, 0] * in_highlight) == pytest.approx(fresnel, abs=0.005)
    assert sample.weight.max() < 1
