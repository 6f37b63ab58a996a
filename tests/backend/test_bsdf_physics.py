"""Every model, through the Mitsuba BSDF."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
import torch

from benchmarks import torch_densities
from benchmarks.one_level import density_class
from puresample.bsdf import load_bsdf
from puresample.material.network import layers
from puresample.material.symmetry import Symmetry
from puresample.measure.lobes import View, evaluating, measure_light
from puresample.models.folding import fold_of
from puresample.models.plan import Lobes, Plan, Schedule, Shape
from puresample.models.plane import to_plane
from puresample.models.torch_parts import Task
from puresample.relief import Relief
from puresample.sampling import scatter_in_cube
from puresample.training.texture import LatentTexture
from stored_materials import HOMOGENEOUS, NAMES, load, surface, with_white_albedo


@pytest.fixture(scope="module", params=[*NAMES, "corrected"])
def material(request):
    return load(request.param)


@pytest.mark.parametrize("name", ["mixture", "textured", "flow", "weave", "corrected"])
def test_samples_follow_the_pdf(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A failure writes its data there.
    bsdf, context = load_bsdf(load(name)), mi.BSDFContext()

    def sample(u, *_):
        return bsdf.sample(context, surface([0.5, 0.3, 0.81], dr.width(u)), u.x, u.yz)[0].wo

    def pdf(wo, *_):
        return bsdf.pdf(context, surface([0.5, 0.3, 0.81], dr.width(wo)), wo)

    slow = name == "flow"
    test = mi.chi2.ChiSquareTest(
        mi.chi2.SphericalDomain(),
        sample,
        pdf,
        sample_dim=3,
        sample_count=100_000 if slow else 1_000_000,
        res=21 if slow else 41,
        ires=8 if slow else 32,
    )
    assert test.run(quiet=True), test.messages


@pytest.mark.parametrize("theta", [0.2, 1.2])
def test_white_furnace_through_eval(material, theta):
    bsdf = load_bsdf(with_white_albedo(material))
    subdivisions = 2 if material.header.model == "flow" else 8
    view = View(theta, corner=(0.3, 0.6), size=0)
    albedo = measure_light(evaluating(bsdf), view, (48 * subdivisions) ** 2).albedos[0]
    tolerance = 0.02 if material.header.model == "meanflow" else 0.01
    assert albedo == pytest.approx(1, abs=tolerance)


def test_white_furnace_through_sample(material):
    bsdf, lane = load_bsdf(with_white_albedo(material)), dr.arange(mi.UInt32, 8192)
    si = surface([0.6, 0.0, 0.8], len(lane))
    _, weight = bsdf.sample(mi.BSDFContext(), si, *scatter_in_cube(lane))
    assert weight.numpy().mean(1) == pytest.approx(1, abs=0.01)


def test_a_samples_weight_is_eval_over_pdf(material):
    bsdf, context = load_bsdf(material), mi.BSDFContext()
    si = surface([0.6, 0.0, 0.8], 256)
    sample, weight = bsdf.sample(context, si, *scatter_in_cube(dr.arange(mi.UInt32, 256)))
    dr.eval(sample, weight)
    value, pdf = bsdf.eval_pdf(context, si, sample.wo)
    dr.eval(value, pdf)
    np.testing.assert_allclose(sample.pdf, pdf, rtol=2e-3)
    np.testing.assert_allclose(weight, value / pdf, rtol=2e-3)
    np.testing.assert_allclose(dr.norm(sample.wo), 1, atol=1e-5)


def test_nothing_is_nan_at_or_below_the_horizon(material):
    cosines = np.array([1, 1 - 1e-7, 0.02, 1e-3, 1e-8, 1e-30, 0, -1e-8, -0.5, -1], "f4")
    cos_i, cos_o = (grid.ravel() for grid in np.meshgrid(cosines, cosines))
    si = surface([0, 0, 1], len(cos_i))
    si.wi = mi.Vector3f(np.sqrt(1 - cos_i**2), 0, cos_i)
    wo = mi.Vector3f(-np.sqrt(1 - cos_o**2), 0, cos_o)
    extreme = mi.Float(np.resize(np.float32([0, 1 - 2**-24, 1]), len(cos_i)))
    bsdf, context = load_bsdf(material), mi.BSDFContext()

    value, pdf = bsdf.eval_pdf(context, si, wo)
    sample, weight = bsdf.sample(context, si, extreme, mi.Point2f(extreme, 0.5))
    dr.eval(value, pdf, sample, weight)

    for result in (value, pdf, weight, sample.pdf):
        assert np.isfinite(result.numpy()).all() and (result.numpy() >= 0).all()
    assert (sample.wo.z.numpy() > 0).all()
    assert not value.numpy()[:, (cos_i <= 0) | (cos_o <= 0)].any()
    assert not weight.numpy()[:, cos_i <= 0].any()


def torch_half(level, context):
    """The trainable density, holding the file's weights."""

    def shape(name):
        found = layers(level.arrays, name)
        return Shape(len(found[0].bias), len(found) - 1) if found else Shape(1, 1)

    lobes = len(level.arrays.get("anchors", ()))
    plan = Plan(
        schedule=Schedule(steps=1),
        groups=1,
        group_size=1,
        shape=shape("density"),
        lobes=Lobes(first=lobes),
        distilled_shape=shape("distilled"),
    )
    density = density_class(level.model)(plan, Task(context, level.compact, len(level.dyes)))
    for name, attribute in (("density", "network"), ("distilled", "distilled")):
        if stored := layers(level.arrays, name):
            network = getattr(density, attribute)
            for module, layer in zip([*network.hidden, network.head], stored, strict=True):
                module.weight.data, module.bias.data = map(torch.from_numpy, layer[:2])
    return density


