"""What the Dr.Jit halves of the models share. All of it can be traced inside a BSDF call."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, Protocol, TypeVar

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material import Level
from ..material.pinned import MIN_COSINE
from ..runtime.memory import aligned
from .encoding import Vector, harmonics

Result = TypeVar("Result")


class Lobe(Protocol):
    """The density of exit points on the plane, for one incident direction and texel a lane."""

    def density(self, point: Vector, active: mi.Bool) -> mi.Color3f: ...

    def sample(self, colour: mi.UInt32, u: mi.Float, noise: Vector, active: mi.Bool) -> Vector:
        """Draw a point of one colour channel, from a uniform number and a unit Gaussian point."""


@dataclass(kw_only=True)
class Arrival:
    """Light that meets a material, in the tile's frame."""

    wi: mi.Vector3f
    """This points towards the light, and is mirrored upwards if that comes from the back."""
    back: mi.Bool
    uv: mi.Point2f
    active: mi.Bool
    dyes: list[mi.Color3f] = field(default_factory=list)
    numbers: dict[str, mi.Float] = field(default_factory=dict)
    """These are the editable numbers, by their keys. An effect that is off is left out."""
    footprint: mi.Float | None = None
    """The pixel covers this area of the surface, in tiles. It is None if no camera is known."""


@dataclass
class Spot:
    """What a level works out once for an arrival, for all exit directions."""

    albedos: list[mi.Color3f]
    """These are the light that is reflected and, if sheer, scattered through and untouched."""
    state: list[mi.Float]
    """The model keeps here whatever its `lobe` needs."""
    lean: list[mi.Float] = field(default_factory=list)
    """If variation leans the normal, these are its two slopes."""
    fold: list[mi.Float] = field(default_factory=list)
    """If the level has a symmetry, this is the `Fold` of the arrival into its wedge."""


class Renderable(ABC):
    """A model's Dr.Jit half, for one level."""

    def look(self, arrival: Arrival, context: list[mi.Float]) -> Spot:
        """Do the work that all exit directions share. Only a compact level gives albedos here."""
        return Spot([], context)

    @abstractmethod
    def lobe(self, arrival: Arrival, spot: Spot, through: mi.Bool) -> Lobe:
        """Give the density of the reflected light, or of that which is scattered `through`."""


def on_cpu() -> bool:
    return bool(dr.backend_v(mi.Float) == dr.JitBackend.LLVM)


