"""Seeds, and well-spread points."""

from __future__ import annotations

import zlib

import drjit as dr
import mitsuba as mi
import numpy as np


def derive_seed(seed: int, purpose: str, index: int = 0) -> int:
    entropy = [seed, zlib.crc32(purpose.encode()), index]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def uniform_square(lane: mi.UInt32, seed: int) -> mi.Point2f:
    """Random points, independent of the numbers that a walk draws from the same seed."""
    bits = mi.sample_tea_32(lane, dr.opaque(mi.UInt32, derive_seed(seed, "square")), 8)
    return mi.Point2f(*(fraction(word) for word in bits))


def scatter(index: mi.UInt32, shift: mi.Point2f) -> mi.Point2f:
    """Points that cover the unit square evenly in any number (Roberts' R2 sequence)."""
    point = shift + mi.Point2f(fraction(index * 3242174889), fraction(index * 2447445414))
    return point - dr.floor(point)


def scatter_in_cube(index: mi.UInt32) -> tuple[mi.Float, mi.Point2f]:
    """The same sequence in three dimensions, as the arguments of a BSDF's `sample`."""
    u, v, w = (fraction(index * step + 2**31) for step in (3518319155, 2882110345, 2360945575))
    return u, mi.Point2f(v, w)


def unit_gaussian(square: mi.Point2f) -> tuple[mi.Float, mi.Float]:
    """Map the unit square to the plane by Box and Muller's method, with no infinite point."""
    radius = dr.sqrt(-2 * dr.log(dr.clip(1 - square.x, 2.0**-24, 1)))
    sine, cosine = dr.sincos(dr.two_pi * square.y)
    return radius * cosine, radius * sine


def fraction(bits: mi.UInt32) -> mi.Float:
    return mi.Float(bits >> 8) * 2.0**-24
