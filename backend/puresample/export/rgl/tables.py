"""Fitting the tables of an RGL file to a BSDF.

Values taken at the grid's points would be far off between them. So the colours and the `ndf` are
fitted to the BSDF at directions everywhere, by expectation maximisation: each entry is scaled by
the light that it should give, over the light that it gives. That also keeps the albedo.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import drjit as dr
import mitsuba as mi
import numpy as np

from ...bsdf.probing import FlatProbe, random_uv, spread_evenly
from ...sampling import scatter_in_cube
from .grid import (
    LAST_THETA,
    Corners,
    Grid,
    corners,
    direction,
    incident_angles,
    interpolate,
    reflect,
    spread,
    vertices,
)
from .warp import survey

_ROUNDS = 5
_MEMORY = 0.6
"""The weight of earlier rounds. They lessen the noise, but were judged by worse tables."""
_ALBEDO_SAMPLES = 1024
_UNWARPED = 4
"""One sample in so many ignores the warp, to find light that leaks into its dark gaps."""


def fit_tables(
    bsdf: mi.BSDF, grid: Grid, progress: Callable[[float], None]
) -> dict[str, np.ndarray]:
    """The tables of an RGB file, by their names there. The colours have their channel last."""
    warp, ndf = survey(bsdf, grid)
    fit = _Fit(bsdf, grid, warp, ndf)
    for number in range(_ROUNDS):
        progress((number + 1) / (_ROUNDS + 1))
        fit.improve(number)
    phi, theta = grid.angles()
    return {
        "phi_i": phi,
        "theta_i": theta,
        "ndf": fit.ndf.numpy().reshape(grid.ndf),
        "sigma": fit.sigma(),
        "vndf": warp,
        "luminance": fit.luminance(),
        "rgb": fit.colours[..., :3],
    }


class _Fit:
    """Colours have a fourth channel, so that one packet reads or writes an entry."""

    def __init__(self, bsdf: mi.BSDF, grid: Grid, warp: np.ndarray, ndf: np.ndarray) -> None:
        self._bsdf, self._grid = bsdf, grid
        self._warp = self._distribution(warp)
        self.ndf = mi.Float(ndf.ravel())
        self.colours = self._at_vertices()
        self._sums = np.zeros_like(self.colours)
        """For each entry, the light of each channel that is its share, and its reach."""

    def _at_vertices(self) -> np.ndarray:
        across, down, row, column = vertices(self._grid.table)
        angles = incident_angles(across, down)
        square, _ = self._warp.sample(dr.clip(mi.Point2f(column, row), 1e-4, 1 - 1e-4), angles)
        wi = direction(*angles)
        wo, _ = reflect(wi, square)
        wo = dr.normalize(mi.Vector3f(wo.x, wo.y, dr.maximum(wo.z, 0.02)))
        value = FlatProbe(self._bsdf, wi, random_uv(dr.arange(mi.UInt32, len(row)))).reflection(wo)
        # An entry of zero could never grow.
        colour = (value + 1e-4) / interpolate(mi.Float, self.ndf, self._ndf_corners(square))
        return dr.ravel(mi.Vector4f(*colour, 1)).numpy().reshape(*self._grid.table, 4)

    def improve(self, number: int) -> None:
        # Directions in the table's order, so that neighbouring lanes touch the same memory.
        count = math.prod(self._grid.table)
        lane = dr.arange(mi.UInt32, count)
        index = lane + dr.opaque(mi.UInt32, number * count)
        across, (down, *point) = (mi.Float(lane) + 0.5) / count, spread_evenly(index, 3)
        angles = incident_angles(across, down)
        point = mi.Point2f(*point)
        square = dr.select(lane % _UNWARPED == 0, point, self._warp.sample(point, angles)[0])
        warped, density = self._warp.invert(square, angles)
        wi = direction(*angles)
        wo, stretch = reflect(wi, square)
        solid_angle = dr.select(wo.z > 0, stretch / dr.lerp(density, 1, 1 / _UNWARPED), 0)
        light = FlatProbe(self._bsdf, wi, random_uv(index)).reflection(wo) * solid_angle

        # Share each sample's light among the entries that it lies between.
        in_table = corners(self._grid.table, (across, down, warped.y, warped.x))
        in_ndf = self._ndf_corners(square)
        colour = self._colour(in_table)
        ndf = interpolate(mi.Float, self.ndf, in_ndf)
        sums = dr.zeros(mi.Float, self.colours.size)
        ndf_sums = dr.zeros(mi.Float, 2 * len(self.ndf))
        spread(sums, mi.Vector4f(*(light / colour), ndf * solid_angle), in_table)
        spread(ndf_sums, mi.Vector2f(dr.sum(light), dr.sum(colour) * ndf * solid_angle), in_ndf)
        dr.eval(sums, ndf_sums)

        fresh = sums.numpy().reshape(self.colours.shape)
        # The first and the last azimuth are one direction.
        fresh[[0, -1]] = fresh[0] + fresh[-1]
        self._sums = _MEMORY * self._sums + (fresh + 1e-9) * self.colours
        self.colours = np.maximum(self._sums / self._sums[..., 3:], 1e-20)
        if number < _ROUNDS - 2:
            wanted, given = ndf_sums.numpy().reshape(-1, 2).T + 1e-6
            self.ndf *= mi.Float(np.clip(wanted / given, 0.1, 10) ** 0.7)

    def sigma(self) -> np.ndarray:
        """The divisor that gives the albedo exactly, also between the grid's directions."""
        grid = self._grid
        shape = 2 * grid.azimuths - 1, 2 * grid.elevations + 8

        def incident(repeats: int) -> tuple[mi.Float, mi.Float, mi.UInt32]:
            across, root = vertices(shape, repeats)
            down = dr.minimum(dr.square(root) * (dr.pi / 2 / LAST_THETA), 1)
            return across, down, dr.arange(mi.UInt32, len(root)) % repeats

        across, down, index = incident(_ALBEDO_SAMPLES)
        angles = incident_angles(across, down)
        brightness = self._distribution(self.luminance())
        point, point_density = brightness.sample(mi.Point2f(*spread_evenly(index, 2)), angles)
        square, density = self._warp.sample(point, angles)
        wo, stretch = reflect(direction(*angles), square)
        value = dr.mean(self._colour(corners(grid.table, (across, down, point.y, point.x))))
        value *= interpolate(mi.Float, self.ndf, self._ndf_corners(square))
        given = dr.select(wo.z > 0, value * stretch / (density * point_density), 0)

        across, down, index = incident(min(grid.colours**2, _ALBEDO_SAMPLES // 4))
        probe = FlatProbe(self._bsdf, direction(*incident_angles(across, down)), random_uv(index))
        _, weight = probe.sample_reflection(*scatter_in_cube(index))
        given, wanted = (x.numpy().reshape(*shape, -1).mean(-1) for x in (given, dr.mean(weight)))
        return np.asarray((given + 1e-9) / (wanted + 1e-9) / 4)

    def luminance(self) -> np.ndarray:
        """The density on the warped square by which renderers sample."""
        light = self._sums[..., :3].sum(-1) + 1e-20
        light[:, :, [0, -1]] *= 2
        light[..., [0, -1]] *= 2
        return np.asarray(light / light.mean((2, 3), keepdims=True) + 0.05)

    def _distribution(self, table: np.ndarray) -> mi.MarginalContinuous2D2:
        return mi.MarginalContinuous2D2(table, [each.tolist() for each in self._grid.angles()])

    def _colour(self, at: Corners) -> mi.Color3f:
        red, green, blue, _ = interpolate(mi.Vector4f, mi.Float(self.colours.ravel()), at)
        return mi.Color3f(red, green, blue)

    def _ndf_corners(self, square: mi.Point2f) -> Corners:
        return corners(self._grid.ndf, (square.y, square.x))
