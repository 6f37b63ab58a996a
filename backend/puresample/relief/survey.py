"""Making a tile's relief, by casting rays through its geometry.

Each column keeps two solid spans, with the widest gap that can be seen into between them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.pinned import MARCH_STEP, RELIEF_LEVELS
from ..sources.geometry import Flight, Geometry

_COLUMNS = 256
_FLAT = 1e-4
"""A tile whose depth is less than this share of its width has no relief."""
_SURFACES = 16
"""Found in a column at most. After each, a ray skips ahead so that they span the whole depth."""
_THINNEST_GAP = 0.02
_STEEPEST = 4.0
_PEEPS = [(math.radians((58, 35, 75)[turn % 3]), 0.2 + turn * math.tau / 20) for turn in range(20)]
"""Directions in which to look out of a gap."""
_ABSENT = RELIEF_LEVELS + 1


class Survey(NamedTuple):
    arrays: dict[str, np.ndarray]
    normals: np.ndarray
    """[side × v, u, 3]: the mean over each texel of the topmost surface's, mirrored upwards."""


def survey(geometry: Geometry | None, texture: int, sides: int) -> Survey | None:
    if geometry is None or is_flat(geometry):
        return None
    fineness = max(1, round(_COLUMNS / texture))
    size = texture * fineness
    spans, normals = zip(*(_Side(geometry, back).map(size) for back in range(sides)), strict=True)
    normal = np.reshape(normals, (sides * texture, fineness, texture, fineness, 3)).sum((1, 3))
    arrays = {
        "relief": np.reshape(spans, (sides, size, size, 4)),
        "relief.depth": (geometry.top - geometry.bottom) / np.array(geometry.size, np.float32),
    }
    return Survey(arrays, normal / np.linalg.norm(normal, axis=-1, keepdims=True))


