"""What a tile's shape must offer to be traced.

Tile space has the middle of the tile at the origin, and the tile's longer side is 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi


@dataclass
class Flight:
    """A straight line through the tile and its neighbours."""

    distance: mi.Float
    hit: mi.Bool
    stuck: mi.Bool
    """The tracer gave up: the ray is all but level, and meets nothing."""
    cost: mi.Float
    """In the unit of `Walks.steps`."""
    primitive: mi.Vector2u
    """With `coordinates`, says to the geometry what was hit."""
    coordinates: mi.Point2f


class Geometry(ABC):
    size: tuple[float, float]
    bottom: float
    top: float

    @abstractmethod
    def trace(
        self, origin: mi.Point3f, direction: mi.Vector3f, reach: mi.Float, behind: mi.Bool
    ) -> Flight:
        """Find the first surface within `reach`, which is also the distance of a miss.

        `origin` is in the tile. `behind` says that the ray has left the back of a surface.
        """

    @abstractmethod
    def surface(
        self, flight: Flight, end: mi.Point3f
    ) -> tuple[mi.SurfaceInteraction3f, mi.UInt32, mi.Point3f]:
        """For a flight that hit at about `end`: the interaction, its part, and the exact point."""

    def wrap(self, point: mi.Point3f) -> mi.Point3f:
        x, y = (
            point[axis] - side * dr.round(point[axis] / side) for axis, side in enumerate(self.size)
        )
        return mi.Point3f(x, y, point.z)

    def uv(self, point: mi.Point3f) -> mi.Point2f:
        uv = mi.Point2f(point.x / self.size[0], point.y / self.size[1]) + 0.5
        return uv - dr.floor(uv)
