"""Tracing a periodic mesh."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..geometry import Flight, Geometry
from .instances import Instances
from .parts import Mesh
from .seams import wrapped
from .triangles import Triangles

MAX_TRIANGLES = 10_000_000
_MAX_WRAPS = 4096
_SMALL_MESH = 1000


class MeshGeometry(Geometry):
    """A mesh, instances, or both, in tile space."""

    def __init__(
        self, mesh: Mesh | None, instances: Instances | None, extent: np.ndarray, unit: float
    ) -> None:
        """`unit` is the length of 1 in tile space, in the units that the parts came in."""
        self.size, self._unit = (float(extent[0]), float(extent[1])), unit
        self.bottom, self.top = -float(extent[2]) / 2, float(extent[2]) / 2
        self._instances, self._triangles = instances, None
        if mesh is not None:
            self.bottom = min(self.bottom, float(mesh.positions[:, 2].min()))
            # Rays wrap only beyond a margin, so that a wall on the seam is met from both sides.
            # A wide one saves wraps, and costs a small mesh next to nothing.
            margin = 0.99 if len(mesh.faces) < _SMALL_MESH else 1e-3
            self._walls = [side * (0.5 + 0.99 * margin) for side in self.size]
            self._triangles = Triangles(wrapped(mesh, extent[:2], margin, 2 * MAX_TRIANGLES))
            self._ray_cost = max(1, round(np.log2(len(mesh.faces)) / 2 - 3))

    def trace(
        self, origin: mi.Point3f, direction: mi.Vector3f, reach: mi.Float, behind: mi.Bool
    ) -> Flight:
        flight = dr.zeros(Flight)
        flight.distance = mi.Float(reach)
        if self._triangles is not None:
            flight = self._trace_mesh(self._triangles, origin, direction, reach)
        if self._instances is not None:
            flight = self._instances.trace(origin, direction, flight)
        return flight

    def _trace_mesh(
        self, triangles: Triangles, origin: mi.Point3f, direction: mi.Vector3f, reach: mi.Float
    ) -> Flight:
        heading = mi.Vector2f(direction.x, direction.y)
        walls = dr.copysign(mi.Vector2f(self._walls), heading)
        slowness = dr.rcp(dr.abs(heading))

        def cross(flight: Flight, point: mi.Point3f, _: mi.Bool) -> tuple:
            to_wall = dr.min(dr.abs(walls - mi.Vector2f(point.x, point.y)) * slowness)
            left = reach - flight.distance
            length = dr.minimum(to_wall, left)
            # Overlap the next stretch a little, or rounding could hide a surface between the two.
            found = triangles.intersect(point, direction, dr.minimum(to_wall + 2e-6, left))
            flight.hit = found.is_valid()
            flight.distance = flight.distance + dr.select(flight.hit, found.t, length)
            flight.primitive, flight.coordinates = mi.Vector2u(found.prim_index, 0), found.prim_uv
            flight.cost = flight.cost + self._ray_cost
            goes_on = ~flight.hit & (to_wall < left)
            flight.stuck = goes_on & (flight.cost >= _MAX_WRAPS * self._ray_cost)
            return flight, self.wrap(dr.fma(direction, length, point)), goes_on & ~flight.stuck

        start = dr.zeros(Flight), mi.Point3f(origin), mi.Bool(True)
        return dr.while_loop(start, lambda _, __, goes_on: goes_on, cross, label="wraps")[0]

    def surface(
        self, flight: Flight, end: mi.Point3f
    ) -> tuple[mi.SurfaceInteraction3f, mi.UInt32, mi.Point3f]:
        instanced, point = flight.primitive.y > 0, mi.Point3f(end)
        si, part = dr.zeros(mi.SurfaceInteraction3f), mi.UInt32(0)
        if self._triangles is not None:
            si, part = self._triangles.surface(flight.primitive.x, flight.coordinates, ~instanced)
            point = dr.select(instanced, point, si.p)
        if self._instances is not None:
            other, other_part = self._instances.surface(flight, instanced)
            si, part = dr.select(instanced, other, si), dr.select(instanced, other_part, part)
        return self._mapped(si, point), part, point

    def _mapped(self, si: mi.SurfaceInteraction3f, point: mi.Point3f) -> mi.SurfaceInteraction3f:
        """Give the tile's own UVs to faces that have none, and tangents their original length."""
        si.uv = dr.select(dr.isfinite(si.uv.x), si.uv, self.uv(point))
        has_tangents = dr.isfinite(dr.squared_norm(si.dp_du) + dr.squared_norm(si.dp_dv))
        si.dp_du = dr.select(has_tangents, si.dp_du, mi.Vector3f(self.size[0], 0, 0)) * self._unit
        si.dp_dv = dr.select(has_tangents, si.dp_dv, mi.Vector3f(0, self.size[1], 0)) * self._unit
        return si