def subroutine(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` without inlining it. Dr.Jit compiles equal functions once for a kernel.

    All that differs from lane to lane must be among the `arguments`. A function equals no other if
    it calls a subroutine that reads a table or an opaque number.
    """
    targets = [lambda each: function(*each)]
    result: Result = dr.switch(mi.UInt32(0), targets, arguments, mode="symbolic")
    return result


def pick(colour: mi.UInt32, values: Vector) -> mi.Float:
    return dr.select(colour == 0, values[0], dr.select(colour == 1, values[1], values[2]))


def one_hot(colour: mi.UInt32) -> list[mi.Float]:
    return [dr.select(colour == channel, mi.Float(1), 0) for channel in range(3)]


class Rows:
    """A matrix whose rows are fetched by packet gathers. Its width is even."""

    def __init__(self, values: np.ndarray) -> None:
        self.width = values.shape[-1]
        self._packet = math.gcd(self.width, 8)
        self.packets = self.width // self._packet
        self._buffer = mi.Float(aligned(values.astype(np.float32)))

    def __getitem__(self, row: mi.UInt32) -> list[mi.Float]:
        return [value for packet in range(self.packets) for value in self.packet(row, packet)]

    def packet(self, row: mi.UInt32, packet: mi.UInt32 | int) -> list[mi.Float]:
        index, shape = row * self.packets + packet, (self._packet, dr.width(row))
        return list(dr.gather(mi.ArrayXf, self._buffer, index, shape=shape))


def blend(rows: Sequence[Vector], shares: Vector) -> list[mi.Float]:
    total = [value * shares[0] for value in rows[0]]
    for row, share in zip(rows[1:], shares[1:], strict=True):
        total = [dr.fma(v, share, t) for v, t in zip(row, total, strict=True)]
    return total


class HalfRows:
    """A matrix in float16, for numbers from 1e-6 to 1000 in size. Its width is a multiple of 4.

    Gathers are the largest part of a mixture's render time, so two numbers share a word. Unpacking
    them by hand is faster than Dr.Jit's own gathers of float16.
    """

    _GAIN = 64.0
    _SIGN_AND_VALUE = np.uint32(0x8FFFE000).view(np.int32).item()
    _EXPONENT_BIAS = 2.0 ** (127 - 15)

    def __init__(self, values: np.ndarray) -> None:
        limits = np.finfo(np.float16)
        halves = np.clip(values * self._GAIN, limits.min, limits.max).astype(np.float16, order="C")
        # Denormal numbers are slow.
        halves[np.abs(halves) < limits.smallest_normal] = 0
        self._words = Rows(halves.view(np.float32))
        self._zero = dr.opaque(mi.UInt32, 0)

    def blend(self, rows: Sequence[mi.UInt32], shares: Vector) -> list[mi.Float]:
        scale = self._EXPONENT_BIAS / self._GAIN
        shares, waiting = [share * scale for share in shares], mi.UInt32(0)
        values: list[mi.Float] = []
        for packet in range(self._words.packets):
            # On a CPU each packet seems to depend on the one before. Left free, LLVM gathers all
            # first, and they overflow the processor's nearest cache.
            place = packet + (waiting & self._zero) if on_cpu() else packet
            blended = blend([self._unpack(row, place) for row in rows], shares)
            bits = (dr.reinterpret_array(mi.UInt32, dr.detach(value)) for value in blended)
            waiting = reduce(or_, bits)
            values += blended
        return values

    def _unpack(self, row: mi.UInt32, packet: mi.UInt32 | int) -> list[mi.Float]:
        words = [dr.reinterpret_array(mi.Int32, word) for word in self._words.packet(row, packet)]
        return [
            dr.reinterpret_array(mi.Float, (half >> 3) & self._SIGN_AND_VALUE)
            for word in words
            for half in (word << 16, word)
        ]


class DirectionTable:
    """Functions of a smooth level's inputs, each tabulated on a sheet over the equal-area disk.

    `sheets` turns the inputs of one side that light comes by into one sheet or several.
    """

    SIZE = 96

    def __init__(self, level: Level, sheets: Callable[[np.ndarray], Iterable[np.ndarray]]) -> None:
        # The grid covers the square round the disk, whose squared radius is 1 - cos θ.
        x, y = (a.ravel() for a in np.meshgrid(*[np.linspace(-1, 1, self.SIZE, dtype="f4")] * 2))
        radius2 = x * x + y * y
        # Points outside the disk take the direction on its rim, so that rim cells blend smoothly.
        z = np.maximum(1 - radius2, MIN_COSINE)
        stretch = np.sqrt((1 - z * z) / radius2)
        encoded = np.stack(harmonics((x * stretch, y * stretch, z)), -1)
        sides = [[-1], [1]] if level.sides > 1 else [[]]
        contexts = [
            np.array([*side, *stop], "f4") for stop in level.stops.positions for side in sides
        ]
        inputs = (np.hstack([encoded, np.tile(each, (len(z), 1))]) for each in contexts)
        rows = np.concatenate([sheet for each in inputs for sheet in sheets(each)])
        self._stops, self._rows_a_stop = level.stops, len(rows) // len(level.stops)
        # A row is fetched in packets, whose size is the largest power of two that divides it.
        width = rows.shape[1]
        self._rows = HalfRows(np.pad(rows, ((0, 0), (0, -width % (16 if width > 16 else 4)))))

    def __call__(self, arrival: Arrival, sheet: mi.UInt32 | int = 0) -> list[mi.Float]:
        """Give the interpolated row, which may end in padding."""
        # Project the direction onto the disk, and find its cell and its place in that.
        wi, half = arrival.wi, 0.5 * (self.SIZE - 1)
        position = dr.fma(mi.Vector2f(wi.x, wi.y), half * dr.rsqrt(1 + wi.z), half)
        cell = dr.clip(mi.Vector2i(position), 0, self.SIZE - 2)
        u, v = dr.clip(position - mi.Vector2f(cell), 0, 1)
        # The diagonal cuts the cell into triangles, which need three rows where it would need four.
        first = mi.UInt32(cell.y * self.SIZE + cell.x) + sheet * self.SIZE**2
        middle = dr.select(u > v, first + 1, first + self.SIZE)
        # The triangle's corners are blended by their barycentric coordinates.
        low, high = dr.minimum(u, v), dr.maximum(u, v)
        rows, shares = [first, middle, first + self.SIZE + 1], [1 - high, high - low, low]
        # So are the two nearest stops of each slider that varies.
        stride = self._rows_a_stop * len(self._stops)
        for place in self._stops.places(arrival.numbers, dr):
            stop = mi.UInt32(dr.clip(mi.Int32(place), 0, self._stops.each - 2))
            stride, past = stride // self._stops.each, place - mi.Float(stop)
            rows = [row + (stop + step) * stride for step in (0, 1) for row in rows]
            shares = [share * part for part in (1 - past, past) for share in shares]
        return self._rows.blend(rows, shares)
