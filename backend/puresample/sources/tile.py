"""The walk through a periodic tile, whatever its geometry. Points are in tile space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi

from .base import Fate, Source, Walks
from .geometry import Flight, Geometry
from .media import Coefficients, Hero, Medium, MediumTable
from .surfaces import scatter, transmits
from .walker import Walker

MAX_BOUNCES = 8192
# About ten times the rounding error of a hit point. Mitsuba's own 1e-4 is wider than a fibre.
SPAWN_OFFSET = 2e-6


@dataclass
class _Immersion:
    """The media that a walk has entered and not left."""

    medium: Coefficients
    depth: mi.Float
    hero: Hero

    def cross(self, other: Coefficients, sign: mi.Float) -> None:
        """Enter `other` where `sign` is 1, and leave it where that is -1."""
        self.depth = dr.maximum(self.depth + sign, 0)
        inside, own = self.depth > 0, self.medium
        self.medium = Coefficients(
            dr.select(inside, dr.maximum(own.extinction + sign * other.extinction, 0), 0),
            dr.select(inside, dr.maximum(own.scattering + sign * other.scattering, 0), 0),
            dr.select(inside, own.forward + sign * other.forward, 0),
        )


@dataclass
class _State:
    walker: Walker
    point: mi.Point3f
    behind: mi.Bool
    uv: mi.Point2f
    cost: mi.Float
    immersion: _Immersion | None


class TileSource(Source):
    """Walks `geometry`, whose part i has `bsdfs[i]` and encloses `media[i]`."""

    def __init__(
        self, geometry: Geometry, bsdfs: Sequence[mi.BSDF], media: Sequence[Medium | None] = ()
    ) -> None:
        self.geometry = geometry
        self._bsdfs = list(bsdfs)
        self._media = MediumTable(media) if any(medium is not None for medium in media) else None
        self._transmits = any(map(transmits, bsdfs))
        self._offset = SPAWN_OFFSET * max(1, geometry.top, -geometry.bottom)

    def solid(self) -> Geometry:
        return self.geometry

    def walk(self, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> Walks:
        walker = Walker.start(wi, seed)
        x, y = (mi.Point2f(position) - 0.5) * self.geometry.size
        immersion = None
        if self._media is not None:
            immersion = _Immersion(dr.zeros(Coefficients), mi.Float(0), Hero.choose(walker))
        back = walker.direction.z > 0
        z = dr.select(back, self.geometry.bottom - self._offset, self.geometry.top + self._offset)
        state = _State(
            walker, mi.Point3f(x, y, z), back, mi.Point2f(position), mi.Float(0), immersion
        )
        (state,) = dr.while_loop(
            (state,), lambda state: state.walker.walking(), self._step, label="tile walk"
        )
        return state.walker.result(state.uv, mi.UInt32(dr.ceil(state.cost)))

    def _step(self, state: _State) -> tuple[_State]:
        geometry, walker, immersion = self.geometry, state.walker, state.immersion
        direction = mi.Vector3f(walker.direction)

        # Fly to a surface, to a collision in a medium, or out of the tile's slab.
        rising = direction.z > 0
        limit = dr.select(rising, geometry.top + self._offset, geometry.bottom - self._offset)
        ahead = dr.select(rising, limit - state.point.z, state.point.z - limit)
        reach = dr.maximum(ahead, 0) / dr.maximum(dr.abs(direction.z), 1e-9)
        collided = mi.Bool(False)
        if immersion is not None:
            free_path = immersion.hero.free_path(immersion.medium, walker)
            collided, reach = free_path < reach, dr.minimum(free_path, reach)
        flight = geometry.trace(state.point, direction, reach, state.behind)
        state.point = geometry.wrap(dr.fma(direction, flight.distance, state.point))
        state.cost = state.cost + flight.cost
        collided &= ~flight.hit
        if immersion is not None:
            immersion.hero.travel(immersion.medium, flight.distance, collided, walker)
            walker.end_if_absorbed()
        walker.end(Fate.BOUNCE_LIMIT, flight.stuck)
        walker.leave(~flight.hit & ~collided)

        state = dr.if_stmt(
            (state,), flight.hit, lambda state: self._bounce(state, flight), lambda state: state
        )
        state.walker.end_if_absorbed()
        state.walker.count_bounce(MAX_BOUNCES)
        return (state,)

    def _bounce(self, state: _State, flight: Flight) -> _State:
        walker = state.walker
        si, part, point = self.geometry.surface(flight, state.point)
        normal = mi.Vector3f(si.n)
        from_behind = dr.dot(walker.direction, normal) > 0
        scatter(self._bsdfs, part, si, walker)
        behind = dr.dot(walker.direction, normal) < 0
        # Rounding in a crease must not take a walk to the other side of an opaque height field.
        state.behind = behind if self._transmits else state.behind
        side = dr.select(behind, -1.0, 1.0)
        state.point = self.geometry.wrap(dr.fma(normal, side * self._offset, point))
        state.uv = dr.select(walker.bounces == 0, self.geometry.uv(point), state.uv)
        if state.immersion is not None and self._media is not None:
            medium, filled = self._media.lookup(part, self.palette, walker)
            state.immersion.cross(medium, dr.select(filled & (from_behind != behind), -side, 0))
        return state
