"""Where light goes: histograms of exit directions, of walks and of a BSDF alike.

A BSDF is given only what a renderer has: a direction, and a point of the surface at random.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np

from ..bsdf.probing import surface
from ..material.pinned import LOBE_GRID
from ..sampling import derive_seed, scatter, scatter_in_cube, uniform_square
from ..sources.base import Fate, Source
from ..sources.exits import Exits, checked_walk, sort_exits, sums_by_cell

_CHUNK = 2**20
_CELLS = LOBE_GRID**2


@dataclass(frozen=True)
class View:
    """An incident direction, in radians, and the square of the tile that it enters through."""

    theta: float
    """Past a right angle, the light comes from behind."""
    phi: float = 0.4
    corner: tuple[float, float] = (0.0, 0.0)
    size: float = 1.0

    def wi(self, count: int) -> mi.Vector3f:
        sine = math.sin(self.theta)
        parts = (sine * math.cos(self.phi), sine * math.sin(self.phi), math.cos(self.theta))
        return mi.Vector3f(
            *(dr.opaque(mi.Float, part) + dr.zeros(mi.Float, count) for part in parts)
        )

    def positions(self, square: mi.Point2f) -> mi.Point2f:
        x, y, size = (dr.opaque(mi.Float, value) for value in (*self.corner, self.size))
        return dr.fma(square, size, mi.Point2f(x, y))


@dataclass
class Light:
    """Of one view, in two independent halves, whose difference shows the noise."""

    halves: np.ndarray
    """[half, exit side, y, x, 3], over the square round the projected disk."""
    untouched: np.ndarray
    fates: np.ndarray
    """The share of the walks that met each `Fate`."""

    @property
    def sides(self) -> np.ndarray:
        return np.asarray(self.halves.mean(0))

    @property
    def lobe(self) -> np.ndarray:
        """The reflected light. It sums to the albedo."""
        return np.asarray(self.sides[0])

    @property
    def albedos(self) -> np.ndarray:
        """[event, 3]: reflected, scattered through and untouched."""
        return np.vstack([self.sides.sum((1, 2)), self.untouched])


Trace = Callable[["mi.Vector3f", "mi.Point2f", int], tuple[Exits, "mi.UInt32 | None"]]
"""From directions, positions and a seed to exits, and their fates where those are known."""


def walking(source: Source, sheer: bool = False) -> Trace:
    def trace(wi: mi.Vector3f, position: mi.Point2f, seed: int) -> tuple[Exits, mi.UInt32]:
        walks = checked_walk(source, wi, position, seed)
        exits = sort_exits(wi, walks.wo, walks.weight, sheer)
        guessed = dr.select(exits.through, mi.UInt32(int(Fate.FELL_THROUGH)), int(Fate.ESCAPED))
        return exits, guessed if walks.fate is None else walks.fate

    return trace


def sampling(bsdf: mi.BSDF) -> Trace:
    def trace(wi: mi.Vector3f, position: mi.Point2f, seed: int) -> tuple[Exits, None]:
        numbers = scatter_in_cube(dr.arange(mi.UInt32, dr.width(wi)) + dr.opaque(mi.UInt32, seed))
        sample, weight = bsdf.sample(mi.BSDFContext(), surface(wi, position), *numbers)
        return sort_exits(wi, sample.wo, weight, True), None

    return trace


def evaluating(bsdf: mi.BSDF) -> Trace:
    """Through `eval`, for the reflected light. Lanes visit the grid's cells in turn."""

    def trace(wi: mi.Vector3f, position: mi.Point2f, seed: int) -> tuple[Exits, None]:
        lane = dr.arange(mi.UInt32, dr.width(wi))
        inside = scatter(lane // _CELLS, uniform_square(lane % _CELLS, seed))
        x, y = (mi.Point2f(lane % LOBE_GRID, lane % _CELLS // LOBE_GRID) + inside) * (
            2 / LOBE_GRID
        ) - 1
        cosine = dr.safe_sqrt(1 - x * x - y * y)
        wo = mi.Vector3f(x, y, dr.mulsign(cosine, wi.z))
        value = bsdf.eval(mi.BSDFContext(), surface(wi, position), wo)
        return sort_exits(wi, wo, dr.select(cosine > 0, 4 * value / cosine, 0), False), None

    return trace


def measure_light(trace: Trace, view: View, count: int, seed: int = 0) -> Light:
    chunks = 2 * math.ceil(count / (2 * _CHUNK))
    width = math.ceil(count / (chunks * _CELLS)) * _CELLS
    sums, fates = np.zeros((2, 2 * _CELLS + 1, 3)), np.zeros(len(Fate))
    for chunk in range(chunks):
        chunk_seed = derive_seed(seed, "measuring", chunk)
        positions = view.positions(uniform_square(dr.arange(mi.UInt32, width), chunk_seed))
        exits, fate = trace(view.wi(width), positions, chunk_seed)
        cell = dr.select(exits.through, mi.Int32(_CELLS), 0) + grid_cell(exits.wo)
        dr.schedule(fate)
        cell = dr.select(exits.straight, 2 * _CELLS, cell)
        sums[chunk % 2] += means_by_cell(cell, exits.weight, 2 * _CELLS + 1) * (2 / chunks)
        if fate is not None:
            fates += sums_by_cell(fate, [mi.Float(1)], len(Fate))[0] / (len(fate) * chunks)
    return Light(sums[:, :-1].reshape(2, 2, LOBE_GRID, LOBE_GRID, 3), sums[:, -1].mean(0), fates)


def walk_lobe(source: Source, view: View, count: int, seed: int, sheer: bool = False) -> Light:
    return measure_light(walking(source, sheer), view, count, seed)


def grid_cell(wo: mi.Vector3f) -> mi.Int32:
    x, y = dr.clip(mi.Vector2i((mi.Vector2f(wo.x, wo.y) + 1) * (LOBE_GRID / 2)), 0, LOBE_GRID - 1)
    return y * LOBE_GRID + x


def means_by_cell(cell: mi.Int32, weight: mi.Color3f, cells: int) -> np.ndarray:
    """[cell, 3]: each cell's sum, over the number of lanes."""
    return sums_by_cell(cell, list(weight), cells).T / dr.width(cell, weight)
