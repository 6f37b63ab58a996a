"""Finding a tile's symmetry from its walks.

Each of a few directions is turned and mirrored in all the ways of a regular 12-gon, and the exits
of each copy are turned back. A symmetry holds if no copies that it maps to each other differ by
more than their noise.

One direction has too few walks to show a faint highlight. So the walks of all directions are also
pooled, on charts where a highlight stays in one place, and there the 24 wedges are compared.
"""

from __future__ import annotations

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import torch

from ..material.symmetry import Symmetry
from ..models.folding import Fold
from ..sampling import uniform_square
from ..sources.base import Source
from ..sources.exits import checked_walk, sort_exits, sums_by_cell
from .colourways import random_colourways, random_positions

_TURNS = 12
_COPIES = 2 * _TURNS
_ANGLES = np.radians(np.linspace(12, 82, 12))
_GRID, _COARSE = 24, 4
"""A side of the disk has so many cells, and a coarse cell, which shows broad changes, so many."""
_CELLS = 2 * _GRID**2 + 1
_RINGS, _SECTORS = 32, 2
"""These divide a wedge of a chart. Rings are narrow in the middle, where highlights are sharp."""
_WEDGES = np.add.outer([0.25, -0.25], np.arange(_TURNS)).ravel() * (math.tau / _TURNS)
_WAVES = np.exp(1j * np.outer([1, 2], _WEDGES))
"""These go once and twice round a chart, and are given at the middles of its wedges."""
_BLUR = 0.004
"""Without it, rounding would choose the wedge of a perfect mirror's highlight."""
_FEWEST_WALKS = 2**9
"""With fewer walks for each copy, too much would pass for symmetric."""
_DEVIATIONS = 4.5
_FALSE_ALARMS = 1e-3
_UNSEEN = 0.05
"""In the narrowest cells, a difference of this share of the light is too small to matter."""


