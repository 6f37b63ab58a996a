"""Marching a ray through a stored relief. docs/file-format.md describes the map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.pinned import MARCH_BISECTIONS, MARCH_STEP, MARCH_STEPS, MIN_COSINE, RELIEF_LEVELS


class Hit(NamedTuple):
    uv: mi.Point2f
    """Not wrapped. For a ray that meets nothing, where it is half way through."""
    depth: mi.Float
    """From 0 at the side that the ray enters by, to 1 at the other."""
    covered: mi.Float
    """How far below its column's top it is: above 0 on a wall and under an overhang."""
    missed: mi.Bool

    def inputs(self) -> list[mi.Float]:
        """What tells a network apart the surfaces that share a texel."""
        return [2 * self.depth - 1, dr.minimum(8 * self.covered, 2), dr.select(self.missed, 2.0, 0)]


class Relief:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        spans = arrays["relief"]
        self._size = spans.shape[1]
        self._columns = mi.UInt32(np.ascontiguousarray(spans).view("<u4").ravel())
        self._depth = [dr.opaque(mi.Float, depth) for depth in arrays["relief.depth"].tolist()]

    def first_hit(self, uv: mi.Point2f, wi: mi.Vector3f, back: mi.Bool, active: mi.Bool) -> Hit:
        """`wi` is mirrored upwards where the ray enters by the `back`."""
        # Depths are in the map's levels. A step goes a fixed way sideways, or further if it must.
        uv, wi = dr.detach(uv - dr.floor(uv)), dr.detach(wi)
        drift = -mi.Vector2f(wi.x, wi.y) * mi.Vector2f(*self._depth) / dr.maximum(wi.z, MIN_COSINE)
        step = dr.clip(MARCH_STEP / dr.norm(drift), 1 / MARCH_STEPS, 1) * RELIEF_LEVELS
        drift /= RELIEF_LEVELS
        first_row = dr.select(back, mi.UInt32(self._size), 0)

        def column_at(depth: mi.Float) -> mi.UInt32:
            point = dr.fma(drift, depth, uv)
            x, y = dr.minimum(mi.Vector2u((point - dr.floor(point)) * self._size), self._size - 1)
            return dr.gather(mi.UInt32, self._columns, (first_row + y) * self._size + x)

        # Step down until the depths that a step passes overlap a solid span of its last column.
        def advance(_: mi.Float, high: mi.Float, __: mi.UInt32, ___: mi.Bool) -> tuple:
            deeper = dr.minimum(high + step, RELIEF_LEVELS)
            column = column_at(deeper)
            return high, deeper, column, ~_meets(column, high, deeper) & (deeper < RELIEF_LEVELS)

        going = mi.Bool(active) & dr.isfinite(step + uv.x + uv.y)
        state = (mi.Float(0), mi.Float(0), mi.UInt32(0), going)
        start, high, column, _ = dr.while_loop(
            state, lambda *state: state[3], advance, mode="symbolic", label="relief"
        )
        missed = ~_meets(column, start, high)

        # Halve that step, keeping a column that the ray meets.
        low = start
        for _ in range(MARCH_BISECTIONS):
            middle = 0.5 * (low + high)
            nearer = column_at(middle)
            meets = _meets(nearer, start, middle)
            low, high = dr.select(meets, low, middle), dr.select(meets, middle, high)
            column = dr.select(meets, nearer, column)

        # The ray has come down on a span's top, or run into its side.
        top, end, second_top, _ = _spans(column)
        depth = dr.clip(dr.select(start <= end, top, second_top), low, high)
        return Hit(
            mi.Point2f(dr.fma(drift, dr.select(missed, RELIEF_LEVELS / 2, high), uv)),
            dr.select(missed, 1, depth / RELIEF_LEVELS),
            dr.select(missed, 0, dr.maximum(depth - top, 0) / RELIEF_LEVELS),
            missed,
        )


def _spans(column: mi.UInt32) -> list[mi.Float]:
    return [mi.Float(mi.Int32((column >> shift) & 255)) for shift in (0, 8, 16, 24)]


def _meets(column: mi.UInt32, low: mi.Float, high: mi.Float) -> mi.Bool:
    top, end, second_top, second_end = _spans(column)
    return ((high >= top) & (low <= end)) | ((high >= second_top) & (low <= second_end))
