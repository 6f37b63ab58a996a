"""Finding a tile's symmetry from its walks.

Each of a few directions is turned and mirrored in all the ways of a regular 12-gon, and the exits
of each copy are turned back. A symmetry holds if no copies that it maps to each other differ by
more than their noise.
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
from ..sources.exits import checked_walk, sort_exits
from .tracing import random_colourways

_TURNS = 12
_COPIES = 2 * _TURNS
_ANGLES = np.radians(np.linspace(12, 82, 12))
_GRID, _COARSE = 24, 4
"""Cells along a side of the disk, and those that make a coarse one, which shows broad changes."""
_CELLS = 2 * _GRID**2 + 1
_FEWEST_WALKS = 2**9
"""A copy. With fewer, too much would pass for symmetric."""
_DEVIATIONS = 4.5
_FALSE_ALARMS = 1e-3


def find_symmetry(source: Source, sheer: bool, walks: int, seed: int) -> Symmetry:
    """The largest one that about so many `walks` cannot tell from the tile."""
    count = max(walks // (len(_ANGLES) * _COPIES), _FEWEST_WALKS)
    random = torch.Generator().manual_seed(seed)
    # Two dyes may have one colour today, and two tomorrow.
    dyes = random_colourways(source, len(_ANGLES), random).numpy()
    azimuths = math.tau * torch.rand(len(_ANGLES), generator=random).numpy()
    tallies = []
    for index, (theta, phi) in enumerate(zip(_ANGLES, azimuths, strict=True)):
        theta = math.pi - theta if sheer and index % 2 else theta
        with source.palette.using(dyes[index : index + 1]):
            tallies.append(_tally(source, sheer, theta, float(phi), count, seed + index))
    fine = np.stack(tallies, 3)
    blocks = fine[..., :-1].reshape(*fine.shape[:-1], -1, _COARSE, _GRID // _COARSE, _COARSE)
    coarse = blocks.sum((-3, -1)).reshape(*fine.shape[:-1], -1)
    return next(
        candidate
        for candidate in _candidates()
        if all(_holds(candidate, tally, count) for tally in (coarse, fine))
    )


def _candidates() -> list[Symmetry]:
    """From the largest down to none."""
    turns = [count for count in range(1, _TURNS + 1) if _TURNS % count == 0]
    mirrored = [
        Symmetry(count, True, step * 180 / _TURNS)
        for count in turns
        for step in range(_TURNS // count)
    ]
    return sorted([*mirrored, *map(Symmetry, turns)], key=lambda symmetry: -symmetry.order)


def _tally(
    source: Source, sheer: bool, theta: float, phi: float, count: int, seed: int
) -> np.ndarray:
    """[weights or their squares, colour, copy, cell]: sums over the walks."""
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
    dr.eval(cell, exits.weight)
    cells, weights = cell.numpy().astype(np.intp), exits.weight.numpy().astype(float)
    sums = [np.bincount(cells, part, _COPIES * _CELLS) for part in (*weights, *weights**2)]
    return np.reshape(sums, (2, 3, _COPIES, _CELLS))


def _holds(symmetry: Symmetry, tally: np.ndarray, count: int) -> bool:
    """`tally` is [weights or their squares, colour, copy, direction, cell]."""
    if symmetry.order == 1:
        return True
    turn, mirrored = np.arange(_COPIES) % _TURNS, np.arange(_COPIES) >= _TURNS
    if symmetry.mirrored:
        turn = np.where(mirrored, round(symmetry.axis * _TURNS / 180) - turn, turn)
        mirrored[:] = False
    alike = np.argsort(turn % (_TURNS // symmetry.turns) + _TURNS * mirrored, kind="stable")
    sums, squares = tally[:, :, alike].reshape(2, 3, -1, symmetry.order, tally[0, 0, 0].size)
    mean, square = sums.mean(2, keepdims=True), squares.mean(2, keepdims=True)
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
    return bool((2 * surprise * mean <= bound * square).all())