def find_symmetry(source: Source, sheer: bool, walks: int, seed: int) -> Symmetry:
    """Find the largest symmetry that about so many `walks` cannot tell from the tile."""
    count = max(walks // (len(_ANGLES) * _COPIES), _FEWEST_WALKS)
    random = torch.Generator().manual_seed(seed)
    # Two dyes may have one colour today, and two tomorrow.
    dyes = random_colourways(source, len(_ANGLES), seed).numpy()
    sliders = random_positions(source, len(_ANGLES), seed).numpy()
    azimuths = math.tau * torch.rand(len(_ANGLES), generator=random).numpy()
    by_direction, pooled = [], []
    for index, (theta, phi) in enumerate(zip(_ANGLES, azimuths, strict=True)):
        theta = math.pi - theta if sheer and index % 2 else theta
        with source.palette.using(dyes[index, None], positions=sliders[index, None]):
            tallies = _tally(source, sheer, theta, float(phi), count, seed + index)
        by_direction.append(tallies[0])
        pooled.append(tallies[1])
    fine = np.stack(by_direction, 3)
    blocks = fine[..., :-1].reshape(*fine.shape[:-1], -1, _COARSE, _GRID // _COARSE, _COARSE)
    tests = [(blocks.sum((-3, -1)), count, 0.0), (fine, count, 0.0)]
    for chart in np.sum(pooled, 0):
        for rings in (_RINGS, _RINGS // 4, 2):
            cells = chart.reshape(2, 3, _COPIES, -1, rings, _RINGS // rings, _SECTORS).sum(-2)
            unseen = _UNSEEN * math.sqrt(rings / _RINGS)
            tests.append((cells, count * len(_ANGLES) * _COPIES, unseen))
    return next(each for each in _candidates() if all(_holds(each, *test) for test in tests))


def _candidates() -> list[Symmetry]:
    """List the symmetries that are tried, from the largest down to none."""
    turns = [count for count in range(1, _TURNS + 1) if _TURNS % count == 0]
    mirrored = [
        Symmetry(count, True, step * 180 / _TURNS)
        for count in turns
        for step in range(_TURNS // count)
    ]
    return sorted([*mirrored, *map(Symmetry, turns)], key=lambda symmetry: -symmetry.order)


def _tally(
    source: Source, sheer: bool, theta: float, phi: float, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Walk all copies of one direction, and give the sums by exit, and those on each chart."""
    lane = dr.arange(mi.UInt32, _COPIES * count)
    copy = lane // dr.opaque(mi.UInt32, count)
    sine, cosine = dr.sincos(mi.Float(copy % _TURNS) * (math.tau / _TURNS))
    fold = Fold(cosine, sine, dr.select(copy < _TURNS, mi.Float(1), -1))
    first = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)
    wi = fold.undo(mi.Vector3f(*(dr.opaque(mi.Float, part) for part in first)))
    walks = checked_walk(source, wi, uniform_square(lane, seed), seed)
    exits = sort_exits(wi, walks.wo, walks.weight, sheer)
    wo = fold.apply(exits.wo)
    x, y = mi.Vector2u(dr.clip((mi.Vector2f(wo.x, wo.y) + 1) * (_GRID / 2), 0, _GRID - 1))
    cell = dr.select(exits.through, y + _GRID, y) * _GRID + x
    cell = copy * _CELLS + dr.select(exits.straight, _CELLS - 1, cell)

    # A facet's highlight keeps its half vector, a retroreflection its offset from `wi`, and a
    # fibre's glow its exit. The weights of all the walks in one wedge then add up.
    above = mi.Vector3f(wi.x, wi.y, dr.abs(wi.z))
    noise = _BLUR * mi.warp.square_to_std_normal(uniform_square(lane, seed + _COPIES))
    charts = (dr.normalize(exits.wo + above), (exits.wo - above) / 2, exits.wo)
    pooled = [_wedge_cell(mi.Vector2f(v.x, v.y) + noise, exits.through) for v in charts]
    dr.eval(cell, pooled, exits.weight)
    terms = [*exits.weight, *dr.square(mi.Color3d(exits.weight))]

    def sums(index: mi.UInt32, cells: int) -> np.ndarray:
        """Give [weights or their squares, colour, copy, cell]."""
        return sums_by_cell(index, terms, _COPIES * cells).reshape(2, 3, -1, cells)

    return sums(cell, _CELLS), np.array([sums(each, 2 * _RINGS * _SECTORS) for each in pooled])


def _wedge_cell(point: mi.Vector2f, through: mi.Bool) -> mi.UInt32:
    """Give the flat index of [wedge, side, ring, sector]. Wedges are numbered as copies are."""
    turns = dr.atan2(point.y, point.x) * (_TURNS / math.tau) + _TURNS
    nearest = dr.round(turns)
    wedge = mi.UInt32(nearest) % _TURNS + dr.select(turns < nearest, mi.UInt32(_TURNS), 0)
    ring = dr.minimum(mi.UInt32(dr.sqrt(dr.norm(point)) * _RINGS), _RINGS - 1)
    sector = dr.minimum(mi.UInt32(dr.abs(turns - nearest) * (2 * _SECTORS)), _SECTORS - 1)
    return ((2 * wedge + mi.UInt32(through)) * _RINGS + ring) * _SECTORS + sector


def _holds(symmetry: Symmetry, tally: np.ndarray, count: int, unseen: float) -> bool:
    """Tell whether the copies that `symmetry` relates differ only by noise, or by `unseen`.

    `tally` is [weights or their squares, colour, copy, *cell], with `count` walks behind a cell.
    """
    if symmetry.order == 1:
        return True
    turn, mirrored = np.arange(_COPIES) % _TURNS, np.arange(_COPIES) >= _TURNS
    if symmetry.mirrored:
        turn = np.where(mirrored, round(symmetry.axis * _TURNS / 180) - turn, turn)
        mirrored[:] = False
    alike = np.argsort(turn % (_TURNS // symmetry.turns) + _TURNS * mirrored, kind="stable")
    sums, squares = tally[:, :, alike].reshape(2, 3, -1, symmetry.order, tally[0, 0, 0].size)
    mean, square = sums.mean(2, keepdims=True), squares.mean(2, keepdims=True)
    square = square + (unseen * mean) ** 2
    lit, freedom = (mean > 0).sum((1, 2, 3)), symmetry.order - 1

    # Many small differences: Pearson's chi-square over all cells.
    variance = square - mean**2 / count + 1e-9 * square + 1e-30
    pearson = ((sums - mean) ** 2 / variance).sum((1, 2, 3))
    if (pearson - lit * freedom > _DEVIATIONS * np.sqrt(2 * lit * freedom)).any():
        return False
    # One glint: the worst cell's deviance, against Laurent and Massart's bound on chi-square.
    surprise = (sums * np.log((sums + 1e-30) / (mean + 1e-30))).sum(2, keepdims=True)
    rarity = math.log((lit.sum() + 1) / _FALSE_ALARMS)
    bound = freedom + 2 * math.sqrt(freedom * rarity) + 2 * rarity
    if (2 * surprise * mean > bound * square).any():
        return False
    # A broad streak: a wave round the wedges, whose power over that of the noise is exponential.
    waves = _WAVES[:, alike] @ (sums - mean).reshape(3, _COPIES, -1)
    noise = symmetry.order * square.sum(1)
    return not unseen or bool((np.abs(waves) ** 2 <= (rarity + len(_WAVES)) * noise).all())
