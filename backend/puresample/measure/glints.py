"""Measuring the size and the sharpness of a tile's glints from its walks.

Light falls straight onto many points of the tile. Each exit is taken as a reflection in a facet,
with the slopes h. At a point that glints, many walks share nearly the same h. Walks that enter a
little aside say how far that glint reaches.
"""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.effects import Glints
from ..sampling import derive_seed
from ..sources.base import Source
from ..sources.exits import checked_walk, sort_exits

_POINTS, _WALKS, _WALKS_ASIDE = 2048, 32, 4
_DISTANCES = np.geomspace(1 / 2048, 1 / 2, 16)
_SEARCH_WIDTH = 0.08
_FINEST_WIDTH = 0.004
_BINS = 48
_FAINTEST_SHARE, _BROADEST = 0.02, 0.8
_LOST_CORRELATION = 0.05


def measure_glints(source: Source, seed: int) -> Glints | None:
    """Give the tile's glints, unless all its points reflect alike."""
    points = np.random.default_rng(derive_seed(seed, "glints")).random((_POINTS, 2))
    slopes, weights = _facets(source, np.repeat(points[:, None], 2 * _WALKS, 1), seed)
    if not weights.any():
        return None
    # Half of the walks find each point's glint, and the other half say whether there is one.
    centres = _densest(slopes[:, :_WALKS], weights[:, :_WALKS].mean(-1))
    background = _Histogram(slopes, weights.mean(-1))
    slopes, weights = slopes[:, _WALKS:], weights[:, _WALKS:]
    light, offsets, others = weights.mean(-1), slopes - centres, background(slopes)

    # Expectation maximisation splits those walks into the glints' and the rest.
    share, within = 0.3, _SEARCH_WIDTH**2 * np.eye(2)
    for _ in range(20):
        own = share * _gaussian(offsets, within)
        belongs = own / (own + (1 - share) * others)
        glinting = belongs * light + 1e-20
        share = min(glinting.sum() / (light.sum() + 1e-20), 0.999)
        within = _covariance(offsets, glinting)
    centre = np.average(slopes.reshape(-1, 2), 0, glinting.ravel())
    overall = _covariance(slopes - centre, glinting)
    narrowness = np.sqrt(np.linalg.det(within) / np.linalg.det(overall))
    if share < _FAINTEST_SHARE or narrowness > _BROADEST:
        return None

    # Where glints cover only part of the tile, each stands for a larger cell than its own size.
    halves = glinting.reshape(_POINTS, 2, -1).sum(-1)
    cover = min(halves.mean() ** 2 / halves.prod(1).mean(), 1)
    width, length = (
        _reach(source, points, centres, within, axis, seed + 1 + axis) / cover**0.5
        for axis in (0, 1)
    )
    red, green, blue = (belongs[..., None] * weights).sum((0, 1)) / (weights.sum((0, 1)) + 1e-20)
    (xx, _), (yx, yy) = np.linalg.cholesky(overall).tolist()
    return Glints(
        share=(float(red), float(green), float(blue)),
        centre=(float(centre[0]), float(centre[1])),
        spread=(xx, yx, yy),
        narrowness=max(float(narrowness), 0.005),
        cell=min(float(np.sqrt(width * length)), 1.0),
    )


def _facets(source: Source, positions: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Walk from `positions`, [..., 2], and give the facets' slopes and the reflected weights."""
    flat = np.ascontiguousarray(positions.reshape(-1, 2).T % 1, np.float32)
    wi = mi.Vector3f(0, 0, dr.ones(mi.Float, flat.shape[1]))
    dr.make_opaque(wi)
    walks = checked_walk(source, wi, mi.Point2f(flat), derive_seed(seed, "glint walks"))
    exits = sort_exits(wi, walks.wo, walks.weight, sheer=False)
    slopes = mi.Vector2f(exits.wo.x, exits.wo.y) / (1 + exits.wo.z)
    dr.eval(slopes, exits.weight)
    shape = (*positions.shape[:-1], -1)
    return slopes.numpy().T.reshape(shape), exits.weight.numpy().T.reshape(shape).astype(float)


def _densest(slopes: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Find where each point's walks crowd, [point, 1, 2], by mean shift from the likeliest one."""

    def nearness(centres: np.ndarray) -> np.ndarray:
        squares = np.square(centres[:, :, None] - slopes[:, None]).sum(-1)
        return np.asarray(light[:, None] * np.exp(-0.5 * squares / _SEARCH_WIDTH**2) + 1e-20)

    centres = np.take_along_axis(slopes, nearness(slopes).sum(-1).argmax(1)[:, None, None], 1)
    for _ in range(4):
        pulls = nearness(centres)
        centres = pulls @ slopes / pulls.sum(-1, keepdims=True)
    return centres


def _reach(
    source: Source,
    points: np.ndarray,
    centres: np.ndarray,
    within: np.ndarray,
    axis: int,
    seed: int,
) -> float:
    """Give the glints' mean length along an axis, which is the integral of their correlation."""
    distances = np.append(0, _DISTANCES)
    positions = points[:, None] + np.outer(distances.repeat(_WALKS_ASIDE), np.eye(2)[axis])
    slopes, weights = _facets(source, positions, seed)

    def agreement(centres: np.ndarray) -> np.ndarray:
        alike = weights.mean(-1) * _gaussian(slopes - centres, within)
        return np.asarray(alike.reshape(_POINTS, len(distances), -1).mean((0, 2)))

    # What the glint of some other point would share with the walks is chance.
    excess = agreement(centres) - agreement(np.roll(centres, 1, 0))
    correlation = (excess / max(excess[0], 1e-20)).clip(0, 1)
    correlation *= (correlation > _LOST_CORRELATION).cumprod()
    return max(float((correlation[1:] + correlation[:-1]) @ np.diff(distances)), _DISTANCES[0])


class _Histogram:
    """The density of all the tile's facets. Slopes of light from above lie in the unit disk."""

    def __init__(self, slopes: np.ndarray, light: np.ndarray) -> None:
        counts = np.bincount(self._cells(slopes).ravel(), light.ravel(), _BINS**2)
        self._density = counts / counts.sum() * (_BINS / 2) ** 2 + 1e-6

    def __call__(self, slopes: np.ndarray) -> np.ndarray:
        return np.asarray(self._density[self._cells(slopes)])

    @staticmethod
    def _cells(slopes: np.ndarray) -> np.ndarray:
        return np.asarray(((slopes + 1) * (_BINS / 2)).astype(int).clip(0, _BINS - 1) @ [1, _BINS])


def _covariance(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = offsets.reshape(-1, 2)
    moments = (flat.T * weights.ravel()) @ flat / weights.sum()
    return np.asarray(moments + _FINEST_WIDTH**2 * np.eye(2))


def _gaussian(offsets: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(-1)
    return np.asarray(np.exp(-0.5 * squares) / (2 * np.pi * np.sqrt(np.linalg.det(covariance))))
