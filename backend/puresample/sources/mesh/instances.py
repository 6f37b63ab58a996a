"""Tracing millions of instances without realising them.

Mitsuba's own instances are each the target of a virtual call, so a kernel cannot hold more than
some thousands. Here a ray steps through a grid, and where it meets the box of an instance's
segment, it is traced in a scene that holds each prototype once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import drjit as dr
import mitsuba as mi
import numpy as np

from ..geometry import Flight
from ..tables import gather_row, upload
from .instance_grid import (
    MAX_SEGMENTS,
    SEGMENT_SHIFT,
    TILE_BIAS,
    TILE_X_SHIFT,
    TILE_Y_SHIFT,
    Scatter,
    build_grid,
)
from .parts import join
from .triangles import Triangles

_BOX_COST = 0.25
_MAX_COST = 1 << 18


@dataclass
class _Cursor:
    cell: mi.Vector3i
    origin: mi.Vector3f
    """Of the ray. It moves by a period when the ray wraps."""
    next_entry: mi.UInt32
    end_entry: mi.UInt32
    going: mi.Bool
    flight: Flight


@dataclass
class _Candidate:
    """A stretch of the ray inside a segment's box, in the scene of the prototypes."""

    found: mi.Bool
    instance: mi.UInt32
    origin: mi.Point3f
    direction: mi.Vector3f
    near: mi.Float
    far: mi.Float


def _unchanged(flight: Flight, _: _Candidate) -> Flight:
    return flight


