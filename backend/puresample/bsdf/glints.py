"""Sparkle in Dr.Jit. A cell swaps the mean of all glints for its own, which keeps the energy."""

from __future__ import annotations

import math

import drjit as dr
import mitsuba as mi

from ..effects.sparkle import glint_at
from ..material.effects import Glints
from ..models.drjit_parts import Arrival
from ..models.encoding import Vector
from ..sampling import fraction, unit_gaussian

_MOST_SAMPLES = 0.8
"""At most this share of the samples goes to the glint. The others keep the weights low."""


class Cell:
    """The cell that an arrival falls into. Its glint is a Gaussian over half vectors' slopes."""

    def __init__(self, glints: Glints, arrival: Arrival) -> None:
        self._glints, self._wi = glints, dr.detach(arrival.wi)
        footprint = mi.Float(0) if arrival.footprint is None else dr.detach(arrival.footprint)
        # On a surface whose coordinates do not change, a tile has no area.
        footprint = dr.select(footprint < 1e12, footprint, 1e12)
        amount, uv = arrival.numbers["sparkle"], list(dr.detach(arrival.uv))
        offset, self._narrowness = glint_at(glints, amount, uv, footprint, _draw, dr)
        self._offset = mi.Vector2f(*offset)
        self.odds = (_MOST_SAMPLES * sum(glints.share) / 3) * (1 - self._narrowness)
        """This share of the reflected samples is drawn from the glint."""

    def sample(self, noise: Vector) -> mi.Vector3f:
        """Reflect in a facet of the glint, which may send the light below the horizon."""
        x, y = dr.fma(mi.Vector2f(*noise), dr.sqrt(self._narrowness), self._offset)
        (xx, yx, yy), (centre_x, centre_y) = self._glints.spread, self._glints.centre
        normal = dr.normalize(mi.Vector3f(centre_x + xx * x, centre_y + yx * x + yy * y, 1))
        return mi.reflect(self._wi, normal)

    def densities(self, mean: mi.Color3f, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        """Turn the `mean` density of reflected light into the cell's, and give that of `sample`."""
        half = dr.normalize(self._wi + wo)
        (xx, yx, yy), (centre_x, centre_y) = self._glints.spread, self._glints.centre
        x = (half.x / half.z - centre_x) / xx
        whitened = mi.Vector2f(x, (half.y / half.z - centre_y - yx * x) / yy)
        jacobian = dr.rcp(4 * math.tau * xx * yy * dr.dot(self._wi, half) * half.z**3 + 1e-12)
        of_all = jacobian * _bell(dr.squared_norm(whitened))
        sharpness = dr.rcp(self._narrowness)
        own = jacobian * sharpness * _bell(dr.squared_norm(whitened - self._offset) * sharpness)
        # Where the material has less light than the glints would, as in a shadow, they are dimmed.
        share = dr.minimum(mean / of_all, mi.Color3f(*self._glints.share))
        return dr.maximum(dr.fma(share, own - of_all, mean), 0), own


def _bell(squared: mi.Float) -> mi.Float:
    # The limit keeps the result off denormal numbers, which are slow.
    return dr.exp(-0.5 * dr.minimum(squared, 80))


def _draw(column: mi.Float, row: mi.Float, level: mi.Float) -> Vector:
    x, y, size = (mi.UInt32(mi.Int32(each)) for each in (column, row, level))
    return unit_gaussian(mi.Point2f(*map(fraction, mi.sample_tea_32(x + size * 0x9E3779B9, y, 6))))
