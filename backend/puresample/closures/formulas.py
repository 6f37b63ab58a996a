"""This module evaluates Cycles' Glossy, Refraction, Diffuse and Sheen, in numpy and torch alike.

`xp` is the array module. `wi` points to the viewer, `[group, 3]`, and `wo` to the light, `[group,
3, sample]`, both in the tile's frame. Values are BRDF × cosine, for a white closure.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..material.fit import REFRACTIVE_INDEX, SHADOW_STEEPNESS
from ..material.pinned import FIT_SHEEN_ROUGHNESS

Array = Any

DISTRIBUTIONS = ("BECKMANN", "GGX")
CORRECTED_HEIGHT = 0.01
"""Cycles' bump map correction raises a lobe's mirror direction to this cosine."""
_TINY = 1e-12


class Lobes(NamedTuple):
    """These are the inputs of Glossy nodes. Each field is `[group, lobe]`."""

    slope_x: Array
    """The normal is (slope_x, slope_y, 1), normalised."""
    slope_y: Array
    roughness: Array
    stretch_x: Array
    """The stretch is anisotropy × (cos, sin) of twice the rotation, which can be interpolated."""
    stretch_y: Array

    def part(self, lobes: slice) -> "Lobes":
        return Lobes(**{name: values[:, lobes] for name, values in self._asdict().items()})

    def joined(self, other: "Lobes", xp: Any) -> "Lobes":
        """Return these lobes followed by the `other` ones."""
        pairs = zip(self._fields, self, other, strict=True)
        return Lobes(**{name: xp.concatenate([ours, theirs], 1) for name, ours, theirs in pairs})


def keep_above_horizon(lobes: Lobes, wi: Array, height: float, xp: Any) -> Lobes:
    """Tilt each normal up until its mirror direction's cosine reaches `height`, as Cycles does."""
    x, y, z = (wi[:, axis, None] for axis in range(3))
    squared = lobes.slope_x**2 + lobes.slope_y**2 + _TINY
    towards = x * lobes.slope_x + y * lobes.slope_y
    # The mirror cosine is 2 (towards t + z) / (squared t² + 1) − z, with the slopes scaled by t.
    a = (z + height) * squared
    root = (towards + xp.sqrt(towards**2 + a * xp.clip(z - height, _TINY, None))) / a
    scale = xp.clip(root, None, 1.0)
    return lobes._replace(slope_x=lobes.slope_x * scale, slope_y=lobes.slope_y * scale)


def unshadowed(lobes: Lobes, wi: Array, xp: Any) -> Array:
    """Return each lobe's visibility, `[group, lobe]`, which is 0 if it points into the tile."""
    x, y, z = (wi[:, axis, None] for axis in range(3))
    facing = x * lobes.slope_x + y * lobes.slope_y + z
    cosine = 2 * facing / (1 + lobes.slope_x**2 + lobes.slope_y**2) - z
    return xp.clip(0.5 + SHADOW_STEEPNESS * cosine, 0.0, 1.0)


