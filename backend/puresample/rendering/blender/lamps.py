"""Blender's lamps. As in Cycles they are no geometry: rays see them and pass on.

Each kind keeps all its lamps in tables, so a kernel's code depends on none of their values.
Densities are per solid angle; directions point from the lit point to the lamp.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

SUN_DISTANCE = 1e18
# A lamp of no size has this density, which wins every comparison and still has a finite square.
POINT_DENSITY = 1e15


@dataclass
class Arrival:
    """Light along one direction. Its radiance is `weight * pdf`."""

    direction: mi.Vector3f
    distance: mi.Float
    weight: mi.Color3f
    pdf: mi.Float


class Lamps(ABC):
    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self.count = len(rows)
        # From lists: Dr.Jit would map an array, whose alignment then varies the kernel's code.
        self._columns = {
            key: mi.Float(np.array([row[key] for row in rows], float).ravel().tolist())
            for key in rows[0]
        }
        dr.make_opaque(self._columns)

    def number(self, key: str, index: mi.UInt32) -> mi.Float:
        return dr.gather(mi.Float, self._columns[key], index)

    def flag(self, key: str, index: mi.UInt32) -> mi.Bool:
        return self.number(key, index) > 0

    def vector(self, key: str, index: mi.UInt32) -> mi.Vector3f:
        return dr.gather(mi.Vector3f, self._columns[key], index)

    @abstractmethod
    def sample(self, index: mi.UInt32, origin: mi.Point3f, sample: mi.Point2f) -> Arrival:
        """A random direction towards the lamp."""

    @abstractmethod
    def look(self, index: mi.UInt32, origin: mi.Point3f, direction: mi.Vector3f) -> Arrival:
        """What a ray sees of the lamp; no weight if it misses."""


class RoundLamps(Lamps):
    """Point, spot and sun lamps: each fills a cone of directions with constant radiance."""

    @staticmethod
    def row(lamp: dict[str, Any]) -> dict[str, Any]:
        matrix = np.array(lamp["to_world"])
        sun = lamp["type"] == "sun"
        cos_edge = math.cos(lamp.get("spot_size", 2 * math.pi) / 2)
        to_local = np.linalg.pinv(matrix[:3, :3])
        return {
            "sun": sun,
            "spot": lamp["type"] == "spot",
            "camera": lamp["camera"] and not sun,
            "shadow": lamp["shadow"],
            "position": matrix[:3, 2 if sun else 3],
            "intensity": np.array(lamp["power"]) / (1 if sun else 4 * math.pi),
            "radius": math.sin(lamp["angle"] / 2) if sun else lamp["radius"],
            "disk": lamp.get("soft_falloff", False),
            "cos_edge": cos_edge,
            "blend": max((1 - cos_edge) * lamp.get("spot_blend", 0), 1e-7),
            **dict(zip("xyz", to_local, strict=True)),
        }

    def sample(self, index: mi.UInt32, origin: mi.Point3f, sample: mi.Point2f) -> Arrival:
        axis, sin2, arrival = self._cone(index, origin)
        drop = sample.x * sin2 / (1 + dr.safe_sqrt(1 - sin2))
        sin_phi, cos_phi = dr.sincos(dr.two_pi * sample.y)
        sin_theta = dr.safe_sqrt(drop * (2 - drop))
        local = mi.Vector3f(sin_theta * cos_phi, sin_theta * sin_phi, 1 - drop)
        arrival.direction = mi.Frame3f(axis).to_world(local)
        arrival.weight *= self._spot(index, arrival.direction)
        return arrival

    def look(self, index: mi.UInt32, origin: mi.Point3f, direction: mi.Vector3f) -> Arrival:
        axis, sin2, arrival = self._cone(index, origin)
        inside = (dr.squared_norm(dr.cross(axis, direction)) < sin2) & (dr.dot(axis, direction) > 0)
        arrival.weight *= dr.select(inside, self._spot(index, direction), 0)
        return arrival

    def _cone(self, index: mi.UInt32, origin: mi.Point3f) -> tuple[mi.Vector3f, mi.Float, Arrival]:
        """The cone's axis, the squared sine of its half angle, and the light along the axis."""
        sun, position = self.flag("sun", index), self.vector("position", index)
        offset = dr.select(sun, dr.normalize(position), position - origin)
        axis, radius2 = mi.Vector3f(dr.normalize(offset)), dr.square(self.number("radius", index))
        # With Soft Falloff the lamp is a disk that faces the lit point, and else a sphere.
        distance2 = dr.squared_norm(offset)
        rim2 = dr.select(self.flag("disk", index), distance2 + radius2, distance2)
        rim2 = dr.maximum(rim2, radius2)
        sin2 = radius2 / rim2
        widening = 2 / (1 + dr.safe_sqrt(1 - sin2))
        arrival = Arrival(
            direction=axis,
            distance=dr.select(sun, SUN_DISTANCE, dr.sqrt(distance2)),
            weight=mi.Color3f(self.vector("intensity", index) * widening / rim2),
            pdf=dr.minimum(dr.rcp(dr.pi * sin2 * widening), POINT_DENSITY),
        )
        return axis, sin2, arrival

    def _spot(self, index: mi.UInt32, direction: mi.Vector3f) -> mi.Float:
        local = mi.Vector3f(*(dr.dot(self.vector(axis, index), direction) for axis in "xyz"))
        inward = dr.normalize(local).z - self.number("cos_edge", index)
        ramp = dr.clip(inward / self.number("blend", index), 0, 1)
        return dr.select(self.flag("spot", index), ramp * ramp * (3 - 2 * ramp), 1)


