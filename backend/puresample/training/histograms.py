"""Histograms of pairs of directions, on the charts of a correction."""

from __future__ import annotations

import math
from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.correction import CHARTS
from ..models.correction import coordinates, flat_index, in_cells
from .residuals import Shape

_HEAVIEST = 2.0**14
_FEWEST_EXIT_CELLS = 12
_LEAST_EXTENT = 0.05


class Exits(NamedTuple):
    group: mi.UInt32
    wi: mi.Vector3f
    wo: mi.Vector3f
    weight: mi.Color3f


class Grid(NamedTuple):
    incident: Shape
    """These are the numbers of cells along the axes that turn with the incident direction."""
    exits: Shape
    bounds: np.ndarray

    @property
    def shape(self) -> Shape:
        return self.incident + self.exits

    def ladders(self) -> list[list[Shape]]:
        """List ever coarser shapes twice: with the incident axes halved first, and last."""
        incident, exits = _halvings(self.incident, 1), _halvings(self.exits, _FEWEST_EXIT_CELLS)
        one = [each + exits[0] for each in incident] + [incident[-1] + each for each in exits[1:]]
        other = [incident[0] + each for each in exits] + [each + exits[-1] for each in incident[1:]]
        return [one] if one == other else [one, other]


def _halvings(shape: Shape, least: int) -> list[Shape]:
    halved = tuple(size if size % 2 or size < 2 * least else size // 2 for size in shape)
    return [shape] if halved == shape else [shape, *_halvings(halved, least)]


def grids_for(wi: np.ndarray) -> dict[str, Grid]:
    """Incident directions get as many cells in any wedge, so a narrow one gets finer cells."""
    disk = wi[:, :2] / np.sqrt(1 + wi[:, 2:])
    extent = np.maximum(np.ptp(disk, axis=0), _LEAST_EXTENT)
    wedge, square = disk.min(0) + [[0], [1]] * extent, np.array([[-1, -1], [1, 1]])
    across = tuple(2 * max(1, round(5 * side / math.sqrt(extent.prod()))) for side in extent)
    return {
        "polar": Grid((16, 16), (256,), np.array([[0, -1, 0], [1, 1, 1]])),
        "half": Grid((), (256, 256), square),
        "exit": Grid(across, (48, 48), np.hstack([wedge, square])),
        "incident": Grid(tuple(4 * size for size in across), (), wedge),
    }


def histograms(chunks: Iterable[Exits], grids: dict[str, Grid]) -> dict[str, np.ndarray]:
    """Give [half, channel, *cell] for each chart. The groups fall into the two halves in turn."""
    # Red, green, blue and grey are added as one packet. A grey chart takes the last alone.
    packet = import_module(mi.Float.__module__).ArrayXu
    widths = {chart: 4 if CHARTS[chart][0] > 1 else 1 for chart in grids}
    sums = {c: dr.zeros(mi.Float, 2 * math.prod(g.shape) * widths[c]) for c, g in grids.items()}
    for group, wi, wo, weight in chunks:
        # Whole numbers have the same sum in any order of the threads. Metal adds only 32 bits
        # atomically, so the unit is such that the whole chunk would fit into one cell.
        weight = dr.clip(weight, 0, _HEAVIEST)
        dr.eval(weight)
        total = dr.sum(dr.max(weight))[0]
        unit = dr.opaque(mi.Float, 2.0 ** (31 - math.ceil(math.log2(total + 1))))
        amounts = [mi.UInt32(dr.round(part * unit)) for part in (*weight, dr.mean(weight))]
        counts = {chart: dr.zeros(mi.UInt32, len(sums[chart])) for chart in grids}
        for chart, grid in grids.items():
            places = in_cells(coordinates(chart, wi, wo), grid.shape, grid.bounds)
            index = flat_index([group % 2, *map(dr.round, places)], (2, *grid.shape))
            dr.scatter_add(counts[chart], packet(amounts[-widths[chart] :]), index)
        sums = {chart: sums[chart] + mi.Float(counts[chart]) / unit for chart in grids}
        dr.eval(sums)
    found = {}
    for chart, grid in grids.items():
        rows = sums[chart].numpy().reshape(2, *grid.shape, -1)[..., : CHARTS[chart][0]]
        found[chart] = np.moveaxis(rows, -1, 1).astype(np.float32, order="C")
    return found
