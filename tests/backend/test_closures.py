"""The fit for Cycles, and the images that are made of it, without Blender."""

import tracemalloc
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import drjit as dr
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stored_materials
from puresample.closures.images import ClosureImages, Images, blend_of, weights_of, without_idle
from puresample.closures.maps import closure_maps
from puresample.closures.parallax import tabulate_parallax
from puresample.closures.samples import MaterialSampler, random_views
from puresample.errors import PureSampleError
from puresample.material import Material, material_bytes, read_material

load = cache(stored_materials.load)


def fit_arrays(material):
    return [key for key in material.arrays if key.startswith("closures.")]


def without_relief(material):
    """The table of depths takes most of the time, and holds nothing of the fit."""
    return Material(
        material.header, {k: a for k, a in material.arrays.items() if "relief" not in k}
    )


def all_images(maps):
    for level in filter(None, (maps.smooth, maps.detail)):
        for closure in level.closures:
            for images in filter(None, (closure.by_view, closure.by_texel)):
                yield from images.by_field().values()


@pytest.mark.parametrize("name", ["mixture", "textured"])
def test_a_first_edition_fit_that_lacks_any_array_is_refused(name):
    material = load(name)
    for lost in fit_arrays(material):
        arrays = {key: array for key, array in material.arrays.items() if key != lost}
        with pytest.raises(PureSampleError, match="puresample fit"):
            closure_maps(Material(material.header, arrays))


DAMAGE = {
    "lost": None,
    "flat": np.ravel,
    "empty": lambda array: array[:0],
    "scalar": lambda array: array.ravel()[0].reshape(()),
    "long": lambda array: np.concatenate([array] * 30),
    "deep": lambda array: array[..., None],
}


@settings(max_examples=10)
@given(st.sampled_from(["weave", "slats"]), st.sampled_from(list(DAMAGE)), st.integers(0, 999))
def test_an_array_of_the_wrong_shape_is_refused(name, damage, which):
    material = without_relief(load(name))
    keys = [
        key for key in fit_arrays(material) if damage != "flat" or material.arrays[key].ndim > 1
    ]
    key = keys[which % len(keys)]
    array = material.arrays.pop(key)
    if DAMAGE[damage]:
        material.arrays[key] = DAMAGE[damage](array)
    with pytest.raises(PureSampleError, match="puresample fit"):
        closure_maps(material)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("weave", {"edition": 1}),
        ("weave", {"edition": 3}),
        ("weave", {"close": None}),
        ("weave", {"refracted": 2}),
        ("slats", {"refracted": 0}),
        ("slats", {"refracted": 16}),
        ("mixture", {"edition": 2}),
    ],
)
def test_a_header_that_does_not_describe_the_arrays_is_refused(name, changes):
    material = load(name)
    with pytest.raises(PureSampleError, match="puresample fit"):
        closure_maps(material.with_header(closures=replace(material.header.closures, **changes)))


@pytest.mark.parametrize("name", ["textured", "weave"])
def test_huge_weights_give_finite_images(name):
    material = without_relief(load(name))
    huge = {key: material.arrays[key].astype(np.float32) * 1e12 for key in fit_arrays(material)}
    maps = closure_maps(Material(material.header, material.arrays | huge))
    assert all(np.isfinite(image).all() for image in all_images(maps))


def test_a_large_texture_takes_little_more_memory_than_its_images():
    material = load("textured")
    latents = material.arrays["detail.latents"]
    large = np.resize(latents, (512, 512, latents.shape[-1]))
    material = Material(material.header, material.arrays | {"detail.latents": large})
    tracemalloc.start()
    maps = closure_maps(material)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(image.nbytes for image in all_images(maps)) + 8 * large.size + 2**25


