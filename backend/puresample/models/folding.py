"""A level learns one wedge of its symmetry, and all other directions are folded into that."""

from __future__ import annotations

import math
from typing import NamedTuple

import drjit as dr
import mitsuba as mi

from ..material.pinned import FOLD_BLEND
from ..material.symmetry import Symmetry
from ..sampling import fraction


class Fold(NamedTuple):
    """A turn about the normal, and then a mirror if `flip` is -1."""

    cosine: mi.Float
    sine: mi.Float
    flip: mi.Float

    def apply(self, v: mi.Vector3f) -> mi.Vector3f:
        x, y = self.cosine * v.x + self.sine * v.y, self.cosine * v.y - self.sine * v.x
        return mi.Vector3f(x, y * self.flip, v.z)

    def undo(self, v: mi.Vector3f) -> mi.Vector3f:
        y = v.y * self.flip
        return mi.Vector3f(
            self.cosine * v.x - self.sine * y, self.cosine * y + self.sine * v.x, v.z
        )


def fold_of(symmetry: Symmetry, wi: mi.Vector3f) -> Fold:
    """Near a wedge's edge, the last bits of `wi` choose either side, so that no seam shows."""
    if symmetry.order == 1:
        return Fold(mi.Float(1), mi.Float(0), mi.Float(1))
    x, y = dr.detach(wi.x), dr.detach(wi.y)
    bits = mi.sample_tea_32(*(dr.reinterpret_array(mi.UInt32, part) for part in (x, y)), 3)
    x, y = (
        part + FOLD_BLEND * (2 * fraction(word) - 1)
        for part, word in zip((x, y), bits, strict=True)
    )
    axis, wedge = math.radians(symmetry.axis), math.tau / symmetry.turns
    wedges = (dr.atan2(y, x) - axis) / wedge
    nearest = dr.round(wedges)
    sine, cosine = dr.sincos(dr.fma(nearest, wedge, axis))
    return Fold(cosine, sine, dr.select(symmetry.mirrored & (wedges < nearest), mi.Float(-1), 1))
