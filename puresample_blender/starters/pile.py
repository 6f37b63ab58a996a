"""The geometry of loops and of matted fibres on a ground, centred on the origin, one unit wide."""

from dataclasses import replace
from math import pi, tau

import numpy as np

from .shapes import Shape, circle, fibres, floor, rotation, scattered
from .yarn import Thread, Yarn, spin


def loops(yarn: Yarn, oval: float, count: int, width: float, lean: float, seed: int) -> list[Shape]:
    """Loops that are `oval` times as long as they are wide, and lean to all sides."""
    rng = np.random.default_rng(seed)
    path = circle(16) * (0.5, 0.5 * oval, 0) + (0, 0.4 * oval, 0)
    thickness = np.full(len(path), 0.7 / oval**0.5)
    shapes = []
    for root in scattered(count, rng):
        loop = spin(yarn, Thread(path, np.zeros(3), thickness, thickness, 0), rng)
        turn = rotation("Z", rng.uniform(0, tau)) @ rotation("X", pi / 2 - rng.normal(lean, 0.3))
        matrix = turn * width * rng.uniform(0.7, 1.25)
        shapes += [shape.placed(matrix, root) for shape in loop]
    return [*shapes, floor(slot=1)]


def matted(count: int, length: float, rise: float, seed: int) -> list[Shape]:
    """Curly fibres that head every way. One in six has the second material."""
    rng = np.random.default_rng(seed)
    headings = rng.uniform(0, tau, (count, 1)) + rng.normal(0, 0.55, (count, 7)).cumsum(1)
    climbs = np.tan(rise) * rng.uniform(0, 2, headings.shape)
    steps = np.stack([np.cos(headings), np.sin(headings), climbs], -1) * length * np.cos(rise) / 6
    points = scattered(count, rng)[:, None] + steps.cumsum(1) - steps[:, :1]
    # Fibres of any number and length cover the ground about twice.
    radius = min(1 / (count * length), length / 20)
    points[..., 2] += rng.uniform(0, 4 * radius, (count, 1))
    flecks, others = (fibres(part, radius, sides=6) for part in np.split(points, [count // 6]))
    return [others, replace(flecks, slot=1), floor(slot=2)]
