"""Tabulating what the lobes miss, from the walks that they were trained on.

Gaussians are too smooth for a scan's speckle, a measurement's rings or a caustic's edge. So every
walk gets a twin that is drawn from the lobes, and histograms of the two are compared on several
charts. The table that best repays its size is kept, if any does, and then the best for the rest.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np
from torch import Tensor

from ..material import Level
from ..material.correction import Table, table_arrays
from ..models import mixture
from ..models.correction import Correction
from ..models.drjit_parts import Arrival
from ..models.mixture.render import renderable
from ..models.plane import from_plane
from ..sampling import scatter_in_cube
from .exchange import to_drjit
from .histograms import Exits, grids_for, histograms
from .residuals import excesses
from .tracing import Groups

_STEP = 1 / 48
_TABLE_PRICES, _BYTE_PRICE = (4e-5, 2e-4), 1.3e-9
"""A first and a second table must gain this log likelihood a walk. Each adds 4 % to a render."""
_CHUNK_WALKS = 2**20
_LARGEST_HALF = 6e4


class _Twins(NamedTuple):
    """The twins of a chunk of groups, kept in as little memory as will do."""

    rows: Tensor
    """[group, 3]: `wi`."""
    level: mi.Vector2f
    """The X and Y of `wo`."""
    weight: list[mi.Float16]


class _Offer(NamedTuple):
    chart: str
    table: Table
    profit: float


class WalkCensus:
    """Histograms of a pool's walks. It frees the walks once counted, to make room for twins."""

    def __init__(self, groups: Groups) -> None:
        self._wi = groups.wi.clone()
        self._uncounted = [groups.points, groups.weights]
        self._size, self._grids = groups.weights.shape[-1], grids_for(self._wi.cpu().numpy())
        length = _CHUNK_WALKS // self._size
        self._chunks = [slice(start, start + length) for start in range(0, len(self._wi), length)]

    def correction(self, lobes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give the arrays to add to a mixture's, which may be none. Call this only once."""
        self._totals = self._uncounted[1].mean(-1)
        charts = {chart: grid for chart, grid in self._grids.items() if chart != "incident"}
        self._walked = histograms(self._walks(*self._uncounted), charts)
        self._uncounted.clear()
        tables = self._tables(lobes)
        dr.flush_malloc_cache()
        return table_arrays(tables)

    def _tables(self, lobes: dict[str, np.ndarray]) -> dict[str, Table]:
        twins, charts = list(self._twins(lobes)), list(self._walked)
        # No table outweighs the network that it corrects.
        room = sum(array.nbytes for array in lobes.values())
        tables: dict[str, Table] = {}
        for price in _TABLE_PRICES:
            offers = [
                offer
                for chart, learned in self._tally(charts, twins, tables).items()
                for offer in self._offers(chart, learned, price, room)
            ]
            if not offers:
                break
            best = max(offers, key=lambda offer: offer.profit)
            tables[best.chart] = best.table
            charts = sorted({offer.chart for offer in offers} - {best.chart})
        if tables:
            tables["incident"] = self._balance(twins, tables)
        return tables

    def _balance(self, twins: list[_Twins], tables: dict[str, Table]) -> Table:
        """Give each incident direction the albedo back that `tables` take or add."""
        plain, corrected = (self._tally(["incident"], twins, t)["incident"] for t in ({}, tables))
        grid = self._grids["incident"]
        *_, (lost, _) = excesses(2 * plain - corrected, plain, grid.ladders()[0])
        return Table.of(lost, max(float(np.abs(lost).max()), 1e-3) / 60, grid.bounds)

    def _offers(self, chart: str, learned: np.ndarray, price: float, room: int) -> Iterator[_Offer]:
        """Yield the chart's tables that gain more than they cost."""
        grid = self._grids[chart]
        for ladder in grid.ladders():
            for excess, gain in excesses(self._walked[chart], learned, ladder):
                if gain > price:
                    table = Table.of(excess, _STEP, grid.bounds)
                    size = len(zlib.compress(table.levels.tobytes()))
                    profit = gain - price - _BYTE_PRICE * size
                    if profit > 0 and size <= room:
                        yield _Offer(chart, table, profit)

    def _tally(
        self, charts: list[str], twins: list[_Twins], tables: dict[str, Table]
    ) -> dict[str, np.ndarray]:
        factor = Correction(tables)

        def exits(chunk: _Twins) -> Exits:
            group, wi = self._lanes(chunk.rows)
            wo = mi.Vector3f(*chunk.level, dr.safe_sqrt(1 - dr.squared_norm(chunk.level)))
            return Exits(group, wi, wo, mi.Color3f(*map(mi.Float, chunk.weight)) * factor(wi, wo))

        return histograms(map(exits, twins), {chart: self._grids[chart] for chart in charts})

    def _lanes(self, rows: Tensor) -> tuple[mi.UInt32, mi.Vector3f]:
        """Give each walk's group, and that group's row."""
        group = dr.arange(mi.UInt32, len(rows) * self._size) // self._size
        return group, dr.gather(mi.Vector3f, to_drjit(rows), group)

    def _walks(self, points: Tensor, weights: Tensor) -> Iterator[Exits]:
        for chunk in self._chunks:
            point, weight = (
                [to_drjit(column) for column in part[chunk].unbind(1)] for part in (points, weights)
            )
            wo = mi.Vector3f(*from_plane(point, dr))
            yield Exits(*self._lanes(self._wi[chunk]), wo, mi.Color3f(*weight))

    def _twins(self, lobes: dict[str, np.ndarray]) -> Iterator[_Twins]:
        model = renderable(Level(mixture.MODEL.name, lobes), None)
        for chunk in self._chunks:
            group, wi = self._lanes(self._wi[chunk])
            arrival = Arrival(wi=wi, back=mi.Bool(False), uv=mi.Point2f(0), active=mi.Bool(True))
            lobe = model.lobe(arrival, model.look(arrival, []), mi.Bool(False))
            first = dr.opaque(mi.UInt32, chunk.start * self._size)
            u, square = scatter_in_cube(dr.arange(mi.UInt32, len(group)) + first)
            colour, noise = mi.UInt32(3 * u), mi.warp.square_to_std_normal(square)
            point = lobe.sample(colour, 3 * u - colour, noise, arrival.active)
            density = lobe.density(point, arrival.active)
            # A group's twins weigh as much as its walks, whose brightness is no concern here.
            totals = mi.Color3f(self._lanes(self._totals[chunk])[1])
            weight = dr.minimum(totals * density / dr.mean(density), _LARGEST_HALF)
            level = mi.Vector2f(*from_plane(point, dr)[:2])
            twins = _Twins(self._wi[chunk], level, list(map(mi.Float16, weight)))
            dr.eval(twins.level, twins.weight)
            yield twins
