"""The turns and mirrors that leave a tile's scattering as it is.

A level learns one wedge of incident directions, and all others are folded into that wedge.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.pinned import FOLD_BLEND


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


class Symmetry(NamedTuple):
    turns: int = 1
    """In a whole circle."""
    mirrored: bool = False
    axis: float = 0.0
    """The azimuth of one mirror, in degrees."""

    @staticmethod
    def stored_in(arrays: Mapping[str, np.ndarray]) -> Symmetry:
        turns, mirrored, axis = arrays.get("symmetry", (1, 0, 0))
        return Symmetry(int(turns), bool(mirrored), float(axis))

    def __str__(self) -> str:
        parts = [f"turns of {360 / self.turns:g}°"] * (self.turns > 1)
        parts += [f"a mirror along {self.axis:g}°"] * self.mirrored
        return " and ".join(parts) or "none"

    def arrays(self) -> dict[str, np.ndarray]:
        return {"symmetry": np.array(self, np.float32)} if self.order > 1 else {}

    @property
    def order(self) -> int:
        return self.turns * (1 + self.mirrored)

    def fold(self, wi: mi.Vector3f) -> Fold:
        """Near a wedge's edge, the last bits of `wi` choose either side, so that no seam shows."""
        if self.order == 1:
            return Fold(mi.Float(1), mi.Float(0), mi.Float(1))
        x, y = dr.detach(wi.x), dr.detach(wi.y)
        bits = mi.sample_tea_32(*(dr.reinterpret_array(mi.UInt32, part) for part in (x, y)), 3)
        x, y = (
            part + FOLD_BLEND * (mi.Float(word >> 8) * 2.0**-23 - 1)
            for part, word in zip((x, y), bits, strict=True)
        )
        axis, wedge = math.radians(self.axis), math.tau / self.turns
        wedges = (dr.atan2(y, x) - axis) / wedge
        nearest = dr.round(wedges)
        sine, cosine = dr.sincos(dr.fma(nearest, wedge, axis))
        return Fold(cosine, sine, dr.select(self.mirrored & (wedges < nearest), mi.Float(-1), 1))
