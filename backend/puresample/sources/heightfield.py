"""A periodic height field of bilinear cells, traced through a pyramid of maxima.

The last row and column of cells join the map's opposite edges, so the surface is closed. It takes
a tenth of the memory that its triangles would.
"""

from __future__ import annotations

from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np

from .geometry import Flight, Geometry
from .tables import gather_row, upload
from .tile import TileSource

_MAX_STEPS = 65536
_STEP_COST = 0.375


def heightfield_source(heights: np.ndarray, size: tuple[float, float], bsdf: mi.BSDF) -> TileSource:
    """`heights[j, i]` is at uv ((i + 0.5) / columns, (j + 0.5) / rows), in the unit of `size`."""
    return TileSource(HeightField(heights, size), [bsdf])


def _maxima(heights: np.ndarray) -> list[np.ndarray]:
    """The highest point of each block of 2 x 2 cells, of 4 x 4, and so on up to the whole map."""
    level = np.maximum(heights, np.roll(heights, -1, axis=0))
    level = np.maximum(level, np.roll(level, -1, axis=1))
    levels: list[np.ndarray] = []
    while level.size > 1 or not levels:
        for axis in (0, 1):
            level = np.maximum.reduceat(level, np.arange(0, level.shape[axis], 2), axis=axis)
        levels.append(level)
    return levels


@dataclass
class _Cursor:
    cell: mi.Vector2i
    level: mi.Int32
    """Of the block being looked at, which is 2 ** level cells wide."""
    origin: mi.Vector2f
    """Of the ray, in cells. It moves by a period when the ray wraps."""
    flight: Flight
    going: mi.Bool


