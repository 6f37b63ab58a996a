import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import torch_densities
from puresample.material import Level
from puresample.material.network import evaluate
from puresample.material.sliders import Slider, Stops
from puresample.models import drjit_network
from puresample.models.drjit_parts import Arrival, DirectionTable, HalfRows
from puresample.models.encoding import harmonics
from puresample.models.flow.train import draw_paths, flow_forward, flow_log_density
from puresample.models.mixture import products
from puresample.models.mixture.gaussians import Gaussian, Mixture, _half_to_the
from puresample.models.mixture.likelihood import Gaussians, monomials
from puresample.models.mixture.lobes import NARROWEST, WIDEST, gaussian
from puresample.models.mixture.train import Trainable
from puresample.models.plan import Lobes, Plan, Schedule, Shape
from puresample.models.plane import from_plane, to_plane
from puresample.models.torch_parts import Batch, Mlp, Task, encode
from puresample.optimisation.soap import Soap, linear_decay
from puresample.training.texture import LatentTexture


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@given(st.floats(0, 1.57), st.floats(-math.pi, math.pi))
def test_the_plane_maps_back_to_the_direction(theta, phi):
    sine = math.sin(theta)
    direction = np.float32([sine * math.cos(phi), sine * math.sin(phi), math.cos(theta)])
    np.testing.assert_allclose(from_plane(to_plane(direction, np), np), direction, atol=5e-6)


def test_a_lambertian_lobe_becomes_the_unit_gaussian():
    square = mi.Point2f(np.random.default_rng(0).random((2, 200_000)))
    points = np.array(to_plane(mi.warp.square_to_cosine_hemisphere(square), dr))
    np.testing.assert_allclose(np.cov(points), np.eye(2), atol=0.01)
    assert np.mean(points**4) == pytest.approx(3, abs=0.05)


def test_the_harmonics_are_orthonormal():
    z, weights = np.polynomial.legendre.leggauss(8)
    z, phi = np.meshgrid(z, np.arange(16) * math.tau / 16)
    sine = np.sqrt(1 - z * z)
    values = np.array(harmonics((sine * np.cos(phi), sine * np.sin(phi), z)))
    gram = np.einsum("apz,bpz,z->ab", values, values, weights / 32)
    np.testing.assert_allclose(gram, np.eye(24), atol=1e-5)


@given(st.lists(st.floats(-100, 100), min_size=5, max_size=5))
def test_any_outputs_give_a_lobe_within_the_widths(raw):
    _, _, xx, xy, yy = gaussian(np.array(raw), 1.0, np)
    widths = np.linalg.eigvalsh([[xx, xy], [xy, yy]]) ** -0.5
    assert widths.min() >= 0.999 * NARROWEST and widths.max() <= 1.001 * WIDEST


@pytest.mark.parametrize("unrolled", [0, 10**6])
def test_a_network_is_the_same_in_torch_numpy_and_drjit(unrolled, monkeypatch):
    monkeypatch.setattr(drjit_network, "_MAX_UNROLLED", unrolled)
    network = Mlp(7, Shape(10, 2, residual=True), 3).half().float()
    stored, x = network.arrays("net"), torch.randn(20, 7)
    expected = [network(x).detach()]
    expected += [torch.func.jvp(network, (x,), (row.expand(20, 7),))[1] for row in torch.eye(2, 7)]
    expected = torch.stack(expected).detach().numpy()

    rows = drjit_network.Network(stored, "net").with_derivatives(
        [mi.Float(c) for c in x.T.numpy()], 2
    )
    np.testing.assert_allclose(np.array(rows).swapaxes(1, 2), expected, atol=1e-5)
    np.testing.assert_allclose(evaluate(stored, "net", x.numpy()), expected[0], atol=1e-5)
    np.testing.assert_allclose(
        network.with_tangents(x, torch.eye(2, 7)[:, None])[1], expected[1:], atol=1e-5
    )


