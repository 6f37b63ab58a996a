"""Height fields and the generated Beckmann surface."""

import numpy as np
import pytest

from benchmarks.materials import MEASURED, grid_faces
from puresample.recipes import load_source, source_from_dict
from puresample.sources.base import Fate
from walking import GLASS, MIRROR, WHITE, Sample, agreement, direction, lobe_error, tile_source


def height_field(folder, heights, bsdf, size=(1, 1), **keys):
    np.save(folder / "heights.npy", heights)
    recipe = {"source": "heightfield", "file": "heights.npy", "size": size, "bsdf": bsdf}
    return source_from_dict(recipe | keys, folder)


@pytest.mark.parametrize("shape", [(2, 2), (3, 67), (45, 19)])
def test_no_light_leaks_through_a_height_field_or_its_seam(shape, tmp_path):
    heights = 0.1 * np.random.default_rng(0).random(shape) + np.linspace(0, 0.3, shape[1])
    sample = Sample(height_field(tmp_path, heights, WHITE))
    assert sample.share(Fate.ESCAPED) == 1
    sample.assert_albedo(1)


@pytest.mark.parametrize("bsdf", [{"type": "conductor", "material": "Au"}, GLASS])
def test_a_height_field_is_walked_like_its_mesh(bsdf, tmp_path):
    # A sum of two profiles has flat cells, which triangles match exactly.
    rng = np.random.default_rng(0)
    heights = 0.15 * (rng.random(13) + rng.random((22, 1)))
    x, y = np.meshgrid((np.arange(14) + 0.5) / 13, 2 * (np.arange(23) + 0.5) / 22)
    points = np.stack([x, y, np.pad(heights, (0, 1), mode="wrap")], axis=-1).reshape(-1, 3)
    mesh = Sample(tile_source(tmp_path, ((points, grid_faces(23, 14)), bsdf), tile=[0, 0, 1, 2]))
    field = Sample(height_field(tmp_path, heights, bsdf, (1, 2)))
    assert agreement(mesh, field) > 0.995
    assert np.median(np.abs(mesh.uv - field.uv)) < 1e-5


def test_hits_lie_on_the_bilinear_surface(tmp_path):
    heights = 0.2 * np.random.default_rng(0).random((5, 7))
    sample = Sample(height_field(tmp_path, heights, MIRROR), direction(30, 2))
    (i, j), (u, v) = np.divmod(sample.uv.T * [[7], [5]] - 0.5, 1)
    surface = sum(
        heights[(j.astype(int) + b) % 5, (i.astype(int) + a) % 7] * abs(1 - a - u) * abs(1 - b - v)
        for a in (0, 1)
        for b in (0, 1)
    )
    drift = np.linalg.norm((sample.uv - sample.position + 0.5) % 1 - 0.5, axis=1)
    assert np.abs(heights.max() - drift / np.tan(np.radians(30)) - surface).max() < 1e-4


def test_tilt_is_removed_and_rows_are_flipped_on_request(tmp_path):
    ramp = np.add.outer(0.1 * np.arange(50), 0.05 * np.arange(50)) / 50

    def reflection(**keys):
        sample = Sample(height_field(tmp_path, ramp, MIRROR, **keys), direction(0), 500)
        return np.median(sample.wo, axis=0)[:2]

    slope = np.array([0.05, 0.1])
    assert reflection() == pytest.approx(-2 * slope / (1 + slope @ slope), abs=1e-4)
    assert reflection(flip_y=True) == pytest.approx(reflection() * (1, -1), abs=1e-4)
    assert reflection(remove_tilt=True) == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1])
def test_a_lossless_microfacet_surface_has_albedo_one(alpha):
    sample = Sample(source_from_dict({"source": "microfacet", "alpha": alpha}))
    assert np.abs(sample.albedo - 1).max() < 0.002


@pytest.mark.parametrize("alpha", [(0.1, 0.1), (0.05, 0.15)])
def test_the_microfacet_surface_is_beckmanns_at_low_roughness(alpha):
    gold = {"type": "conductor", "material": "Au"}
    surface = source_from_dict({"source": "microfacet", "alpha": alpha, "bsdf": gold})
    rough = {**gold, "type": "roughconductor", "alpha_u": alpha[0], "alpha_v": alpha[1]}
    model = source_from_dict({"source": "bsdf", "bsdf": rough})
    for theta in (10, 50):
        walked, expected = (
            Sample(source, direction(theta), 300_000) for source in (surface, model)
        )
        assert lobe_error(walked, expected, bins=48) < 0.025
        assert walked.albedo == pytest.approx(expected.albedo, abs=0.003)


def test_the_scan_is_read_with_its_units(shared_data):
    source = load_source(shared_data / "afm_scan.txt")
    relief = np.ptp(np.loadtxt(shared_data / "afm_scan.txt", encoding="utf-8"))
    assert source.geometry.top - source.geometry.bottom == pytest.approx(relief / 10e-6)
    assert not source.warnings
    assert Sample(source).share(Fate.ESCAPED) == 1


def test_bare_measured_brdfs_have_their_colours(shared_data):
    silk, orange = (Sample(load_source(shared_data / file)).albedo for file in MEASURED.values())
    assert silk[2] > 2 * silk[0] and orange[0] > 2 * orange[2]


@pytest.mark.parametrize("theta", [0, 40, 80])
@pytest.mark.parametrize("file", MEASURED.values())
def test_colours_outside_the_gamut_give_no_negative_light(file, theta, shared_data):
    assert Sample(load_source(shared_data / file), direction(theta)).weight.min() >= 0
