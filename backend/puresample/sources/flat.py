"""A plain Mitsuba BSDF as a source."""

from __future__ import annotations

import mitsuba as mi

from .base import Source, Walks
from .surfaces import flat_interaction, sample_bsdfs
from .walker import Walker


class BsdfSource(Source):
    """One bounce on a plane. The BSDF's textures vary over the tile's unit square."""

    def __init__(self, bsdf: mi.BSDF) -> None:
        self._bsdf = bsdf

    def walk(self, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> Walks:
        walker = Walker.start(wi, seed)
        si = flat_interaction(walker.direction, mi.Point2f(position))
        walker.direction, weight = sample_bsdfs([self._bsdf], mi.UInt32(0), si, walker)
        walker.weight = walker.weight * weight
        walker.end_if_absorbed()
        walker.leave(mi.Bool(True))
        return walker.result(position, walker.bounces + 1)