@pytest.mark.parametrize("held", [{}, {"slider_a": 0.25}])
def test_the_direction_table_gives_back_a_smooth_function_of_view_and_sliders(held):
    sliders = Slider("a", 0.5, 0, 1), Slider("b", 1, 0.5, 2)
    level = Level("mixture", {}, stops=Stops(sliders, held))
    # These inputs are the harmonics of degree 1, and the sliders' positions.
    table = DirectionTable(level, lambda x: [k * x[:, [4, 5, 0, -2, -1]] for k in (1, 2)])
    u, v, a, b = map(mi.Float, np.random.default_rng(0).uniform(0.01, 0.99, (4, 1000)))
    wi = mi.warp.square_to_cosine_hemisphere(mi.Point2f(u, v))
    numbers = {"slider_a": a, "slider_b": 0.5 * 4**b}
    arrival = Arrival(wi=wi, back=False, uv=None, active=True, numbers=numbers)
    np.testing.assert_allclose(np.divide(table(arrival)[:3], 3**0.5), wi, atol=1e-3)
    expected = [2 * (0 * a + 0.25 if held else a) - 1, 2 * b - 1]
    np.testing.assert_allclose(table(arrival, mi.UInt32(1))[3:5], 2 * np.array(expected), atol=2e-3)


@given(st.lists(st.floats(-1000, 1000, width=32), min_size=16, max_size=16))
def test_half_rows_give_back_their_numbers_in_order(numbers):
    values = np.float32(numbers).reshape(2, 8)
    rows = HalfRows(values).blend([mi.UInt32(0, 1)], [mi.Float(1)])
    np.testing.assert_allclose(mi.ArrayXf(rows).numpy().T, values, rtol=2**-11, atol=1e-6)


def test_a_lobe_without_weight_is_never_sampled():
    lobes = [
        Gaussian(*(mi.Float(value) for value in (share, share, share, x, 0, 1, 0, 1)))
        for share, x in ((0.5, 1), (0, 2), (0.499, 3), (0, 4))
    ]
    u = dr.linspace(mi.Float, 0, 1, 10_000, endpoint=False)
    x, _ = Mixture(lobes).sample(mi.UInt32(1), u, (0, 0), True)
    assert set(x) == {1, 3}