class Glossy:
    """This evaluates Glossy nodes whose Tangent is the tile's X axis, seen from `wi`."""

    def __init__(self, lobes: Lobes, wi: Array, distribution: str, xp: Any) -> None:
        self._wi, self._is_ggx, self._xp = wi, distribution == "GGX", xp
        x, y = lobes.slope_x, lobes.slope_y
        zero, one = xp.zeros_like(x), xp.ones_like(x)
        length, side = xp.sqrt(1 + x * x + y * y), xp.sqrt(1 + y * y)
        normal = xp.stack([x, y, one], -1) / length[..., None]
        tangent = xp.stack([side * side, -x * y, -x], -1) / (length * side)[..., None]
        bitangent = xp.stack([zero, one, -y], -1) / side[..., None]
        angle = xp.arctan2(lobes.stretch_y, lobes.stretch_x + 1e-9)[..., None] / 2
        cos, sin = xp.cos(angle), xp.sin(angle)
        axes = [cos * tangent + sin * bitangent, cos * bitangent - sin * tangent, normal]
        self._axes = xp.stack(axes, -2)

        narrowing = 1 - xp.sqrt(lobes.stretch_x**2 + lobes.stretch_y**2 + _TINY)
        alpha = lobes.roughness**2
        self._alpha_x = (alpha * narrowing)[..., None]
        self._alpha_y = xp.clip(alpha / narrowing, None, 1.0)[..., None]
        self._view = self._local(wi[..., None])
        self._masking = 1 + self._smith_lambda(*self._view)

    def value(self, wo: Array) -> Array:
        """Return D G / (4 cos θi) for each exit, as `[group, lobe, sample]`."""
        half = wo + self._wi[..., None]
        half = half / self._xp.sqrt((half * half).sum(1) + _TINY)[:, None]
        return self._facets(half, wo) * (0.25 * (wo[:, 2:] > 0))

    def albedo(self, points: Array) -> Array:
        """Return the albedo, `[group, lobe]`, by quadrature over facets at `points` of `spiral`."""
        xp = self._xp
        level, cos, sin = points
        radius = xp.sqrt(level / (1 - level) if self._is_ggx else -xp.log(1 - level))
        x, y = self._alpha_x * (radius * cos), self._alpha_y * (radius * sin)
        view_x, view_y, view_z = self._view
        facing = xp.clip(view_x * x + view_y * y + view_z, 0.0, None)
        along, back = self._exit(facing, 1 + x * x + y * y)
        wo = along * x - back * view_x, along * y - back * view_y, along - back * view_z
        height = sum(self._axes[..., axis, 2, None] * wo[axis] for axis in range(3))
        # The surface's horizon is a step. A ramp as wide as the points' spacing has a gradient.
        ramp = xp.sqrt(self._alpha_x * self._alpha_y) * view_z * (4 / len(level) ** 0.5) + 1e-5
        above = xp.clip(height / ramp + 0.5, 0.0, 1.0)
        weights = facing * above / (self._masking + self._smith_lambda(*wo))
        return weights.mean(-1) / xp.clip(view_z[..., 0], 1e-4, None)

    def _exit(self, facing: Array, squared_length: Array) -> tuple[Array, Array | float]:
        """Return (a, b) such that the facet of normal (x, y, 1) sends light to a (x, y, 1) − b
        wi.
        """
        return 2 * facing / squared_length, 1.0

    def _facets(self, half: Array, wo: Array) -> Array:
        """Return D G / cos θi: the density of facets that face `half`, seen from both ways."""
        xp = self._xp
        x, y, z = self._local(half)
        zz = z * z + 1e-9
        spread = (x * (1 / self._alpha_x)) ** 2 + (y * (1 / self._alpha_y)) ** 2
        if self._is_ggx:
            density = (1 / (zz + spread)) ** 2
        else:
            # The limit keeps denormal numbers, which are slow, out of the result.
            density = xp.exp(-xp.clip(spread / zz, None, 40.0)) / (zz * zz)
        scale = math.pi * self._alpha_x * self._alpha_y * xp.clip(self._view[2], 1e-4, None)
        return density * (1 / scale) / (self._masking + self._smith_lambda(*self._local(wo)))

    def _local(self, directions: Array) -> tuple[Array, Array, Array]:
        x, y, z = (self._axes[:, :, axis] @ directions for axis in range(3))
        return x, y, z

    def _smith_lambda(self, x: Array, y: Array, z: Array) -> Array:
        """Return Smith's Λ. It is huge below the lobe's horizon, which makes the closure black."""
        xp = self._xp
        spread = xp.sqrt((x * self._alpha_x) ** 2 + (y * self._alpha_y) ** 2 + _TINY)
        a = xp.clip(z / spread, 1e-6, 1e3 if self._is_ggx else 1.6)
        if self._is_ggx:
            return 0.5 * xp.sqrt(1 + (1 / a) ** 2) - 0.5
        return (1 + a * (0.396 * a - 1.259)) / (a * (3.535 + 2.181 * a))


