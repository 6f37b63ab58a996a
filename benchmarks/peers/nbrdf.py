"""NBRDF (Sztrajman et al. 2021): 675 weights from the half and difference vectors to a colour.

It learns from measured values, so it gets histograms of walks.
"""

import drjit as dr
import mitsuba as mi
import numpy as np
import torch

from puresample.material.pinned import LOBE_GRID
from puresample.measure.lobes import View, walk_lobe
from puresample.training.tracing import incident_directions

from .shared import Peer, descend, in_drjit, relu_network

DIRECTIONS, WALKS = 512, 2**17
SAMPLES, STEPS, BATCH = 800_000, 15_000, 2048


def bake(bench, name: str) -> Peer:
    torch.manual_seed(0)
    wi, wo, values = _measurements(bench.source(name))
    inputs, cosines = torch.stack(_inputs(wi.T, wo.T, torch), -1), wo[:, 2:]
    network = relu_network(6, 21, 21, 3)

    def loss(step: int) -> torch.Tensor:
        rows = torch.randint(SAMPLES, (BATCH,))
        learned = network(inputs[rows]).clamp(max=20).expm1()
        return ((learned * cosines[rows]).log1p() - values[rows].log1p()).abs().mean()

    size = descend(list(network.parameters()), loss, STEPS)

    def value(si, wo):
        return (dr.exp(mi.Color3f(*in_drjit(network, _inputs(si.wi, wo, dr)))) - 1) * wo.z

    return Peer(value, size)


def _inputs(wi, wo, xp) -> list:
    """Rusinkiewicz's. The half vector keeps its azimuth, since tiles are not isotropic."""
    x, y, z = (wi[axis] + wo[axis] for axis in range(3))
    flat, length = xp.sqrt(x * x + y * y + 1e-12), xp.sqrt(x * x + y * y + z * z + 1e-12)
    along, across = (wi[0] * x + wi[1] * y) / flat, (wi[1] * x - wi[0] * y) / flat
    sine, cosine = flat / length, z / length
    difference = [along * cosine - wi[2] * sine, across, along * sine + wi[2] * cosine]
    return [x / length, y / length, cosine, *difference]


def _measurements(source) -> list[torch.Tensor]:
    """Directions and BRDF × cosine. Half of the exits are where the light is, and half anywhere."""
    wi = incident_directions(DIRECTIONS, torch.Generator().manual_seed(0))
    views = [View(float(np.arccos(z)), float(np.arctan2(y, x))) for x, y, z in wi.numpy()]
    lobes = np.float32([walk_lobe(source, v, WALKS, seed).lobe for seed, v in enumerate(views)])
    lobes = torch.from_numpy(lobes).flatten(1, 2)
    odds = torch.nn.functional.normalize(lobes.sum(-1), 1) + 1 / LOBE_GRID**2
    row = torch.multinomial(odds.flatten(), 2 * SAMPLES, replacement=True)
    cell = torch.stack([row % LOBE_GRID, row // LOBE_GRID % LOBE_GRID], -1)
    disk = (cell + torch.rand(cell.shape)) * (2 / LOBE_GRID) - 1
    inside = (disk.square().sum(-1) < 1).nonzero()[:SAMPLES, 0]
    row, disk = row[inside], disk[inside]
    cosine = (1 - disk.square().sum(-1, keepdim=True)).sqrt()
    values = lobes.flatten(0, 1)[row] * (LOBE_GRID / 2) ** 2 * cosine
    return [wi[row // LOBE_GRID**2], torch.cat([disk, cosine], -1), values]