def small_mixture(lobes, task):
    first = Lobes(first=lobes if task.sides == 1 else lobes * 3 // 2)
    plan = Plan(schedule=Schedule(steps=1), groups=1, group_size=1, shape=Shape(8, 2), lobes=first)
    return Trainable(plan, task)


def batch_of(wi, **fields):
    unused = dict.fromkeys(["origin", "features", "albedos", "scale", "points", "weights"])
    return Batch(wi=wi, context=wi[:, :0], **unused | fields)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_mixtures_written_gradient_is_autograds(sides):
    model = small_mixture(6, Task(dyes=1, sides=sides))
    wi, points = torch.nn.functional.normalize(torch.rand(5, 3)), torch.randn(5, 2, 9)
    weights, side = torch.rand(5, 3, 9), torch.randint(sides, (5, 1, 9))
    origin, features = torch.stack(to_plane(wi.T, torch), 1), torch.randn(5, 3, 2)
    by_side = torch.stack([weights * (side == each) for each in range(sides)], 1)
    batch = batch_of(wi, origin=origin, features=features, points=points, weights=by_side)
    # Some lobes are stretched, and one is at the limit of sharpness.
    model.network.head.weight.data *= 3
    model.network.head.bias.data[5 * 6] = 8
    logits, geometry, centres, _ = model.mixtures(wi, origin, batch.context, features)
    x, y, xx, xy, yy = (
        p[..., None] for p in gaussian(geometry.unbind(1), model.anchors.abs(), torch)
    )
    u, v = (points + origin[..., None]).repeat_interleave(sides, 0)[:, :, None].unbind(1)
    u, v = u - x - centres[0, ..., None], v - y - centres[1, ..., None]
    lobes = (-0.5 * (xx * u * u + 2 * xy * u * v + yy * v * v)).exp() * (xx * yy - xy * xy).sqrt()
    densities = logits.softmax(-1) @ lobes
    own = densities.view(5, sides, 3, 9).gather(1, side[:, None].expand(-1, -1, 3, -1))[:, 0]
    plain = -(weights * own.log()).mean()
    written = model.loss(batch, torch.Generator())
    assert written.item() == pytest.approx(plain.item(), rel=1e-5)
    gradients = (torch.autograd.grad(loss, list(model.parameters())) for loss in (written, plain))
    torch.testing.assert_close(*gradients, atol=1e-5, rtol=1e-3)


@pytest.mark.parametrize("sides", [1, 2])
@torch.no_grad()
def test_the_whole_tile_s_density_is_the_texels_by_their_brightness(sides):
    model = small_mixture(4, Task(3, True, dyes=1, sides=sides))
    model.network.head.weight.data *= 5
    wi = torch.nn.functional.normalize(torch.rand(2, 3)).repeat_interleave(3, 0)
    origin = torch.stack(to_plane(wi.T, torch), 1)
    mixture = model.mixtures(wi, origin, torch.randn(6, 3), torch.randn(6, 3, 2))
    terms, weights = monomials(torch.randn(6 * sides, 2, 5)), torch.rand(6 * sides, 3, 5)
    touched = torch.ones(6, 3) if sides == 1 else 1 - mixture.untouched.sigmoid()
    energies = mixture.logits.exp() * touched.repeat_interleave(sides, 0)[..., None]
    lobes, expected = Gaussians(*mixture[1:3], model.anchors != 0), 0
    for run, side, texel in np.ndindex(2, sides, 3):
        rows = (3 * run + torch.arange(3)) * sides + side
        densities = lobes.densities(terms[rows[texel]].expand_as(terms))
        mean = (energies @ densities)[rows].sum(0) / energies[rows].sum((0, 2))[:, None]
        expected += (weights[rows[texel]] * mean.log()).sum()
    found = model._whole_tile_likelihood(mixture, terms, weights, 3)
    assert found.item() == pytest.approx(expected.item(), rel=1e-4)


@pytest.mark.parametrize("sides", [1, 2])
def test_split_lobes_keep_the_density_and_take_a_dead_ones_place(sides):
    model = small_mixture(6, Task(dyes=1, sides=sides))
    model.network.head.bias.data.view(sides, -1, 6)[:, :3, 4] = -30
    wi, points = torch.nn.functional.normalize(torch.rand(50, 3)), torch.randn(50, 2, 40)
    origin = torch.stack(to_plane(wi.T, torch), 1)
    before = torch_densities.density(model, wi, wi[:, :0], points)
    batch = batch_of(wi, origin=origin, features=torch.zeros(50, 3, 2))
    model.refit_size(batch, 12, 12)
    assert len(model.anchors) == 12
    assert model.network.head.bias.view(sides, -1, 12)[:, :3].min() > -5
    assert (
        torch_densities.density(model, wi, wi[:, :0], points) - before
    ).abs().sum() < 0.05 * before.sum()


def test_of_too_many_lobes_the_faintest_go():
    model = small_mixture(8, Task())
    model.network.head.weight.data.zero_()
    biases = model.network.head.bias.data.view(-1, 8)
    biases[:3] = torch.tensor([0.0, -2, 1, -3, -2, 0.5, 2, -1])
    brightest = biases[:, [0, 2, 5, 6]].clone()
    wi = torch.nn.functional.normalize(torch.rand(5, 3))
    model.refit_size(batch_of(wi, origin=wi[:, :2]), 0, 4)
    torch.testing.assert_close(model.network.head.bias.view(-1, 4), brightest)


def test_the_quick_power_of_two_is_accurate_and_has_a_gradient():
    powers = mi.Float(np.linspace(0, 69, 5000))
    dr.enable_grad(powers)
    values, expected = _half_to_the(powers), 0.5 ** powers.numpy().astype(float)
    dr.backward(values)
    np.testing.assert_allclose(values.numpy(), expected, rtol=1e-4)
    np.testing.assert_allclose(dr.grad(powers).numpy(), -np.log(2) * expected, rtol=0.01)
    assert (_half_to_the(mi.Float(200, np.inf, np.nan)).numpy() < 1e-20).all()


@pytest.mark.parametrize("columns", [1, 32, 67, 200])
@pytest.mark.parametrize("transposed", [False, True])
def test_small_products_are_torch_s(columns, transposed, monkeypatch):
    monkeypatch.setattr(products, "_HAS_SMALL_KERNELS", True)
    left = torch.randn(5, 7, 18).mT
    right = torch.randn(5, columns, 7).mT if transposed else torch.randn(5, 7, columns)
    torch.testing.assert_close(products.products(left, right), torch.bmm(left, right))


def test_the_harmonics_are_the_same_as_a_matrix_product():
    directions = torch.nn.functional.normalize(torch.randn(200, 3))
    expected = torch.stack(harmonics(directions.T), -1)
    torch.testing.assert_close(encode(directions), expected, atol=2e-5, rtol=0)


def test_the_flow_solvers_on_a_linear_field():
    matrix = torch.tensor([[-2.0, 1.0], [0.5, -1.0]])

    def field(point, time):
        return point @ matrix.T, matrix.T[:, None].expand(2, len(point), 2)

    noise = torch.randn(50, 2)
    whole = torch.linalg.matrix_power(torch.eye(2) + matrix / 50, 50)
    exact = torch.distributions.MultivariateNormal(torch.zeros(2), whole @ whole.T)
    points, log_density = flow_forward(field, noise)
    torch.testing.assert_close(points, noise @ whole.T)
    torch.testing.assert_close(log_density, exact.log_prob(points), atol=1e-3, rtol=0)
    torch.testing.assert_close(flow_log_density(field, points), log_density, atol=1e-3, rtol=0)


def test_flow_times_crowd_at_the_data_and_colours_follow_the_weights():
    weights = torch.tensor([3.0, 0.0, 1.0]).view(1, 3, 1).expand(1, 3, 20_000)
    batch = batch_of(torch.ones(1, 3), points=torch.zeros(1, 2, 20_000), weights=weights[:, None])
    paths = draw_paths(batch, torch.Generator().manual_seed(0))
    assert (paths.time > 0.65).float().mean() == pytest.approx(0.7, abs=0.01)
    assert paths.condition[:, :3].mean(0).tolist() == pytest.approx([0.75, 0, 0.25], abs=0.01)


def test_the_total_variation_is_on_average_that_of_the_wrapped_texture():
    texture = LatentTexture(5, 4)
    texture.texels.data.normal_()
    whole = sum((texture.texels - texture.texels.roll(1, axis)).abs().mean() for axis in (0, 1))
    cells = (torch.cartesian_prod(torch.arange(5), torch.arange(5)) + 0.3) / 5
    torch.testing.assert_close(texture(cells, torch.zeros(25, 1))[1], whole)


def test_soap_beats_adam_on_correlated_inputs():
    x = torch.randn(256, 8) @ (torch.eye(8) * 0.05 + 1)
    y = x @ torch.randn(8, 8) * 10 - x.mean(1, keepdim=True)
    y = x @ torch.linalg.lstsq(x, y / y.std()).solution

    def final_loss(rotate):
        weight = torch.zeros(8, 8, requires_grad=True)
        optimiser = Soap([weight], 0.05, rotate=rotate)
        for step in range(200):
            loss = (x @ weight - y).square().mean()
            loss.backward()
            optimiser.step(linear_decay(step, 200))
        return loss.item()

    assert final_loss(rotate=True) < 0.1 * final_loss(rotate=False)


@pytest.mark.parametrize("seed", range(4))
def test_a_soap_step_is_bounded_however_the_gradients_jump(seed):
    random = torch.Generator().manual_seed(seed)
    weight = torch.zeros(12, 9, requires_grad=True)
    optimiser = Soap([weight], 0.01)
    for _ in range(60):
        before = weight.detach().clone()
        left, right = (torch.randn(size, generator=random) for size in weight.shape)
        weight.grad = left.outer(right) * 10.0 ** torch.randint(-9, 3, (), generator=random)
        optimiser.step()
        assert (weight - before).square().mean().sqrt() <= 0.0101
