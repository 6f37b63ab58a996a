"""Where a material sends its light, and from that the warp and the first `ndf` of its file."""

from __future__ import annotations

import math

import drjit as dr
import mitsuba as mi
import numpy as np

from ...bsdf.probing import FlatProbe, random_uv
from ...sampling import scatter, scatter_in_cube
from .grid import Grid, corners, direction, half_square, incident_angles, reflect, spread, vertices

_NDF_DIRECTIONS = 128
_SEAM = 0.1
"""Of a turn: how far from the seam both its sides get the same rows."""
_EVEN_ROWS, _EVEN_COLUMNS = 0.4, 0.5
"""The room that dark directions get, beside 1 for those that the light takes."""


def survey(bsdf: mi.BSDF, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The warp and the first `ndf`, by sampling, which misses no highlight, however sharp."""
    count, cells = grid.colours**2, math.prod(grid.warp)
    lane = dr.arange(mi.UInt32, math.prod(grid.incident) * count)
    wi = direction(*incident_angles(*vertices(grid.incident, count)))
    probe = FlatProbe(bsdf, wi, random_uv(lane % count))
    wo, weight = probe.sample_reflection(*scatter_in_cube(lane % count))
    square, energy = half_square(wi, wo), dr.mean(weight)
    dr.eval(square, energy)

    each = dr.zeros(mi.Float, len(lane) // count * cells)
    overall = dr.zeros(mi.Float, math.prod(grid.ndf))
    places = square.y, square.x
    spread(each, energy, [(lane // count * cells + i, w) for i, w in corners(grid.warp, places)])
    spread(overall, energy / len(lane), corners(grid.ndf, places))
    return (
        _warp(_density(each, (*grid.incident, *grid.warp)), grid),
        _mean_brdf(_density(overall, grid.ndf), grid),
    )


def _warp(light: np.ndarray, grid: Grid) -> np.ndarray:
    """Rows and columns crowd where the light goes.

    Colours are interpolated between rows, and between incident directions, at equal places of the
    warped square. That follows a moving highlight, but smears it where the warp jumps. So the warp
    is made smooth over both.
    """
    light = _blur(_blur(light, 0, 0.7, circular=True), 1, 0.7)
    light = _shares(light + 1e-20, (2, 3))
    across, down, row, column = vertices(light.shape)
    wo, stretch = reflect(direction(*incident_angles(across, down)), mi.Point2f(column, row))
    room = dr.select(wo.z > -0.05, dr.sqrt(stretch), 0).numpy().reshape(light.shape)
    is_open, room = room > 0, _shares(room, (2, 3))

    rows = (light + _EVEN_ROWS * room).mean(3, keepdims=True) + 1e-3
    # A highlight that crosses from the last row to the first would shift all the others.
    from_seam = 0.5 - np.abs(np.linspace(-0.5, 0.5, grid.warp[0]))[:, None]
    rows += (rows[:, :, ::-1] - rows) / 2 * np.exp(-((from_seam / _SEAM) ** 2))
    columns = _shares(_blur(light + 0.1 * room + 1e-3, 2, grid.warp[0] / 12, circular=True), 3)
    columns += _EVEN_COLUMNS * _shares(_blur(is_open + 1e-3, 2, 1.5, circular=True), 3)
    return np.asarray(rows * _shares(columns, 3), np.float32)


def _mean_brdf(light: np.ndarray, grid: Grid) -> np.ndarray:
    """For each half vector. It holds the highlights of single bounces, which do not move."""
    row, column = vertices(grid.ndf, _NDF_DIRECTIONS)
    lane = dr.arange(mi.UInt32, len(row))
    wi = direction(*incident_angles(*scatter(lane % _NDF_DIRECTIONS, mi.Point2f(0.5))))
    wo, stretch = reflect(wi, mi.Point2f(column, row))
    room = dr.select(wo.z > 0, stretch, 0).numpy().reshape(*grid.ndf, -1).mean(-1)
    light, room = (_blur(_blur(each, 0, 1, circular=True), 1, 1) for each in (light, room))
    return np.asarray((light / max(light.mean(), 1e-20) + 1e-4) / (room + 1e-4), np.float32)


def _density(sums: mi.Float, shape: tuple[int, ...]) -> np.ndarray:
    """The entries on an edge have gathered half as much, and the first row is also the last."""
    values = sums.numpy().reshape(shape).astype(float)
    values[..., [0, -1], :] = values[..., [0, -1], :].sum(-2, keepdims=True)
    values[..., [0, -1]] *= 2
    return values


def _shares(values: np.ndarray, axes: int | tuple[int, ...]) -> np.ndarray:
    return np.asarray(values / values.mean(axes, keepdims=True))


def _blur(values: np.ndarray, axis: int, width: float, circular: bool = False) -> np.ndarray:
    """By a Gaussian. Along a circular axis the last entry repeats the first."""
    index = np.arange(values.shape[axis])
    distance = np.abs(index[:, None] - index)
    if circular:
        distance = np.minimum(distance, index[-1] - distance)
    kernel = np.exp(-0.5 * np.minimum(distance / width, 9) ** 2)
    kernel[:, -1] *= not circular
    kernel /= kernel.sum(1, keepdims=True)
    return np.moveaxis(np.tensordot(kernel, values, (1, axis)), 0, axis)