@pytest.mark.parametrize("name", [*NAMES, "weave", "weave from afar"])
def test_torch_and_drjit_agree(name):
    material = load("weave").from_afar() if name == "weave from afar" else load(name)
    material = material.in_colours({dye.name: [0.5] * 3 for dye in material.header.dyes})
    level, random, count = material.detail or material.smooth, np.random.default_rng(1), 512
    si = surface([0, 0, 1], count)
    si.wi = mi.warp.square_to_cosine_hemisphere(mi.Point2f(random.uniform(0.05, 0.95, (2, count))))
    si.uv = mi.Point2f(random.uniform(-1, 2, (2, count)))
    bsdf, context = load_bsdf(material), mi.BSDFContext()
    wo = bsdf.sample(context, si, *scatter_in_cube(dr.arange(mi.UInt32, count)))[0].wo
    dr.eval(wo)

    def rows(array):
        return torch.from_numpy(np.array(array).T.copy())

    texture, uv, given = LatentTexture(0, 0), si.uv, []
    if level.textured:
        texture.texels.data = torch.from_numpy(level.latents())
    if level.has_relief:
        hit = Relief(level.arrays).first_hit(si.uv, si.wi, mi.Bool(False), mi.Bool(True))
        uv, given = hit.uv, [rows(hit.inputs())]
    latents = texture(rows(uv), torch.zeros(count, 1))[0] if level.textured else rows(uv)[:, :0]
    inputs, fold = (
        torch.cat([latents.detach(), *given], -1),
        fold_of(Symmetry.stored_in(level.arrays), si.wi),
    )
    points = torch.stack(to_plane(rows(fold.apply(wo)).unbind(-1), torch), -1)[..., None]
    half = torch_half(level, inputs.shape[1])
    on_plane = torch_densities.density(half, rows(fold.apply(si.wi)), inputs, points)[..., 0]

    density = bsdf.eval(context, si, wo) / bsdf.eval_diffuse_reflectance(si)
    ratio = (rows(density) / (on_plane * 2 / rows(wo)[:, 2:])).numpy()
    # The smooth mixture is interpolated from a table; the others run the same arithmetic.
    tabulated = level.model == "mixture" and not level.textured
    assert np.abs(ratio - 1).mean() < (5e-3 if tabulated else 1e-3)


@pytest.mark.parametrize("name", HOMOGENEOUS)
def test_the_stored_albedo_is_what_the_bsdf_reflects(name):
    material = load(name)
    angle = material.header.error.angles[1]
    theta, phi = math.radians(angle.theta), math.radians(angle.phi)
    si, lane = surface([0, 0, 1], 8192), dr.arange(mi.UInt32, 8192)
    si.wi = View(theta, phi).wi(len(lane))
    _, weight = load_bsdf(material).sample(mi.BSDFContext(), si, *scatter_in_cube(lane))
    assert weight.numpy().mean(1) == pytest.approx(angle.albedo_walked, abs=0.015)
