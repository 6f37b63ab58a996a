"""Yarn made of fibres, along any path. Weaves and knits share it.

A modelled fibre stands for a bundle of real ones. Only the outer ones of a ply are modelled: a
core takes the place of the rest, which keeps the walks short.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import pi, sin, tan, tau

import numpy as np

from ..translate.meshes import unit
from .shapes import ROUND, Shape, fibres, frames, tubes

_FLYAWAY_SIDES = 4


@dataclass(frozen=True)
class Yarn:
    fibres: int = 12
    """Round each ply. With none, the ply is a plain tube, for cloth of very many threads."""
    plies: int = 1
    twist: float = 0.35
    """The angle of the outside to the yarn's axis: a Z twist if positive, else an S twist."""
    disorder: float = 0.5
    """How far fibres stray from their helix, over their spacing."""
    flyaways: float = 0.0
    """Loose fibres in a length of one diameter."""
    has_core: bool = True
    sides: int = ROUND
    """Of a fibre, or of a plain tube."""


@dataclass(frozen=True)
class Thread:
    """One period of a yarn's axis, which is nowhere upright, and of its oval section."""

    points: np.ndarray
    period: np.ndarray
    """From a point to its copy in the next tile."""
    widths: np.ndarray
    heights: np.ndarray
    slot: int


def spin(yarn: Yarn, thread: Thread, rng: np.random.Generator) -> list[Shape]:
    """The fibres, cores and flyaways. Where one fibre leaves the tile, another comes in."""
    # Go one point past each end, so that the ends get the tangents of an endless thread.
    laps, index = np.divmod(np.arange(-2, len(thread.points) + 3), len(thread.points))
    axis = thread.points[index] + laps[:, None] * thread.period
    _, side, up = frames(axis)
    axis, index = axis[1:-1], index[1:-1]
    side, up = side * thread.widths[index, None] / 2, up * thread.heights[index, None] / 2
    travelled = np.append(0, np.linalg.norm(np.diff(axis, axis=0), axis=1).cumsum())
    length = travelled[-2] - travelled[1]
    progress = (travelled - travelled[1]) / length

    def place(section: np.ndarray) -> np.ndarray:
        """From complex points `[..., along the thread]` of the unit disk."""
        return axis + section.real[..., None] * side + section.imag[..., None] * up

    widths, heights = thread.widths[index[1:-1]], thread.heights[index[1:-1]]
    width, height = thread.widths.mean(), thread.heights.mean()
    oval, perimeter = _oval(width, height)
    turns = tan(yarn.twist) * length / perimeter
    ply_radius = 1 if yarn.plies == 1 else 1.2 / (1 + 1 / sin(pi / yarn.plies))
    ply_angles = _helices(yarn.plies, turns, progress)[:, None]
    centres = (1 - ply_radius) * np.exp(1j * ply_angles)

    def cores(across: float, upwards: float, sides: int) -> Shape:
        shape = tubes(place(centres[:, 0]), across * widths / 2, upwards * heights / 2, sides)
        return replace(shape, slot=thread.slot)

    if not yarn.fibres:
        return [cores(ply_radius, ply_radius, yarn.sides)]
    # Plies are twisted together against the twist of their own fibres.
    angles = _helices(yarn.fibres, turns if yarn.plies == 1 else -turns / 2, progress)

    # The fibres lie side by side just inside the ply's outline.
    radius = 0.5 * ply_radius * perimeter / (yarn.fibres + pi)
    inset = np.maximum(ply_radius - 2 * radius / np.array([width, height]), 0.1 * ply_radius)
    wander, rise = (_noise(rng, ply_angles, angles, progress, length / width) for _ in range(2))
    round_ply = oval(angles + yarn.disorder * wander * tau / yarn.fibres)
    reach = (
        inset[:, None, None, None]
        + yarn.disorder * rise * (ply_radius - inset)[:, None, None, None]
    )
    section = centres + reach[0] * round_ply.real + 1j * reach[1] * round_ply.imag
    strands = place(section).reshape(-1, len(axis), 3)
    swell = np.sqrt(widths * heights / (width * height))
    shapes = [tubes(strands, radius * swell, radius * swell, yarn.sides)]

    if yarn.has_core:
        shapes.append(cores(inset[0], inset[1], ROUND))
    if count := int(rng.poisson(float(yarn.flyaways * length / width))):
        shapes.append(_flyaways(strands, axis, count, width, radius, rng))
    return [replace(shape, slot=thread.slot) for shape in shapes]


def _helices(count: int, turns: float, progress: np.ndarray) -> np.ndarray:
    """Angles `[strand, point]`. The turns are rounded so that each strand ends where one starts."""
    return tau * (np.arange(count)[:, None] + round(turns * count) * progress) / count


def _oval(width: float, height: float) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """A map from angles to the unit circle that spaces them evenly on the oval, and its length."""
    angles = np.linspace(0, tau, 257)
    steps = np.abs(np.diff(width * np.cos(angles) + 1j * height * np.sin(angles))) / 2
    shares = np.append(0, steps.cumsum()) / steps.sum()
    return lambda even: np.exp(1j * np.interp(even / tau % 1, shares, angles)), steps.sum()


def _noise(
    rng: np.random.Generator,
    ply_angles: np.ndarray,
    angles: np.ndarray,
    progress: np.ndarray,
    diameters: float,
) -> np.ndarray:
    """Of about unit size, and periodic in all three, so that it goes on in the next tile."""
    waves = 8
    round_yarn, round_ply = rng.integers(-len(angles), len(angles) + 1, (2, waves))
    along = rng.integers(0, 2 + int(diameters / 4), waves)
    # A strand turns as it goes: take that out, or twist would make the noise rough.
    turned = [(each.reshape(-1, len(progress))[0, -2]) / tau for each in (ply_angles, angles)]
    along -= np.rint(round_yarn * turned[0] + round_ply * turned[1]).astype(int)
    phases = (
        ply_angles[..., None] * round_yarn
        + angles[..., None] * round_ply
        + tau * (progress[:, None] * along + rng.random(waves))
    )
    return np.sin(phases).sum(-1) / waves**0.5


def _flyaways(
    strands: np.ndarray,
    axis: np.ndarray,
    count: int,
    width: float,
    radius: float,
    rng: np.random.Generator,
) -> Shape:
    """Thin fibres that leave the yarn at a slant, and curl."""
    strand, point = rng.integers(len(strands), size=count), rng.integers(1, len(axis) - 1, count)
    roots = strands[strand, point]
    outwards = unit(roots - axis[point])
    along = unit(axis[point + 1] - axis[point - 1]) * rng.choice([-1, 1], (count, 1))
    headings = (along + 0.5 * outwards)[:, None] + rng.normal(0, 0.4, (count, 8, 3)).cumsum(1)
    # They lie rather flat, as on cloth that has been pressed.
    steps = unit(headings) * (1, 1, 0.45) * rng.uniform(0.12, 0.3, (count, 1, 1)) * width
    points = roots[:, None] + steps.cumsum(1) - steps[:, :1]
    return fibres(points, min(0.4 * radius, 0.02 * width), _FLYAWAY_SIDES)
