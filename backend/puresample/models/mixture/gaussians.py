"""A mixture of Gaussians on the plane, in Dr.Jit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import drjit as dr
import mitsuba as mi

from ...material.pinned import LOBE_PARAMETERS
from ..drjit_parts import on_cpu, pick
from ..encoding import Vector
from .lobes import determinant, gaussian

_UNIT = math.sqrt(0.5 / math.log(2))
"""Whitened offsets are scaled by this, so that a density is a power of 2."""
_ROUNDER = 1.5 * 2**23 + 127
"""A float32 of this size has no fraction. 127 is the bias of its exponent."""


class Gaussian(NamedTuple):
    """Offsets (dx, dy) from its centre are whitened as (a dx + b dy, c dy)."""

    red: Any
    green: Any
    blue: Any
    x: Any
    y: Any
    a: Any
    b: Any
    c: Any


def whitened(geometry: Vector, anchored: Any, xp: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Give the last five fields of a `Gaussian`, relative to its anchor."""
    x, y, xx, xy, yy = gaussian(geometry, anchored, xp)
    a = xp.sqrt(xx)
    c = xp.sqrt(determinant(xx, xy, yy, xp)) / a
    return x, y, a * _UNIT, xy / a * _UNIT, c * _UNIT


def unpacked(row: Vector) -> list[Gaussian]:
    return [Gaussian(*row[i : i + LOBE_PARAMETERS]) for i in range(0, len(row), LOBE_PARAMETERS)]


def with_slopes(logits: Vector, slopes: Vector, features: list[mi.Color3f]) -> mi.Color3f:
    total = mi.Color3f(*logits)
    for slope, feature in zip(slopes, features, strict=False):
        total = dr.fma(feature, slope, total)
    return total


def softmax(logits: list[mi.Color3f]) -> tuple[list[mi.Color3f], mi.Color3f]:
    """Give the shares, and the logarithm of the sum of the exponentials."""
    highest = logits[0]
    for logit in logits[1:]:
        highest = dr.select(logit > highest, logit, highest)
    highest = dr.detach(highest)
    # The floor keeps the kernel's arithmetic off denormal numbers, which are slow.
    shares = [dr.exp(dr.maximum(logit - highest, -25)) for logit in logits]
    total = sum(shares)
    scale = dr.rcp(total)
    return [share * scale for share in shares], highest + dr.log(total)


def _half_to_the(power: mi.Float) -> mi.Float:
    """Give 2^−power to 1 part in 10,000, in a third of `dr.exp2`'s instructions on a CPU."""
    # The limit keeps the result off denormal numbers, which are slow.
    power = dr.select(power < 70, power, 70)
    if not on_cpu():
        return dr.exp2(-power)
    # The difference rounds to a whole number, whose last bits are the exponent that is needed.
    rounded = _ROUNDER - dr.detach(power)
    rest = (_ROUNDER - rounded) - power
    value = dr.fma(dr.fma(dr.fma(rest, 0.05517, 0.24261), rest, 0.69326), rest, 0.99993)
    return value * dr.reinterpret_array(mi.Float, dr.reinterpret_array(mi.Int32, rounded) << 23)


class Mixture:
    def __init__(self, lobes: list[Gaussian]) -> None:
        self._lobes = lobes

    def density(self, point: Vector, active: mi.Bool) -> mi.Color3f:
        red = green = blue = mi.Float(0)
        for g in self._lobes:
            dx, dy = point[0] - g.x, point[1] - g.y
            u, v = dr.fma(g.a, dx, g.b * dy), g.c * dy
            value = _half_to_the(dr.fma(u, u, v * v)) * (g.a * g.c)
            red = dr.fma(g.red, value, red)
            green = dr.fma(g.green, value, green)
            blue = dr.fma(g.blue, value, blue)
        return mi.Color3f(red, green, blue) * (1 / (2 * math.pi * _UNIT**2))

    def sample(self, colour: mi.UInt32, u: mi.Float, noise: Vector, active: mi.Bool) -> Vector:
        chosen = list(self._lobes[0][3:])
        shares = [pick(colour, g) for g in self._lobes]
        # Rounded shares do not sum to 1, and the rest must not fall to the last lobe.
        u = u * sum(shares)
        for share, g in zip(shares, self._lobes[1:], strict=False):
            u = u - share
            further = u > 0
            chosen = [dr.select(further, new, old) for new, old in zip(g[3:], chosen, strict=True)]
        x, y, a, b, c = chosen
        dy = noise[1] * _UNIT / c
        return x + (noise[0] * _UNIT - b * dy) / a, y + dy