@pytest.mark.parametrize("side", [0, 1])
def test_the_table_of_depths_sees_what_the_bsdf_s_march_sees(side):
    from puresample.closures.samples import random_views
    from walking import first_hit

    level, rng = load("gauze").detail, np.random.default_rng(0)
    wi = random_views(4000, rng)
    wi = wi[wi[:, 2] > 0.25]
    uv, noise = rng.random((2, len(wi), 2))
    seen, missed = tabulate_parallax(level).look(side, uv, wi, noise)
    marched, _, passed = first_hit(level, uv, wi * [1, 1, 1 - 2 * side])
    assert missed.mean() == pytest.approx(passed.mean(), abs=0.02)
    assert (missed == passed).mean() > 0.88
    apart = np.linalg.norm((seen - marched + 0.5) % 1 - 0.5, axis=1)[~missed & ~passed]
    assert np.median(apart) < 0.01 and np.quantile(apart, 0.85) < 0.04


@pytest.mark.parametrize("name", ["weave", "gauze"])
def test_only_a_thin_tile_is_spared_the_second_lookup_however_many_rays_miss(name):
    level = load(name).detail
    depth = level.arrays["relief.depth"]
    thin = replace(level, arrays=level.arrays | {"relief.depth": depth / 20})
    assert [tabulate_parallax(each).lookups for each in (level, thin)] == [2, 1]


@given(st.lists(st.floats(0, 1), min_size=2, max_size=5).filter(lambda each: sum(each) > 1e-3))
def test_mixing_the_terms_in_turn_gives_each_its_weight(amounts):
    weights = np.divide(amounts, sum(amounts))
    *others, mixed = np.eye(len(weights))
    for term, factor in zip(others, blend_of(weights), strict=True):
        mixed = mixed + factor * (term - mixed)
    np.testing.assert_allclose(mixed, weights, atol=1e-6)
    np.testing.assert_allclose(weights_of(blend_of(weights)), weights, atol=1e-6)


def test_the_backlit_distance_is_relative_to_the_light_that_passes():
    import torch

    from puresample.closures.comparison import Comparison

    def distances(passing):
        """Of closures that reflect all that they should, and pass nothing."""
        wo = torch.tensor([[[0.0, 0], [0, 0], [1, -1]]])
        weight = 2 * torch.tensor([1 - passing, passing]).expand(1, 3, 2)
        samples = SimpleNamespace(albedo=weight.mean(-1), wo=wo, weight=weight)
        fitted, nothing = weight * torch.tensor([1, 0]), torch.zeros(1, 3)
        seen = Comparison(samples, fitted, fitted.mean(-1), nothing, nothing, None, None, 0)
        return float(seen.distance() + seen.backlit_distance())

    assert [distances(share) for share in (0.0, 0.2, 0.5, 0.9)] == pytest.approx([0, 3, 3, 3], 1e-4)


def compared(shares, dye_weights=None, lobes=0):
    """Closures with these shares of a white material's light, from each view."""
    import torch

    from puresample.closures.comparison import Comparison

    samples = SimpleNamespace(albedo=torch.ones(len(shares), 3))
    weights = dye_weights and torch.tensor(dye_weights)
    return Comparison(samples, *[None] * 4, torch.tensor(shares), weights, lobes)


def test_only_the_lobes_beyond_a_view_s_budget_are_surplus():
    two, others, three, diffuse = compared(
        [[0.5, 0.5, 0, 0], [0, 0.3, 0.7, 0], [0.4, 0.2, 0.4, 0], [0.3, 0.3, 0, 0.4]], lobes=3
    ).surplus(2)
    assert two == others == diffuse < three / 20


def test_close_up_a_closure_costs_as_soon_as_any_texel_uses_it():
    same, apart = compared([[1.0, 0], [1, 0]]), compared([[1.0, 0], [0, 1]])
    assert apart.closure_count().sum() > 1.3 * same.closure_count().sum()


def test_close_up_lobes_and_sheen_share_one_budget_and_diffuse_is_free():
    def surplus(*texels):
        return compared(list(texels), lobes=2).texel_surplus(1).mean()

    within = surplus([0.5, 0, 0.5, 0]), surplus([0, 0, 0.5, 0.5])
    beyond = surplus([0.5, 0, 0, 0.5]), surplus([1.0, 0, 0, 0], [0, 1, 0, 0])
    assert 20 * max(within) < min(beyond)


