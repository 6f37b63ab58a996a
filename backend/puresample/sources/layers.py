"""A stack of interfaces and media, walked forward and without lateral positions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import drjit as dr
import mitsuba as mi
import numpy as np

from .base import Source, Walks
from .media import Hero, Medium, MediumTable
from .surfaces import flat_interaction, sample_bsdfs
from .tables import upload
from .walker import Walker

MAX_LAYERS = 64
MAX_BOUNCES = 65536
# Stands for an infinite optical depth: no walk gets this deep within the bounce limit.
_BOTTOMLESS = 1e6


@dataclass
class _State:
    walker: Walker
    layer: mi.Int32
    depth: mi.Float
    """Below the top of the current layer, whose thickness is 1."""
    hero: Hero


class LayerSource(Source):
    """`layers` go from top to bottom. Textures in their BSDFs vary over the tile's unit square."""

    def __init__(self, layers: Sequence[mi.BSDF | Medium]) -> None:
        self._count = len(layers)
        self._bsdfs = [layer for layer in layers if not isinstance(layer, Medium)]
        is_interface = np.array([not isinstance(layer, Medium) for layer in layers])
        self._bsdf_of_layer = upload(np.cumsum(is_interface) - is_interface)
        self._media = MediumTable(
            [
                replace(layer, extinction=np.minimum(layer.extinction, _BOTTOMLESS))
                if isinstance(layer, Medium)
                else None
                for layer in layers
            ]
        )

    def walk(self, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> Walks:
        walker, uv = Walker.start(wi, seed), mi.Point2f(position)
        back = walker.direction.z > 0
        layer, depth = dr.select(back, mi.Int32(self._count - 1), 0), dr.select(back, 1.0, 0.0)
        # Without media no number is drawn, so one BSDF gives the walks of a flat tile of it.
        hero = Hero.choose(walker) if len(self._bsdfs) < self._count else dr.zeros(Hero)
        (state,) = dr.while_loop(
            (_State(walker, layer, depth, hero),),
            lambda state: state.walker.walking(),
            lambda state: (self._step(state, uv),),
            label="layer walk",
        )
        return state.walker.result(uv, state.walker.bounces)

    def _step(self, state: _State, uv: mi.Point2f) -> _State:
        layer = mi.UInt32(state.layer)
        medium, in_medium = self._media.lookup(layer, self.palette, state.walker)

        def fly(state: _State) -> tuple[_State, mi.Bool]:
            rise = state.walker.direction.z
            ahead = dr.select(rise > 0, state.depth, 1 - state.depth)
            to_boundary = ahead / dr.maximum(dr.abs(rise), 1e-9)
            free_path = state.hero.free_path(medium, state.walker)
            collided, distance = free_path < to_boundary, dr.minimum(free_path, to_boundary)
            state.depth = dr.clip(state.depth - rise * distance, 0, 1)
            state.hero.travel(medium, distance, collided, state.walker)
            return state, collided

        def bounce(state: _State) -> tuple[_State, mi.Bool]:
            walker, index = state.walker, dr.gather(mi.UInt32, self._bsdf_of_layer, layer)
            si = flat_interaction(walker.direction, uv)
            walker.direction, weight = sample_bsdfs(self._bsdfs, index, si, walker)
            walker.weight = walker.weight * weight
            return state, mi.Bool(False)

        if 0 < len(self._bsdfs) < self._count:
            state, stays = dr.if_stmt((state,), in_medium, fly, bounce)
        else:
            state, stays = bounce(state) if self._bsdfs else fly(state)

        walker = state.walker
        rising = walker.direction.z > 0
        state.layer = state.layer + dr.select(stays, 0, dr.select(rising, mi.Int32(-1), 1))
        state.depth = dr.select(stays, state.depth, dr.select(rising, 1.0, 0.0))
        walker.end_if_absorbed()
        walker.leave((state.layer < 0) | (state.layer >= self._count))
        walker.count_bounce(MAX_BOUNCES)
        return state
