"""The coordinates of an RGL file (Dupuy and Jakob 2018).

For light from `wi`, a direction is named by its half vector, as the point (sqrt(2θ / π), φ / 2π +
1 / 2) of the unit square. The file's `vndf` warps that square, and the colours lie on an even grid
over the warped one. BRDF × cosine is colour × `ndf`(half vector) / (4 `sigma`(wi)).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

Corners = list[tuple["mi.UInt32", "mi.Float"]]
"""The entries of a table that a point lies between, with their weights."""

LAST_THETA = math.radians(88)


@dataclass(frozen=True)
class Grid:
    """The sizes of the tables. These fill 25 MB."""

    azimuths: int = 49
    """Of `wi`, over the full circle: readers take a smaller span for a symmetry."""
    elevations: int = 23
    colours: int = 33
    warp: tuple[int, int] = (49, 23)
    """Over φ and θ of the half vector."""
    ndf: tuple[int, int] = (129, 96)

    def scaled(self, share: float) -> Grid:
        """With about that share of the entries."""

        def fewer(count: int) -> int:
            return max(5, int(count * share**0.25))

        warp = fewer(self.warp[0]), fewer(self.warp[1])
        azimuths, elevations = map(fewer, self.incident)
        return Grid(azimuths, elevations, fewer(self.colours), warp, self.ndf)

    @property
    def incident(self) -> tuple[int, int]:
        return self.azimuths, self.elevations

    @property
    def table(self) -> tuple[int, int, int, int]:
        return *self.incident, self.colours, self.colours

    def angles(self) -> list[np.ndarray]:
        return list(incident_angles(*(np.linspace(0, 1, count) for count in self.incident)))


def incident_angles(across: Any, down: Any) -> tuple[Any, Any]:
    """φ and θ at a place in the table, from 0 to 1."""
    return (2 * across - 1) * math.pi, down * LAST_THETA


def direction(phi: mi.Float, theta: mi.Float) -> mi.Vector3f:
    return mi.sph_to_dir(theta, phi)


def half_square(wi: mi.Vector3f, wo: mi.Vector3f) -> mi.Point2f:
    half = dr.normalize(wi + wo)
    theta = dr.unit_angle(half, mi.Vector3f(0, 0, 1))
    return mi.Point2f(dr.sqrt(theta * (2 / dr.pi)), dr.atan2(half.y, half.x) / dr.two_pi + 0.5)


def reflect(wi: mi.Vector3f, square: mi.Point2f) -> tuple[mi.Vector3f, mi.Float]:
    """The inverse of `half_square`, and the solid angle of a unit of the square's area there."""
    theta = dr.square(square.x) * (dr.pi / 2)
    half = direction((2 * square.y - 1) * dr.pi, theta)
    cosine = dr.dot(wi, half)
    stretch = dr.maximum(2 * dr.pi**2 * square.x * dr.sin(theta), 1e-6) * 4 * cosine
    return 2 * cosine * half - wi, dr.maximum(stretch, 0)


def vertices(shape: Sequence[int], repeats: int = 1) -> list[mi.Float]:
    """The place of each entry of a table, from 0 to 1 along each axis."""
    index = dr.arange(mi.UInt32, math.prod(shape) * repeats) // repeats
    places = []
    for count in reversed(shape):
        places.append(mi.Float(index % count) / (count - 1))
        index //= count
    return places[::-1]


def corners(shape: Sequence[int], places: Sequence[mi.Float]) -> Corners:
    found = [(mi.UInt32(0), mi.Float(1))]
    for count, place in zip(shape, places, strict=True):
        position = dr.clip(place, 0, 1) * (count - 1)
        low = dr.minimum(mi.UInt32(position), count - 2)
        beyond = position - mi.Float(low)
        found = [
            (index * count + low + step, weight * share)
            for index, weight in found
            for step, share in enumerate((1 - beyond, beyond))
        ]
    return found


def interpolate(kind: type, table: mi.Float, at: Corners) -> Any:
    return sum(dr.gather(kind, table, index) * weight for index, weight in at)


def spread(table: mi.Float, value: Any, at: Corners) -> None:
    """The transpose of `interpolate`."""
    for index, weight in at:
        dr.scatter_add(table, value * weight, index, mode=dr.ReduceMode.Direct)
