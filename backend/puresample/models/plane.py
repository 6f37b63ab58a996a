"""The plane that every density lives on.

A direction at angle θ from the normal maps to radius sqrt(-4 ln cos θ), at the same azimuth. That
turns a Lambertian lobe into the unit Gaussian, and no point of the plane is below the horizon.
`xp` is the module of the arrays: numpy, torch or drjit.
"""

import math
from typing import Any

from ..material.pinned import MAX_SQUARED_RADIUS
from .encoding import Vector

_LOWEST = math.exp(-MAX_SQUARED_RADIUS / 4)


def to_plane(direction: Vector, xp: Any) -> tuple[Any, Any]:
    x, y, z = direction[0], direction[1], direction[2]
    sin2 = x * x + y * y
    exact = -4 * xp.log(xp.clip(z, _LOWEST, 1.0)) / xp.clip(sin2, 1e-3, 1.0)
    # The logarithm has no digits left near the normal; its series has.
    stretch = xp.sqrt(_choose(xp)(sin2 < 0.01, 2 + sin2 * (1 + sin2 * (2 / 3)), exact))
    return x * stretch, y * stretch


def from_plane(point: Vector, xp: Any) -> tuple[Any, Any, Any]:
    x, y = point[0], point[1]
    radius2 = x * x + y * y
    z = xp.exp(-0.25 * xp.clip(radius2, 0.0, MAX_SQUARED_RADIUS))
    exact = (1 - z * z) / xp.clip(radius2, 1e-3, 1e30)
    shrink = xp.sqrt(_choose(xp)(radius2 < 0.02, 0.5 - radius2 * (1 / 8 - radius2 / 48), exact))
    return x * shrink, y * shrink, z


def solid_angle_density(plane_density: Any, cosine: Any, xp: Any) -> Any:
    """Turn a density on the plane into one in solid angle."""
    return plane_density * 2 / xp.clip(cosine, _LOWEST, 1.0)


def _choose(xp: Any) -> Any:
    return xp.select if xp.__name__ == "drjit" else xp.where