@pytest.mark.parametrize("closure", range(3), ids=["lobe", "diffuse", "transparent"])
def test_any_closure_that_follows_the_dyes_unevenly_costs(closure):
    weights = np.full((2, 2, 3), 0.5)
    assert compared([[0.5, 0.5]] * 2, weights.tolist(), 1).dye_variety().max() < 1e-5
    weights[:, :, closure] = np.eye(2)
    assert compared([[0.5, 0.5]] * 2, weights.tolist(), 1).dye_variety().min() > 1


def test_close_up_each_order_of_two_bounces_starts_with_a_lobe_of_its_own():
    import torch

    from puresample.closures.fit import _texel_anchors
    from puresample.closures.layout import Layout
    from puresample.closures.samples import random_views

    rng = np.random.default_rng(0)
    wi = random_views(2048, rng)
    wi = wi[wi[:, 2] > 0.6, :, None]
    # The half vector is a wall's normal, or follows the view to either side of it.
    follows, offset = np.array([(0, -0.3), (0.6, -0.2), (0.6, 0.3)])[
        rng.integers(3, size=len(wi))
    ].T
    x, y = 0.03 * rng.normal(size=(2, len(wi), 8))
    x += follows[:, None] * wi[:, 0] + offset[:, None]
    half = np.stack([x, y, np.sqrt(1 - x * x - y * y)], 1)
    wo = 2 * (wi * half).sum(1, keepdims=True) * half - wi
    torch.manual_seed(0)
    samples = SimpleNamespace(wi=torch.tensor(wi[..., 0]), wo=torch.tensor(wo).float())
    own, *others = _texel_anchors(samples, Layout(glossy=3))[:, 0].tolist()
    assert own == [0, 0, 0]
    others.sort(key=lambda anchor: anchor[2])
    np.testing.assert_allclose(others, [(0.6, 0, -0.2), (0.6, 0, 0.3)], atol=0.05)


def test_a_texel_closure_stays_if_it_shows_from_one_view_in_one_colour():
    def closure(kind, colour, in_one_view=0.0):
        views = np.full((1, 4, 4, 4), colour, np.float32)
        views[0, 1, 2, 2] += in_one_view
        return ClosureImages(kind, Images(views), Images(np.ones((1, 8, 8, 4), np.float16)))

    # Light that passes untouched must not make a faint cloth's closures seem idle.
    used = [closure("glossy", 0.002), closure("glossy", 0, 0.001), closure("diffuse", 0)]
    used.append(closure("transparent", 0.9))
    idle = closure("glossy", 1e-6), closure("sheen", 0), closure("transparent", 1e-6)
    kept = without_idle([*used, *idle])
    assert list(map(id, kept)) == list(map(id, used))


def test_a_sheer_textured_dyed_material_is_fitted_and_its_fit_survives_the_file():
    from puresample.closures.fit import fit_closures

    fitted = read_material(material_bytes(fit_closures(load("gauze"), effort=0.03)))
    maps = closure_maps(without_relief(fitted))
    for level in (maps.smooth, maps.detail):
        assert {"translucent", "transparent"} < {closure.kind for closure in level.closures}
    assert fitted.header.closures.error < 0.35


def test_drawing_another_number_of_samples_compiles_nothing_new():
    random = np.random.default_rng(0)
    sampler = MaterialSampler(stored_materials.load("polish"), random)

    def largest_kernels(count):
        wi, looks = random_views(count, random), sampler.random_looks(count, random)
        with dr.scoped_set_flag(dr.JitFlag.KernelHistory):
            sampler.albedos(0, wi, random.random((count, 2)), looks)
            return {k["hash"] for k in dr.kernel_history() if k.get("operation_count", 0) > 500}

    first = largest_kernels(40)
    assert first and largest_kernels(57) == largest_kernels(90) == first
