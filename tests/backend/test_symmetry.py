"""Finding a tile's symmetry, and folding directions by it."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.materials import write_recipes
from benchmarks.tiles import SQUARE, diffuse, dye, write_tile
from puresample import Source, Walks
from puresample.baking import bake
from puresample.material.pinned import FOLD_BLEND
from puresample.material.symmetry import Symmetry
from puresample.measure.accuracy import Probe, views_all_round
from puresample.measure.lobes import walk_lobe
from puresample.models.folding import fold_of
from puresample.recipes import load_source, source_from_dict
from puresample.sampling import uniform_square
from puresample.training.settings import BakeSettings
from puresample.training.symmetry import find_symmetry

WALKS = 1_000_000
METAL = {"type": "roughconductor", "alpha": 0.1}


def pyramid(apex, bsdfs=(METAL,) * 4):
    points = [*SQUARE[0], apex]
    return [((points, [(i, (i + 1) % 4, 4)]), bsdf) for i, bsdf in enumerate(bsdfs)]


def symmetry_of(folder, parts, sheer=False):
    return find_symmetry(load_source(write_tile(folder, "tile", parts)), sheer, WALKS, 0)


class Synthetic(Source):
    """Matt, but for a share of the light that `glint` sends somewhere."""

    def __init__(self, glint, share, blur=0.1):
        self._glint, self._share, self._blur = glint, share, blur

    def walk(self, wi, position, seed):
        lane = dr.arange(mi.UInt32, dr.width(wi))
        first, second = uniform_square(lane, seed + 1000), uniform_square(lane, seed + 2000)
        matt = mi.warp.square_to_cosine_hemisphere(first)
        glint = dr.normalize(self._glint(wi, second.y) + self._blur * matt)
        return Walks(dr.select(second.x < self._share, glint, matt), mi.Color3f(0.8, 0.5, 0.2))


def pinwheel(wi, u):
    """Three arms, each turned the same way from the incident direction's sector."""
    sine, cosine = dr.sincos(dr.floor(3 * u) * (math.tau / 3) + 0.3)
    return mi.Vector3f(cosine - 0.3 * wi.y, sine + 0.3 * wi.x, 1)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ggx", (12, True, 0)),
        ("pyramids", (4, True, 0)),
        ("coated", (2, True, 0)),
        ("sawtooth", (1, True, 0)),
        ("roof", (1, False, 0)),
    ],
)
def test_known_symmetries_are_found(name, expected, tmp_path):
    assert find_symmetry(load_source(write_recipes(tmp_path)[name]), False, WALKS, 0) == expected


@pytest.mark.parametrize(
    ("apex", "expected"),
    [((0.5, 0.52, 0.4), (1, True, 90)), ((0.52, 0.52, 0.4), (1, True, 45))],
)
def test_a_slight_lean_leaves_only_its_own_mirror(apex, expected, tmp_path):
    assert symmetry_of(tmp_path, pyramid(apex)) == expected


def test_two_dyes_of_one_colour_are_told_apart(tmp_path):
    faces = [diffuse(dye(name, (0.5, 0.5, 0.5))) for name in "abab"]
    assert symmetry_of(tmp_path, pyramid((0.5, 0.5, 0.4), faces)) == (2, True, 0)


def test_a_side_that_only_the_back_shows_counts(tmp_path):
    hanging = [([(0.2, 0.2, -0.01), (0.9, 0.4, -0.01), (0.3, 0.8, -0.5)], [(0, 1, 2)]), METAL]
    parts = [(SQUARE, diffuse(0.5)), hanging]
    assert symmetry_of(tmp_path, parts).order == 24
    assert symmetry_of(tmp_path, parts, sheer=True).order == 1


def test_one_faint_glint_breaks_a_symmetry():
    source = Synthetic(lambda wi, u: mi.Vector3f(0.5, 0.21, 0.8), 0.005)
    assert find_symmetry(source, False, 3 * WALKS, 0).order == 1


