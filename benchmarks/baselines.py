"""What our models are compared with. Each gives its lobes at the reference angles."""

import math
import time
from types import SimpleNamespace

import drjit as dr
import mitsuba as mi
import numpy as np
import torch
import zuko

from puresample.material.pinned import EULER_STEPS, FLOW_INPUTS, LOBE_GRID
from puresample.measure.lobes import grid_cell, means_by_cell
from puresample.models.flow.train import conditions, draw_paths
from puresample.models.plan import PAPER_PLANS
from puresample.models.plane import to_plane
from puresample.models.torch_parts import Mlp, TrainableDensity
from puresample.optimisation.soap import Soap
from puresample.runtime.devices import select_torch_device
from puresample.sampling import uniform_square
from puresample.sources.exits import sort_exits

from . import torch_densities
from .runs import VIEWS


def _direction(view, device="cpu") -> torch.Tensor:
    return torch.from_numpy(view.wi(1).numpy().T.copy()).to(device)


def _uniform_walks(source, directions: int, walks: int, seed: int):
    """Uniform wi [n, 3], exits on the disk [n, 2, walk] and weights [n, 3, walk]."""
    lane = dr.arange(mi.UInt32, directions * walks)
    wi = mi.warp.square_to_uniform_hemisphere(uniform_square(lane // walks, 2 * seed))
    done = source.walk(wi, uniform_square(lane, 2 * seed + 1), seed)
    exits = sort_exits(wi, done.wo, done.weight, sheer=False)
    dr.eval(wi, exits.wo, exits.weight)
    wi, wo, weight = (
        torch.from_numpy(np.broadcast_to(part.numpy(), (3, len(lane))).copy())
        .view(3, directions, walks)
        .transpose(0, 1)
        for part in (wi, exits.wo, exits.weight)
    )
    return wi[:, :, 0], wo[:, :2], weight


def paper_recipe(source, seconds: float) -> list[np.ndarray]:
    """The paper's flow on the disk, from 4096 × 5000 walks of unit weight, with Adam at 0.003.

    The paper names no batch size or schedule. Batches of 4096 and a rate that falls to zero when
    the time is up are in its favour.
    """
    started, device = time.perf_counter(), select_torch_device()
    torch.manual_seed(0)
    random = torch.Generator(device).manual_seed(0)
    chunks = [_uniform_walks(source, 256, 5000, seed) for seed in range(16)]
    wi, points, weights = (torch.cat(parts).to(device) for parts in zip(*chunks, strict=True))
    alive = torch.rand_like(weights) < weights

    plan = PAPER_PLANS.whole
    network = Mlp(FLOW_INPUTS, plan.shape, 2).to(device)
    optimiser = Soap(network.parameters(), plan.learning_rate, (0.9, 0.999), rotate=False)
    while (left := 1 - (time.perf_counter() - started) / seconds) > 0:
        row, walk = (torch.randint(size, (4096,), device=device) for size in (len(wi), 5000))
        chosen = {
            "points": points[row, :, walk, None],
            "weights": alive[row, None, :, walk, None].float(),
        }
        paths = draw_paths(SimpleNamespace(wi=wi[row], context=wi[row, :0], **chosen), random)
        predicted = network(torch.cat([paths.point, paths.time, paths.condition], -1))
        (paths.weight * (predicted - paths.velocity).square().sum(-1)).mean().backward()
        optimiser.step(left)
    return [_flow_samples(network, _direction(view, device)) for view in VIEWS]


@torch.no_grad()
def _flow_samples(network: Mlp, wi: torch.Tensor, count: int = 2**16) -> np.ndarray:
    square = torch.quasirandom.SobolEngine(2, scramble=True, seed=0).draw(count).to(wi.device)
    noise = math.sqrt(2) * (2 * square - 1).clamp(-0.999999, 0.999999).erfinv()
    lobe = np.zeros((LOBE_GRID, LOBE_GRID, 3))
    for colour in range(3):
        condition = conditions(torch.tensor([colour]), wi, wi[:, :0])
        for point in noise.split(4096):
            for step in range(EULER_STEPS):
                rest = torch.cat([wi.new_full((1, 1), step / EULER_STEPS), condition], -1)
                velocity = network(torch.cat([point, rest.expand(len(point), -1)], -1))
                point = point + velocity / EULER_STEPS
            x, y = point[point.square().sum(-1) < 1].T.cpu().numpy()
            lobe[..., colour] += np.histogram2d(y, x, LOBE_GRID, [(-1, 1)] * 2)[0]
    return lobe


def lookup_table(source, incident: int, outgoing: int, chunks: int) -> list[np.ndarray]:
    """Histograms of `outgoing`² cells at `incident`² directions, interpolated between these.

    In float16 it takes 6 × incident² × outgoing² bytes. A chunk is 2²⁰ walks.
    """

    def corners(wi):
        position = (wi[:, :2] / (1 + wi[:, 2:]).sqrt() + 1) * ((incident - 1) / 2)
        low = position.floor().clamp(0, incident - 2)
        for step in torch.cartesian_prod(*[torch.arange(2)] * 2):
            x, y = (low.long() + step).T
            yield y * incident + x, (1 - (position - low - step).abs()).prod(-1)

    table = torch.zeros(incident**2 * outgoing**2, 3)
    for seed in range(chunks):
        wi, points, weights = _uniform_walks(source, 2**14, 64, seed)
        x, y = ((points + 1) * (outgoing / 2)).long().clamp(0, outgoing - 1).unbind(1)
        for row, share in corners(wi):
            cell = (row[:, None] * outgoing + y) * outgoing + x
            table.index_add_(0, cell.flatten(), (weights * share[:, None, None]).mT.flatten(0, 1))
    table = table.view(incident**2, outgoing, outgoing, 3)
    table /= table.sum((1, 2), keepdim=True) + 1e-20
    lobes = (sum(table[row[0]] * share for row, share in corners(_direction(v))) for v in VIEWS)
    return [
        lobe.numpy().repeat(LOBE_GRID // outgoing, 0).repeat(LOBE_GRID // outgoing, 1)
        for lobe in lobes
    ]


class GaussianizationFlow(TrainableDensity):
    """zuko's, trained by maximum likelihood under the conditions of the paper's flow."""

    def __init__(self, plan, task) -> None:
        super().__init__(plan)
        hidden = [plan.shape.width] * 2
        self.flow = zuko.flows.GF(2, context=6, transforms=3, components=8, hidden_features=hidden)

    def loss(self, batch, random):
        paths = draw_paths(batch, random)
        data = paths.point + (1 - paths.time) * paths.velocity
        return -(paths.weight * self.flow(paths.condition).log_prob(data)).mean()

    @torch.no_grad()
    def density(self, wi, context, points):
        condition = conditions(torch.arange(3), wi.expand(3, -1), context.expand(3, -1))
        return self.flow(condition).log_prob(points[0].T[:, None]).exp().T[None]

    def arrays(self):
        return {}


def lobes_in_torch(
    density: TrainableDensity, subdivisions: int = 2, views=VIEWS
) -> list[np.ndarray]:
    device = next(density.parameters()).device
    side = LOBE_GRID * subdivisions
    disk = torch.cartesian_prod(*[(torch.arange(side) + 0.5) * (2 / side) - 1] * 2)
    x, y = disk[disk.square().sum(-1) < 1].T.contiguous()
    z = (1 - x * x - y * y).sqrt()
    points = torch.stack(to_plane((x, y, z), torch))[None].to(device)
    lobes = []
    for wi in (_direction(view, device) for view in views):
        parts = [
            torch_densities.density(density, wi, wi[:, :0], part) for part in points.split(1024, -1)
        ]
        on_disk = torch.cat(parts, -1)[0].cpu() / z.square()
        cell = grid_cell(mi.Vector3f(x.numpy(), y.numpy(), 0))
        means = means_by_cell(cell, mi.Color3f(on_disk.numpy()), LOBE_GRID**2)
        lobes.append(means.reshape(LOBE_GRID, LOBE_GRID, 3))
    return lobes