class Refraction(Glossy):
    """This evaluates Refraction nodes, which are isotropic. It reverses exits, so they point up."""

    def __init__(self, lobes: Lobes, wi: Array, distribution: str, xp: Any) -> None:
        zero = xp.zeros_like(lobes.slope_x)
        super().__init__(lobes._replace(stretch_x=zero, stretch_y=zero), wi, distribution, xp)

    def value(self, wo: Array) -> Array:
        xp, wi = self._xp, self._wi[..., None]
        half = -REFRACTIVE_INDEX * wo - wi
        squared = (half * half).sum(1)
        half = half / xp.sqrt(squared)[:, None]
        cosines = xp.clip((half * wi).sum(1), 0.0, None) * -(half * wo).sum(1)
        spreading = cosines * REFRACTIVE_INDEX**2 / squared * (wo[:, 2] < 0)
        return self._facets(half, -wo) * spreading[:, None]

    def leak(self) -> Array:
        """Return the albedo, `[group, lobe]`, that Cycles adds by lighting averted facets too."""
        return 1 - 1 / self._masking[..., 0]

    def _exit(self, facing: Array, squared_length: Array) -> tuple[Array, Array | float]:
        length = self._xp.sqrt(squared_length)
        outside = facing / length / REFRACTIVE_INDEX
        inside = self._xp.sqrt(1 - REFRACTIVE_INDEX**-2 + outside**2)
        return (inside - outside) / length, -1 / REFRACTIVE_INDEX


def diffuse_value(slope_x: Array, slope_y: Array, wo: Array, xp: Any) -> Array:
    """Return a Diffuse node's value, `[group, sample]`, for a normal with slopes `[group, 1]`."""
    x, y, z = wo[:, 0], wo[:, 1], xp.clip(wo[:, 2], 0.0, None)
    squared = slope_x**2 + slope_y**2
    cosine = xp.clip(slope_x * x + slope_y * y + z, 0.0, None) / xp.sqrt(1 + squared)
    # Cycles softens the shadow's edge of a tilted normal, with GGX's masking.
    variance = xp.clip(squared / 8, None, 1.0)
    lit = 2 * z / (z + xp.sqrt(z * z + variance * xp.clip(1 - z * z, 0.0, None) + _TINY))
    return cosine * lit / math.pi


def diffuse_albedo(slope_x: Array, slope_y: Array, xp: Any) -> Array:
    cosine, albedo = 1 / xp.sqrt(1 + slope_x**2 + slope_y**2), 0
    for coefficient in _diffuse_albedo_polynomial():
        albedo = albedo * cosine + coefficient
    return albedo


@cache
def _diffuse_albedo_polynomial() -> list[float]:
    cosines = np.linspace(0.1, 1, 32)
    slopes = np.sqrt(cosines**-2 - 1)[:, None]
    albedos = 2 * np.pi * diffuse_value(slopes, 0 * slopes, _hemisphere(), np).mean(-1)
    return list(map(float, np.polyfit(cosines, albedos, 5)))


def _hemisphere() -> np.ndarray:
    z, cos, sin = spiral(2048)
    return np.stack([np.sqrt(1 - z * z) * cos, np.sqrt(1 - z * z) * sin, z])[None]


def spiral(count: int, turn: float = 0.0) -> np.ndarray:
    """Return even points of a disk, as rows: the share of area inside each, a cosine, a sine."""
    index = np.arange(count)
    angle = turn + index * np.pi * (3 - 5**0.5)
    return np.stack([(index + 0.5) / count, np.cos(angle), np.sin(angle)]).astype(np.float32)


def sheen_value(wi: np.ndarray, wo: np.ndarray) -> np.ndarray:
    """Return the value of a Sheen node with Ashikhmin's distribution, as `[group, sample]`."""
    half = wo + wi[..., None]
    half = half / (np.linalg.norm(half, axis=1, keepdims=True) + _TINY)
    cos_view, cos_light, cos_half = wi[:, 2, None], wo[:, 2], half[:, 2]
    sin2 = np.maximum(1 - cos_half**2, 1e-4)
    variance = FIT_SHEEN_ROUGHNESS**2
    density = np.exp(-np.minimum(cos_half**2 / sin2 / variance, 60)) / (np.pi * variance * sin2**2)
    facing = np.maximum((half * wi[..., None]).sum(1), _TINY)
    masking = 2 * cos_half * np.minimum(cos_view, cos_light) / facing
    return density * np.clip(masking, 0, 1) * (cos_light > 0) / (4 * cos_view)


def sheen_albedo(wi: np.ndarray) -> np.ndarray:
    """Return the albedo of a white Sheen node, as `[group]`."""
    return np.interp(wi[:, 2], *_sheen_albedo_table()).astype(np.float32)


@cache
def _sheen_albedo_table() -> tuple[np.ndarray, np.ndarray]:
    cosines = np.linspace(0.1, 1, 48) ** 2
    wi = np.stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines], -1)
    return cosines, 2 * np.pi * sheen_value(wi, _hemisphere()).mean(-1)
