"""The factor by which a level's tables correct its lobes. Directions are in the level's wedge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.correction import Table
from ..material.pinned import HALF_WARP, MAX_CORRECTION, MIN_CORRECTION
from .drjit_parts import Rows
from .encoding import Vector

_PACKET_BYTES = 16


def coordinates(chart: str, wi: mi.Vector3f, wo: mi.Vector3f) -> Vector:
    if chart == "incident":
        return _on_disk(wi)
    if chart == "exit":
        return *_on_disk(wi), *_on_disk(wo)
    both = wi + wo
    shrink = dr.rsqrt(dr.squared_norm(both) + 1e-12)
    x, y = both.x * shrink, both.y * shrink
    radius = dr.sqrt(x * x + y * y)
    # Both crowd their cells round the mirror direction, where highlights are sharpest.
    if chart == "polar":
        sine = dr.sqrt(wi.x * wi.x + wi.y * wi.y)
        ahead, aside = x * wi.x + y * wi.y, dr.abs(x * wi.y - y * wi.x)
        # Ratios that run nearly as the angles do, and are cheaper.
        azimuth = ahead / (dr.abs(ahead) + aside + 1e-12)
        return sine / (sine + dr.abs(wi.z) + 1e-12), azimuth, dr.sqrt(radius)
    stretch = (1 + HALF_WARP) / (radius + HALF_WARP)
    return x * stretch, y * stretch


def in_cells(point: Vector, shape: tuple[int, ...], bounds: np.ndarray) -> list[mi.Float]:
    """Along each axis, from the middle of the first cell to that of the last."""
    places = []
    for value, size, (low, high) in zip(point, shape, bounds.T.tolist(), strict=True):
        scale = size / (high - low)
        place = dr.fma(value, scale, -low * scale - 0.5)
        # A direction that is not a number must still stay inside the table.
        places.append(dr.select(place > 0, dr.minimum(place, size - 1), 0))
    return places


def flat_index(cell: Vector, shape: tuple[int, ...]) -> mi.UInt32:
    index = mi.Int32(0)
    for along, size in zip(cell, shape, strict=True):
        index = index * size + mi.Int32(along)
    return mi.UInt32(index)


class Correction:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._lookups = {chart: _Lookup(table) for chart, table in tables.items()}

    def __call__(self, wi: mi.Vector3f, wo: mi.Vector3f) -> mi.Color3f:
        wi, wo, factor = dr.detach(wi), dr.detach(wo), mi.Color3f(1)
        for chart, lookup in self._lookups.items():
            factor += mi.Color3f(*lookup(coordinates(chart, wi, wo)))
        return dr.clip(factor, MIN_CORRECTION, MAX_CORRECTION)


class _Lookup:
    """Linear along every axis. A row holds all the corners of its cell, so it takes one gather."""

    def __init__(self, table: Table) -> None:
        self._table = table
        channels, *shape = table.levels.shape
        self._shape, self._channels = tuple(shape), channels
        values = (table.in_steps() + 128).astype(np.uint8)
        padded = np.pad(values, [(0, 0)] + [(0, 1)] * len(shape), "edge")
        width = _PACKET_BYTES * math.ceil(channels * 2 ** len(shape) / _PACKET_BYTES)
        rows = np.zeros((math.prod(shape), width), np.uint8)
        corners = itertools.product(padded, *[(slice(-1), slice(1, None))] * len(shape))
        for byte, (channel, *window) in enumerate(corners):
            rows[:, byte] = channel[tuple(window)].ravel()
        self._rows = Rows(rows.view(np.float32))

    def __call__(self, point: Vector) -> list[mi.Float]:
        places = in_cells(point, self._shape, self._table.bounds)
        cell = [dr.floor(place) for place in places]
        *outer, v, u = (place - whole for place, whole in zip(places, cell, strict=True))

        # A word has the four corners of the last two axes. Bytes are scaled where they lie.
        shares = (1 - v) * (1 - u), (1 - v) * u / 2**8, v * (1 - u) / 2**16, v * u
        values = []
        for packed in self._rows[flat_index(cell, self._shape)][: self._channels << len(outer)]:
            word = dr.reinterpret_array(mi.UInt32, packed)
            parts = word & 0xFF, word & 0xFF00, word & 0xFF0000, word >> 24
            value = mi.Float(-128)
            for part, share in zip(parts, shares, strict=True):
                value = dr.fma(mi.Float(mi.Int32(part)), share, value)
            values.append(value)
        for share in reversed(outer):
            values = [dr.lerp(*pair, share) for pair in zip(values[::2], values[1::2], strict=True)]
        return [value * self._table.step for value in values]


def _on_disk(direction: mi.Vector3f) -> Vector:
    shrink = dr.rsqrt(1 + dr.abs(direction.z))
    return direction.x * shrink, direction.y * shrink
