"""Homogeneous scattering media.

A walk draws all its distances from one colour channel, its hero, and is weighted by the balance
heuristic over the three that it could have had. No weight then exceeds 3, however long the walk.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np

from .dyes import Palette
from .tables import gather_row, upload
from .walker import Walker


@dataclass(frozen=True)
class Medium:
    albedo: np.ndarray
    extinction: np.ndarray
    """RGB. Per unit of length in a mesh; in a layer it is the optical depth, and may be inf."""
    g: float = 0.0
    dye: int | None = None
    """The number of a dye that multiplies `albedo`."""


@dataclass
class Coefficients:
    """Of the medium that each walk is in. Those of overlapping media add."""

    extinction: mi.Color3f
    scattering: mi.Color3f
    forward: mi.Float
    """Henyey-Greenstein's g, times the sum of `scattering`."""


class MediumTable:
    """A row ends in 0 for no medium, 1 for a plain one, or 2 plus the number of its dye."""

    def __init__(self, media: Sequence[Medium | None]) -> None:
        rows = np.zeros((len(media), 8), np.float32)
        for row, medium in zip(rows, media, strict=True):
            if medium is not None:
                scattering = medium.albedo * medium.extinction
                row[:] = *medium.extinction, *scattering, medium.g, 1
                row[7] += 0 if medium.dye is None else 1 + medium.dye
        self._rows = upload(rows)

    def lookup(
        self, index: mi.UInt32, palette: Palette, walker: Walker
    ) -> tuple[Coefficients, mi.Bool]:
        """The coefficients of entry `index`, and whether it is a medium."""
        row = gather_row(self._rows, index, 8)
        scattering, g, kind = mi.Color3f(*row[3:6]), row[6], mi.UInt32(row[7])
        if palette.dyes:
            dye = palette.colour(dr.maximum(kind, 2) - 2, walker.index)
            scattering *= dr.select(kind > 1, dye, 1)
        return Coefficients(mi.Color3f(*row[:3]), scattering, g * dr.sum(scattering)), kind > 0


@dataclass
class Hero:
    channel: mi.UInt32
    likelihood: mi.Color3f
    """Of the walk so far, had each channel been the hero. Scaled to a mean of 1."""

    @staticmethod
    def choose(walker: Walker) -> Hero:
        return Hero(dr.minimum(mi.UInt32(3 * walker.random()), 2), mi.Color3f(1))

    def free_path(self, medium: Coefficients, walker: Walker) -> mi.Float:
        rates = _collision_rates(medium)
        rate = dr.select(self.channel == 0, rates.x, dr.select(self.channel == 1, rates.y, rates.z))
        return dr.select(rate > 0, -dr.log(1 - walker.random()) / rate, dr.inf)

    def travel(
        self, medium: Coefficients, distance: mi.Float, collided: mi.Bool, walker: Walker
    ) -> None:
        """Weight `walker` for a flight over `distance`, and turn it where it has `collided`."""
        rates = _collision_rates(medium)
        density = dr.exp(-rates * distance) * dr.select(collided, rates, 1)
        value = dr.exp(-medium.extinction * distance) * dr.select(collided, medium.scattering, 1)
        likelihood = self.likelihood * density
        scale = 3 / dr.sum(likelihood)
        self.likelihood = likelihood * scale
        walker.weight = walker.weight * value * scale

        g = medium.forward / dr.sum(medium.scattering)
        turned = _sample_henyey_greenstein(walker.direction, g, walker.random_2d())
        walker.direction = dr.select(collided, turned, walker.direction)


def _collision_rates(medium: Coefficients) -> mi.Color3f:
    # A medium that only absorbs attenuates the weight, which is exact, and ends no walk.
    return dr.select(dr.sum(medium.scattering) > 0, medium.extinction, 0)


def _sample_henyey_greenstein(
    direction: mi.Vector3f, g: mi.Float, sample: mi.Point2f
) -> mi.Vector3f:
    # The inverse of the distribution, rearranged so that it does not divide by g.
    isotropic = 2 * sample.x - 1
    shifted = (isotropic + g) / (1 + g * isotropic)
    cosine = shifted + 0.5 * g * (1 - shifted * shifted)
    sine = dr.safe_sqrt(1 - cosine * cosine)
    y, x = dr.sincos(dr.two_pi * sample.y)
    return dr.normalize(mi.Frame3f(direction).to_world(mi.Vector3f(sine * x, sine * y, cosine)))
