"""Looking up the texel that a ray sees."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi

from ..material import Level
from ..models.drjit_parts import Arrival, Rows, blend
from ..relief import Relief


class Texels:
    def __init__(self, level: Level, parallax: bool) -> None:
        self._size, self._sheer = level.arrays["latents"].shape[1], level.sides > 1
        self._rows, self._parallax = Rows(level.latents()), parallax
        self._relief = Relief(level.arrays) if level.has_relief else None

    def find(self, arrival: Arrival, entry: mi.Point2f) -> tuple[mi.Point2f, list[mi.Float]]:
        """Give the position that a view from `entry` sees, and the networks' other inputs there.

        Those are the latents, then the relief's, then the side.
        """
        uv, given = dr.detach(entry), []
        seen = uv
        if self._relief:
            wi = arrival.wi if self._parallax else mi.Vector3f(0, 0, 1)
            hit = self._relief.first_hit(uv, wi, arrival.back, arrival.active)
            seen, uv, given = dr.floor(uv) + hit.uv, hit.uv, hit.inputs()
        if self._sheer:
            given.append(dr.select(arrival.back, 1.0, -1.0))
        return seen, self._latent(uv, arrival.back) + given

    def _latent(self, uv: mi.Point2f, back: mi.Bool) -> list[mi.Float]:
        """Give the latent at `uv`, filtered bilinearly and wrapped round the tile."""
        size = self._size
        position = (uv - dr.floor(uv)) * size + 0.5
        high = dr.clip(mi.Vector2i(position), 0, size)
        u, v = dr.clip(position - mi.Vector2f(high), 0, 1)
        x0, y0 = mi.Vector2u(dr.select(high == 0, size - 1, high - 1))
        x1, y1 = mi.Vector2u(dr.select(high == size, 0, high))
        first = dr.select(back, mi.UInt32(size * size), 0)
        return blend(
            [self._rows[first + y * size + x] for y in (y0, y1) for x in (x0, x1)],
            [b * a for b in (1 - v, v) for a in (1 - u, u)],
        )