@pytest.mark.parametrize(
    ("highlight", "expected"),
    [
        ({"alpha_u": 0.02, "alpha_v": 0.08}, (2, True, 0)),
        ({"alpha_u": 0.15, "alpha_v": 0.05}, (2, True, 0)),
        ({"alpha": 0.04}, (12, True, 0)),
    ],
)
def test_a_faint_highlight_decides_the_symmetry(highlight, expected):
    parts = {"a": diffuse(0.8), "b": {"type": "roughconductor", **highlight}}
    bsdf = {"type": "blendbsdf", "weight": 0.005, **parts}
    assert (
        find_symmetry(source_from_dict({"source": "bsdf", "bsdf": bsdf}), False, WALKS, 0)
        == expected
    )


@pytest.mark.parametrize("sign", [1, -1], ids=["sent back", "mirrored"])
@pytest.mark.parametrize("blur", [0.015, 0.04])
def test_a_faint_slanted_streak_keeps_its_direction_wherever_it_lies(sign, blur):
    """It runs along 37°. So few walks cannot tell its own mirror from the nearest one tried."""

    def streak(wi, u):
        along = 0.6 * (u - 0.5)
        return mi.Vector3f(sign * wi.x + 0.8 * along, sign * wi.y + 0.6 * along, wi.z)

    found = find_symmetry(Synthetic(streak, 0.004, blur), False, 2 * WALKS, 0)
    assert found.turns == 2
    assert not found.mirrored or abs(found.axis - 37) < 7.5


@pytest.mark.parametrize("others", [{}, {"texture": 64}, {"texture": 64, "transmission": True}])
def test_a_bake_that_saves_steps_still_sees_a_faint_twill(others):
    """Its sheen runs along 37°, so it has a half turn, and none of the mirrors that are tried."""

    def sheen(wi, u):
        along = 2 * u - 1
        return mi.Vector3f(0.8 * along, 0.6 * along, 0.6)

    plan = BakeSettings(**others).plan(False)
    assert find_symmetry(Synthetic(sheen, 0.02), False, plan.symmetry_walks, 0) == (2, False, 0)


def test_a_tile_with_turns_and_no_mirror_is_right_from_all_round():
    source = Synthetic(pinwheel, 0.5)
    material = bake(source, BakeSettings(quality="draft", device="cpu", effort=0.4))
    assert Symmetry.stored_in(material.smooth.arrays) == (3, False, 0)
    probe = Probe(material, 2**18)
    for view in views_all_round(12):
        match = probe.match(view, walk_lobe(source, view, 2**19, 5), probe.light(view))
        assert match.lobe < 0.06 + match.noise_floor


@given(
    st.sampled_from([1, 2, 3, 4, 6, 12]), st.booleans(), st.sampled_from([0.0, 15.0, 45.0, 90.0])
)
def test_a_fold_leads_into_the_wedge_and_is_undone(turns, mirrored, axis):
    wi = mi.warp.square_to_cosine_hemisphere(uniform_square(dr.arange(mi.UInt32, 500), 0))
    fold = fold_of(Symmetry(turns, mirrored, axis), wi)
    np.testing.assert_allclose(fold.undo(fold.apply(wi)), wi, atol=1e-6)
    x, y, _ = fold.apply(wi).numpy()
    half = math.pi / turns / (1 + mirrored)
    from_middle = np.angle((x + 1j * y) * np.exp(-1j * half * mirrored))
    outside = (np.abs(from_middle) - half).clip(0, math.pi / 2)
    assert (np.hypot(x, y) * np.sin(outside)).max() <= FOLD_BLEND * math.sqrt(2)


def test_the_two_sides_of_a_mirror_fade_into_each_other():
    y = np.linspace(-1.5 * FOLD_BLEND, 1.5 * FOLD_BLEND, 60_000, dtype=np.float32)
    flips = fold_of(Symmetry(1, True), mi.Vector3f(0.6, y, 0.8)).flip.numpy()
    expected = (y / FOLD_BLEND).clip(-1, 1)
    np.testing.assert_allclose(*(a.reshape(12, -1).mean(1) for a in (flips, expected)), atol=0.06)