class Instances:
    def __init__(self, scatters: Sequence[Scatter], size: np.ndarray) -> None:
        grid = build_grid(scatters, size)
        self._size = mi.ScalarVector3f(*size.tolist(), 0)
        self._resolution = grid.resolution.tolist()
        self._low, self._cell_size = grid.low.tolist(), grid.cell_size.tolist()
        self._starts, self._entries = upload(grid.starts), upload(grid.entries)
        del grid

        # An instance's row: its inverse 3 x 3 matrix, origin, prototype, and the prototype's place.
        rows = np.empty((sum(len(scatter.matrices) for scatter in scatters), 16), np.float32)
        boxes = np.zeros((len(scatters), MAX_SEGMENTS, 8), np.float32)
        prototypes, first = [], 0
        for index, scatter in enumerate(scatters):
            place = 2.0 * np.array(np.unravel_index(index, (8, 8, 8)))
            prototypes.append(scatter.mesh.placed(np.column_stack([np.eye(3), place])[None]))
            boxes[index, : len(scatter.boxes), :6] = scatter.boxes.reshape(-1, 6)
            own = rows[first : first + len(scatter.matrices)]
            own[:, :9] = np.linalg.inv(scatter.matrices[:, :, :3]).reshape(-1, 9)
            own[:, 9:12], own[:, 12], own[:, 13:] = scatter.matrices[:, :, 3], index, place
            first += len(own)
        self._rows, self._boxes = upload(rows), upload(boxes)
        self._numbers = upload(np.concatenate([each.numbers for each in scatters], dtype="f4"))
        self._triangles = Triangles(join(prototypes))

    def trace(self, origin: mi.Point3f, direction: mi.Vector3f, flight: Flight) -> Flight:
        """Cut `flight` short at the first instance. `primitive.y` is then 1 + its index."""
        resolution = mi.Vector3i(self._resolution)
        low, cell_size = mi.Vector3f(self._low), mi.Vector3f(self._cell_size)
        forward = direction >= 0
        slowness = dr.rcp(dr.maximum(dr.abs(direction), 1e-20))

        def entries_of(cell: mi.Vector3i, active: mi.Bool) -> tuple[mi.UInt32, mi.UInt32]:
            index = mi.UInt32((cell.z * resolution.y + cell.y) * resolution.x + cell.x)
            start = dr.gather(mi.UInt32, self._starts, index, active)
            return start, dr.gather(mi.UInt32, self._starts, index + 1, active)

        def advance(cursor: _Cursor) -> tuple[_Cursor]:
            # Where the cell has no entry left, move to the next one.
            moves = cursor.next_entry == cursor.end_entry
            wall = low + cell_size * mi.Vector3f(cursor.cell + dr.select(forward, 1, 0))
            exits = dr.select(forward, wall - cursor.origin, cursor.origin - wall) * slowness
            leaves = moves & (exits == dr.min(exits))
            cell = cursor.cell + dr.select(leaves, dr.select(forward, mi.Vector3i(1), -1), 0)
            turns = dr.select(
                cell < 0, mi.Vector3i(1), dr.select(cell >= resolution, -1, mi.Vector3i(0))
            )
            cursor.cell = cell + turns * resolution
            cursor.origin = cursor.origin + mi.Vector3f(turns) * self._size
            cursor.flight.cost = cursor.flight.cost + _BOX_COST
            is_over = moves & ((turns.z != 0) | (dr.min(exits) >= cursor.flight.distance))
            cursor.going = ~is_over & (cursor.flight.cost < _MAX_COST)
            start, end = entries_of(cursor.cell, moves & cursor.going)
            start = dr.select(moves, start, cursor.next_entry)
            cursor.end_entry = dr.select(moves, end, cursor.end_entry)

            tests = cursor.going & (start < cursor.end_entry)
            cursor.next_entry = start + dr.select(tests, mi.UInt32(1), 0)
            entry = dr.gather(mi.UInt32, self._entries, start, tests)
            box = self._test(entry, cursor, direction, tests)
            cursor.flight = dr.if_stmt((cursor.flight, box), box.found, self._intersect, _unchanged)
            return (cursor,)

        # Start where the ray enters the grid's slab, if it ever does.
        top = low.z + cell_size.z * self._resolution[2]
        to_slab = dr.maximum(dr.select(forward.z, low.z - origin.z, origin.z - top), 0) * slowness.z
        going = (to_slab < flight.distance) & dr.select(forward.z, origin.z < top, origin.z > low.z)
        entrance = dr.fma(direction, to_slab, origin)
        periods = mi.Vector3f(*(dr.round(entrance[i] / self._size[i]) for i in (0, 1)), 0)
        shift = periods * self._size
        cell = dr.clip(mi.Vector3i((entrance - shift - low) / cell_size), 0, resolution - 1)
        cursor = _Cursor(cell, mi.Vector3f(origin - shift), *entries_of(cell, going), going, flight)
        (cursor,) = dr.while_loop(
            (cursor,), lambda cursor: cursor.going, advance, label="instances"
        )
        flight = cursor.flight
        flight.stuck = (flight.stuck & ~flight.hit) | (flight.cost >= _MAX_COST)
        return flight

    def _test(
        self, entry: mi.UInt32, cursor: _Cursor, direction: mi.Vector3f, active: mi.Bool
    ) -> _Candidate:
        instance = entry & ((1 << SEGMENT_SHIFT) - 1)
        segment = (entry >> SEGMENT_SHIFT) & (MAX_SEGMENTS - 1)
        x, y = (
            mi.Float((entry >> shift) & 7) - TILE_BIAS for shift in (TILE_X_SHIFT, TILE_Y_SHIFT)
        )
        row = gather_row(self._rows, instance, 16, active)
        box = gather_row(self._boxes, mi.UInt32(row[12]) * MAX_SEGMENTS + segment, 8, active)
        inverse = mi.Matrix3f(*row[:9])
        offset = cursor.origin - mi.Vector3f(*row[9:12]) + mi.Vector3f(x, y, 0) * self._size
        origin, heading = mi.Vector3f(inverse @ offset), mi.Vector3f(inverse @ direction)
        slowness = dr.rcp(dr.select(heading == 0, 1e-20, heading))
        first, second = ((mi.Vector3f(*side) - origin) * slowness for side in (box[:3], box[3:6]))
        near = dr.maximum(dr.max(dr.minimum(first, second)), 0)
        far = dr.minimum(dr.min(dr.maximum(first, second)), cursor.flight.distance)
        start = mi.Point3f(dr.fma(heading, near, origin) + mi.Vector3f(*row[13:]))
        return _Candidate(active & (near < far), instance, start, heading, near, far)

    def _intersect(self, flight: Flight, box: _Candidate) -> Flight:
        found = self._triangles.intersect(box.origin, box.direction, box.far - box.near)
        primitive = mi.Vector2u(found.prim_index, box.instance + 1)
        hit, cost = found.is_valid(), flight.cost + 1
        nearer = Flight(box.near + found.t, hit, flight.stuck, cost, primitive, found.prim_uv)
        return dr.select(hit, nearer, replace(flight, cost=cost))

    def surface(self, flight: Flight, active: mi.Bool) -> tuple[mi.SurfaceInteraction3f, mi.UInt32]:
        """Directions are in tile space. The point is the prototype's, as its attributes need."""
        si, part = self._triangles.surface(flight.primitive.x, flight.coordinates, active)
        inverse = mi.Matrix3f(*gather_row(self._rows, flight.primitive.y - 1, 16, active)[:9])
        matrix = dr.rcp(inverse)
        si.n, si.sh_frame.n = (dr.normalize(inverse.T @ normal) for normal in (si.n, si.sh_frame.n))
        si.dp_du, si.dp_dv = matrix @ si.dp_du, matrix @ si.dp_dv
        si.dn_dv.x = dr.gather(mi.Float, self._numbers, flight.primitive.y - 1, active)
        return si, part