class AreaLamps(Lamps):
    """Rectangles and ellipses that shine along their -Z axis."""

    @staticmethod
    def row(lamp: dict[str, Any]) -> dict[str, Any]:
        matrix = np.array(lamp["to_world"])
        u, v = (matrix[:3, axis] * max(lamp["size"][axis], 1e-6) / 2 for axis in (0, 1))
        cross = np.cross(u, v)
        area = np.linalg.norm(cross) * (math.pi if lamp["ellipse"] else 4)
        normal = cross / np.linalg.norm(cross) * (-1 if cross @ matrix[:3, 2] >= 0 else 1)
        to_u, to_v, _ = np.linalg.inv(np.column_stack([u, v, normal]))
        # The profile tan(half) - tan(angle) imitates a honeycomb, and keeps the lamp's power.
        half = min(max(lamp["spread"] / 2, 1e-3), math.pi / 2 - 1e-5)
        return {
            "camera": lamp["camera"],
            "shadow": lamp["shadow"],
            "ellipse": lamp["ellipse"],
            "centre": matrix[:3, 3],
            "u": u,
            "v": v,
            "to_u": to_u,
            "to_v": to_v,
            "normal": normal,
            "area": area,
            "intensity": np.array(lamp["power"]) / (math.pi * (math.tan(half) - half)),
            "tan_spread": math.tan(half),
        }

    def sample(self, index: mi.UInt32, origin: mi.Point3f, sample: mi.Point2f) -> Arrival:
        disk = mi.warp.square_to_uniform_disk_concentric(sample)
        local = dr.select(self.flag("ellipse", index), disk, 2 * sample - 1)
        offset = self.vector("u", index) * local.x + self.vector("v", index) * local.y
        offset += self.vector("centre", index) - origin
        return self._arrival(index, dr.normalize(mi.Vector3f(offset)), dr.norm(offset), True)

    def look(self, index: mi.UInt32, origin: mi.Point3f, direction: mi.Vector3f) -> Arrival:
        normal, start = self.vector("normal", index), origin - self.vector("centre", index)
        distance = -dr.dot(start, normal) / dr.dot(direction, normal)
        point = start + direction * distance
        local = mi.Vector2f(*(dr.dot(point, self.vector(key, index)) for key in ("to_u", "to_v")))
        reach = dr.select(self.flag("ellipse", index), dr.norm(local), dr.max(dr.abs(local)))
        return self._arrival(index, direction, distance, (reach < 1) & (distance > 0))

    def _arrival(
        self, index: mi.UInt32, direction: mi.Vector3f, distance: mi.Float, hit: mi.Bool
    ) -> Arrival:
        cos = -dr.dot(direction, self.vector("normal", index))
        tan = dr.safe_sqrt(1 - cos * cos) / cos
        profile = dr.maximum(self.number("tan_spread", index) - tan, 0)
        weight = self.vector("intensity", index) * profile * cos / dr.square(distance)
        pdf = dr.minimum(dr.square(distance) / (cos * self.number("area", index)), POINT_DENSITY)
        lit = hit & (cos > 0)
        return Arrival(
            direction, distance, mi.Color3f(dr.select(lit, weight, 0)), dr.select(lit, pdf, 0)
        )


def group_lamps(lamps: list[dict[str, Any]]) -> list[Lamps]:
    """Sort the entries of an exported lamps file into their kinds."""
    areas = [AreaLamps.row(lamp) for lamp in lamps if lamp["type"] == "area"]
    others = [RoundLamps.row(lamp) for lamp in lamps if lamp["type"] != "area"]
    return [kind(rows) for kind, rows in ((AreaLamps, areas), (RoundLamps, others)) if rows]