class HeightField(Geometry):
    def __init__(self, heights: np.ndarray, size: tuple[float, float]) -> None:
        self._unit = max(size)
        self.size = size[0] / self._unit, size[1] / self._unit
        middle = (float(heights.min()) + float(heights.max())) / 2
        heights = ((heights - middle) / self._unit).astype(np.float32)
        self.bottom, self.top = float(heights.min()), float(heights.max())
        self._cells = heights.shape[1], heights.shape[0]
        self._heights = upload(np.pad(heights, (0, 1), mode="wrap"))

        # Seen from below, the surface is the same one upside down.
        levels = _maxima(heights)
        self._top_level, self._pyramid_size = len(levels), sum(level.size for level in levels)
        starts = np.cumsum([0, *(level.size for level in levels[:-1])])
        layout = [(start, level.shape[1]) for start, level in zip(starts, levels, strict=True)]
        self._layout = upload(np.array([(0, 0), *layout]))
        levels += _maxima(-heights)
        self._maxima = upload(np.concatenate([level.ravel() for level in levels]))

    def _cells_per_unit(self) -> mi.Vector2f:
        return mi.Vector2f(self._cells[0] / self.size[0], self._cells[1] / self.size[1])

    def _patch(self, cell: mi.Vector2i, active: mi.Bool = True) -> tuple[mi.Float, ...]:
        """(a, b, c, d) of the cell's height a + b u + c v + d u v."""
        stride = self._cells[0] + 1
        first = mi.UInt32(cell.y * stride + cell.x)
        h00, h10, h01, h11 = (
            dr.gather(mi.Float, self._heights, first + step, active)
            for step in (0, 1, stride, stride + 1)
        )
        return h00, h10 - h00, h01 - h00, (h11 - h01) - (h10 - h00)

    def trace(
        self, origin: mi.Point3f, direction: mi.Vector3f, reach: mi.Float, behind: mi.Bool
    ) -> Flight:
        cells = mi.Vector2i(self._cells)
        side = dr.select(behind, -1.0, 1.0)
        height, rise = side * origin.z, side * direction.z
        heading = mi.Vector2f(direction.x, direction.y) * self._cells_per_unit()
        forward, slowness = heading >= 0, dr.rcp(dr.maximum(dr.abs(heading), 1e-20))
        pyramid = dr.select(behind, mi.UInt32(self._pyramid_size), 0)

        def advance(cursor: _Cursor) -> tuple[_Cursor]:
            flight, cell, level = cursor.flight, cursor.cell, cursor.level
            start = flight.distance
            block = cell >> level
            low, high = block << level, dr.minimum((block + 1) << level, cells)
            ahead = dr.select(
                forward, mi.Vector2f(high) - cursor.origin, cursor.origin - mi.Vector2f(low)
            )
            exits = ahead * slowness
            stop = dr.maximum(dr.minimum(dr.min(exits), reach), start)
            z = dr.fma(rise, start, height)

            # In a block: fly on while the ray is above its highest point.
            is_cell = level == 0
            first, stride = gather_row(self._layout, mi.UInt32(level), 2)
            index = pyramid + first + mi.UInt32(block.y) * stride + mi.UInt32(block.x)
            clearance = z - dr.gather(mi.Float, self._maxima, index, ~is_cell)
            to_ceiling = dr.select(clearance > 0, dr.select(rise < 0, -clearance / rise, dr.inf), 0)

            # In a cell: fly on until the ray's height over the patch, a parabola, falls to 0.
            a, b, c, d = (side * term for term in self._patch(cell, is_cell))
            u, v = dr.fma(heading, start, cursor.origin - mi.Vector2f(cell))
            to_patch = _first_descent(
                dr.maximum(z - (a + b * u + (c + d * u) * v), 0),
                rise - (b + d * v) * heading.x - (c + d * u) * heading.y,
                -d * heading.x * heading.y,
            )

            until = start + dr.select(is_cell, to_patch, to_ceiling)
            blocked = until <= stop
            flight.distance = dr.minimum(until, stop)
            flight.hit = blocked & is_cell
            point = dr.fma(heading, flight.distance, cursor.origin)
            flight.primitive = mi.Vector2u(cell)
            flight.coordinates = mi.Point2f(dr.clip(point - mi.Vector2f(cell), 0, 1))

            # Whole numbers decide which block is next, so rounding cannot trap or lose the ray.
            inside = dr.clip(mi.Vector2i(dr.floor(point)), low, high - 1)
            inside = dr.select(forward, dr.maximum(inside, cell), dr.minimum(inside, cell))
            leaves = (exits == dr.min(exits)) & ~blocked
            cell = dr.select(leaves, dr.select(forward, high, low - 1), inside)
            new_parent = dr.any((cell >> (level + 1)) != (block >> 1))
            period = dr.select(cell < 0, cells, dr.select(cell >= cells, -cells, 0))
            cursor.cell, cursor.origin = cell + period, cursor.origin + mi.Vector2f(period)
            climbs = dr.select(new_parent, dr.minimum(level + 1, self._top_level), level)
            cursor.level = dr.select(blocked, dr.maximum(level - 1, 0), climbs)

            flight.cost = flight.cost + _STEP_COST
            going = ~flight.hit & (blocked | (stop < reach))
            flight.stuck = going & (flight.cost >= _MAX_STEPS * _STEP_COST)
            cursor.going = going & ~flight.stuck
            return (cursor,)

        position = self.uv(origin) * mi.Vector2f(self._cells) - 0.5
        position = mi.Vector2f(dr.select(position < 0, position + self._cells, position))
        cell = dr.clip(mi.Vector2i(position), 0, cells - 1)
        outside = (origin.z > self.top) | (origin.z < self.bottom)
        level = dr.select(outside, mi.Int32(min(3, self._top_level)), 0)
        cursor = _Cursor(cell, level, position, dr.zeros(Flight), mi.Bool(True))
        (cursor,) = dr.while_loop((cursor,), lambda cursor: cursor.going, advance, label="cells")
        return cursor.flight

    def surface(
        self, flight: Flight, end: mi.Point3f
    ) -> tuple[mi.SurfaceInteraction3f, mi.UInt32, mi.Point3f]:
        a, b, c, d = self._patch(mi.Vector2i(flight.primitive))
        u, v = flight.coordinates
        slope = mi.Vector2f(b + d * v, c + d * u) * self._cells_per_unit()
        si = dr.zeros(mi.SurfaceInteraction3f)
        si.t, si.p = 0, mi.Point3f(end.x, end.y, a + b * u + (c + d * u) * v)
        si.n = si.sh_frame.n = dr.normalize(mi.Vector3f(-slope.x, -slope.y, 1))
        si.uv = self.uv(end)
        si.dp_du = mi.Vector3f(1, 0, slope.x) * (self.size[0] * self._unit)
        si.dp_dv = mi.Vector3f(0, 1, slope.y) * (self.size[1] * self._unit)
        return si, mi.UInt32(0), mi.Point3f(si.p)


def _first_descent(value: mi.Float, slope: mi.Float, curvature: mi.Float) -> mi.Float:
    """The t >= 0 at which value + slope t + curvature t² falls through 0, or inf."""
    discriminant = slope * slope - 4 * curvature * value
    root = dr.safe_sqrt(discriminant)
    t = dr.select(slope < 0, 2 * value / (root - slope), -(root + slope) / (2 * curvature))
    return dr.select((discriminant >= 0) & ((slope < 0) | (curvature < 0)), t, dr.inf)