def top_view(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Give the depth, [v, u], and the normal, [v, u, 3], of what is seen from straight above."""
    side = _Side(geometry, 0)
    depth, hit, normal = side.cast(side.places(_COLUMNS), np.full(_COLUMNS**2, -1e-3), (0, 0, -1))
    return np.where(hit, depth, 1).reshape(_COLUMNS, -1), normal.reshape(_COLUMNS, -1, 3)


def is_flat(geometry: Geometry) -> bool:
    return geometry.top - geometry.bottom < _FLAT


class _Side:
    """The tile as one side sees it: a depth runs from 0 there to 1 at the other side."""

    def __init__(self, geometry: Geometry, back: int) -> None:
        self._geometry, self._back = geometry, bool(back)
        self._thickness = geometry.top - geometry.bottom

    def places(self, size: int) -> np.ndarray:
        # Off the columns' very middles, where a mesh's diagonals run.
        u, v = np.meshgrid((np.arange(size) + 0.513) / size, (np.arange(size) + 0.491) / size)
        return np.asarray((np.stack([u.ravel(), v.ravel()], -1) - 0.5) * self._geometry.size)

    def map(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        places = self.places(size)
        tops, least_ends, normals = self._surfaces(places)

        # The gap under each surface reaches down to the next one, or to the other side.
        floors = np.append(tops[:, 1:], np.full((len(tops), 1), np.inf, np.float32), 1)
        widths = self._open_widths(places, tops, np.minimum(floors, 1))
        rows, last = np.arange(len(tops)), np.maximum(np.isfinite(tops).sum(1) - 1, 0)
        bottom = np.where(widths[rows, last] > 0, tops[rows, last], 1)
        widths[rows, last] = 0
        gap, split = widths.argmax(1), widths.max(1) > 0

        # A slanted sheet is thickened, or a step of the march could pass through it.
        below = np.minimum(gap + 1, _SURFACES - 1)
        spans = [
            tops[:, 0],
            np.maximum(np.where(split, tops[rows, gap], bottom), least_ends[:, 0]),
            np.where(split, tops[rows, below], np.inf),
            np.where(split, np.maximum(bottom, least_ends[rows, below]), np.inf),
        ]
        depths = np.where(np.isfinite(tops[:, :1]), np.stack(spans, -1), np.inf)
        levels = np.where(np.isfinite(depths), np.rint(depths.clip(0, 1) * RELIEF_LEVELS), _ABSENT)
        return levels.astype(np.uint8), normals

    def _surfaces(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[column, surface]: its depth, and that a step further on. Then the top's normal."""
        tops = np.full((len(places), _SURFACES), np.inf, np.float32)
        ends, normals = tops.copy(), np.tile(np.array([0, 0, 1], np.float32), (len(places), 1))
        rows, start = np.arange(len(places)), np.full(len(places), -1e-3)
        for index in range(_SURFACES):
            depth, hit, normal = self.cast(places[rows], start, (0, 0, -1))
            rows, depth, normal = rows[hit], depth[hit], normal[hit]
            slope = np.hypot(*normal.T[:2]) / np.maximum(normal[:, 2], 1 / _STEEPEST)
            tops[rows, index] = depth
            ends[rows, index] = depth + slope * (MARCH_STEP / self._thickness)
            if index == 0:
                normals[rows] = normal + np.array([0, 0, 1e-6])
            start = np.minimum(depth + 1 / _SURFACES, 1 - 1e-3)
            rows, start = rows[start > depth + 1e-3], start[start > depth + 1e-3]
            if not len(rows):
                break
        return tops, ends, normals

    def _open_widths(self, places: np.ndarray, ends: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """A gap that no ray leaves is the inside of a solid, and has the width 0.

        So may one that is narrower than an open one, since a column keeps its widest and its last.
        """
        widths, is_last = np.zeros_like(ends), floors >= 1
        rows, gaps = np.nonzero(floors - ends > _THINNEST_GAP)
        for turn, (theta, phi) in enumerate(_PEEPS):
            if not len(rows):
                break
            end, floor = ends[rows, gaps], floors[rows, gaps]
            sine = math.sin(theta)
            direction = sine * math.cos(phi), sine * math.sin(phi), math.cos(theta)
            depths = end + (floor - end) * (0.3 if turn % 2 else 0.7)
            blocked = self.cast(places[rows], depths, direction)[1]
            widths[rows, gaps] = np.where(blocked, 0, floor - end)
            widest = np.where(is_last, 0, widths).max(1)[rows]
            undecided = blocked & (is_last[rows, gaps] | (floor - end >= widest))
            rows, gaps = rows[undecided], gaps[undecided]
        return widths

    def cast(
        self, places: np.ndarray, depths: np.ndarray, direction: tuple[float, float, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The depth that each ray stops at, whether it hit, and the normal there."""
        geometry, sign = self._geometry, -1 if self._back else 1
        entry = geometry.bottom if self._back else geometry.top
        starts = np.column_stack([places, entry - sign * depths * self._thickness])
        origin = mi.Point3f(np.ascontiguousarray(starts.T, np.float32))
        heading = mi.Vector3f(direction[0], direction[1], direction[2] * sign)
        dr.make_opaque(heading)
        ahead = depths if direction[2] > 0 else 1 - depths
        reach = mi.Float(np.float32((ahead + 1e-3) * self._thickness / abs(direction[2])))
        flight = geometry.trace(origin, heading, reach, mi.Bool(self._back))

        def normal_at(flight: Flight) -> mi.Vector3f:
            end = geometry.wrap(dr.fma(heading, flight.distance, origin))
            return mi.Vector3f(geometry.surface(flight, end)[0].sh_frame.n)

        normal = dr.if_stmt((flight,), flight.hit, normal_at, lambda _: mi.Vector3f(0, 0, 1))
        normal = dr.normalize(mi.Vector3f(normal.x, normal.y, normal.z * sign))
        normal = dr.select(dr.isfinite(dr.sum(normal)), normal * dr.sign(normal.z), [0, 0, 1])
        dr.eval(flight.distance, flight.hit, normal)
        stop = depths - flight.distance.numpy() * direction[2] / self._thickness
        return stop, flight.hit.numpy(), normal.numpy().T
