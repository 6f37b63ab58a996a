"""This module tabulates how deep each view sees into a tile, for nodes to read in two lookups.

Marching through the relief would take them dozens. The add-on's `nodes/parallax.py` builds
`Parallax.look` from nodes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..material import Level
from ..material.fit import PARALLAX_VIEWS
from ..material.pinned import FIT_MIN_VIEW_COSINE, RELIEF_LEVELS
from .views import view_at, view_position

_SIZE = 96
_MOST_STEPS = 96
_MISSED = 255
_FEW = 0.1


@dataclass(frozen=True)
class Parallax:
    """This table gives the depth at which a ray meets the tile, by its view and point of entry."""

    thickness: np.ndarray
    """This is the tile's thickness, in units of U and of V."""
    drifts: np.ndarray
    """A view's rays move back this far in UV through the tile, `[view row, view column, 2]`."""
    usual_depths: np.ndarray
    """This is each view's mean depth, from 0 to 1, as `[side, view row, view column]`."""
    depths: np.ndarray
    """The depths are in 255ths, as `[side, view row, view column, v, u]`."""
    missed: np.ndarray
    """This marks the entries of `depths` whose ray meets nothing. They hold the mean."""
    lookups: int = 2

    def look(
        self, side: int, uv: np.ndarray, wi: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each ray's seen UV and whether it missed. `noise` is uniform, `[ray, 2]`."""
        # Choosing at random among the nearest views and points interpolates, on average.
        size = self.depths.shape[-1]
        column, row = (view_position(wi) * (PARALLAX_VIEWS - 1) + noise).astype(int).T
        start = uv + (noise - 0.5) / size

        # Of the table's rays, take the one that crosses ours at the depth found so far.
        drift = _drift(self.thickness, wi)
        depth = self.usual_depths[side, row, column]
        for _ in range(self.lookups):
            entry = start + depth[:, None] * (self.drifts[row, column] - drift)
            u, v = np.floor(entry * size).astype(int).T % size
            depth = self.depths[side, row, column, v, u] / 255

        # Where that ray ends is on a surface. At an outline, ours at that depth would not be.
        seen = entry - depth[:, None] * self.drifts[row, column] - (start - uv)
        return seen, self.missed[side, row, column, v, u]


def tabulate_parallax(level: Level) -> Parallax | None:
    if not level.has_relief:
        return None
    relief = level.arrays["relief"]
    thickness = level.arrays["relief.depth"].astype(np.float32).clip(0, 1e4)
    kept = ((np.arange(_SIZE) + 0.5) * relief.shape[1] / _SIZE).astype(int)
    corners = np.linspace(0, 1, PARALLAX_VIEWS)
    drifts = _drift(thickness, view_at(np.reshape(np.meshgrid(corners, corners), (2, -1)).T))

    depths = np.array([_march(spans[kept][:, kept], drifts) for spans in relief])
    depths = depths.reshape(len(relief), PARALLAX_VIEWS, PARALLAX_VIEWS, _SIZE, _SIZE)
    missed = depths == _MISSED
    hits = np.maximum((~missed).sum((3, 4)), 1)
    usual = (depths.sum((3, 4), where=~missed) // hits).astype(np.uint8)
    depths = np.where(missed, usual[..., None, None], depths)
    drifts = drifts.reshape(*usual.shape[1:], 2)
    return _with_fewest_lookups(Parallax(thickness, drifts, usual / 255, depths, missed))


def _with_fewest_lookups(twice: Parallax) -> Parallax:
    """Drop the second lookup if it moves few of the points that are seen, as on a thin tile."""
    once, rng = replace(twice, lookups=1), np.random.default_rng(0)
    uv, noise, position = rng.random((3, 4096, 2))
    rays = uv, view_at(0.2 + 0.6 * position), noise
    for side in range(len(twice.depths)):
        (rough, missed), (fine, still_missed) = once.look(side, *rays), twice.look(side, *rays)
        moved = (np.abs(rough - fine).max(1) > 1 / _SIZE) | (missed != still_missed)
        if moved.sum() > _FEW * (~still_missed).sum():
            return twice
    return once


def _drift(thickness: np.ndarray, wi: np.ndarray) -> np.ndarray:
    return np.asarray(thickness * wi[:, :2] / np.maximum(wi[:, 2:], FIT_MIN_VIEW_COSINE))


def _march(spans: np.ndarray, drifts: np.ndarray) -> list[np.ndarray]:
    """Return each view's depths. Its rays step together, so a step shifts the whole relief."""
    tiled = np.tile(np.moveaxis(spans, -1, 0), (1, 2, 2))
    shifted = sliding_window_view(tiled, (1, _SIZE, _SIZE))[:, :, :, 0]
    pairs = [shifted[:2]] + [shifted[2:]] * bool((spans[..., 2] != _MISSED).any())
    found = []
    for drift in drifts:
        steps = min(math.ceil(np.abs(drift).max() * _SIZE) + 1, _MOST_STEPS)
        # Grazing rays need more steps than they get. Most end early, so the first are the shortest.
        exponent = min(np.abs(drift).max() * _SIZE / steps, 2)
        edges = np.linspace(0, 1, steps + 1) ** max(exponent, 1)
        u, v = np.rint(-np.outer(drift, edges[1:] + edges[:-1]) * _SIZE / 2).astype(int) % _SIZE
        levels = np.rint(edges * RELIEF_LEVELS).astype(np.uint8)[:, None, None]
        nearest = np.full((_SIZE, _SIZE), _MISSED, np.uint8)
        for tops, ends in pairs:
            depth = np.maximum(tops[v, u], levels[:-1])
            passes = depth > np.minimum(ends[v, u], levels[1:])
            nearest = np.minimum(nearest, (depth | passes.view(np.uint8) * _MISSED).min(0))
        found.append(nearest)
    return found
