"""The geometry of each fabric, centred on the origin and one unit wide. Its warp runs along Y."""

from dataclasses import replace
from math import pi, tau

import numpy as np

from .shapes import Shape, fibres, floor, scattered, tubes
from .weaving import Threads, interlace, twill
from .yarn import Thread, Yarn, spin

DENIM_LENGTH = 1.25
_CURL = np.array([-0.2, 0.9, 1.8, 2.5])
KNIT_LENGTH = 3 * 4.5 / (2 * tau)


def denim(twist: float, fuzz: float, slubs: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    warp, weft = Threads.alike(12, 1, 1.2, 0.8, 0), Threads.alike(12, DENIM_LENGTH, 0.7, 0.42, 1)
    threads = interlace(twill(12, 3, 1), warp, weft, rng, slubs, warp_crimp=0.7)
    shapes = []
    for thread in threads:
        outer, *others = spin(Yarn(11, twist=twist, flyaways=fuzz), thread, rng)
        # Indigo dyes a ring, so each end's core is faded, and so are the fibres that come loose.
        shapes += [outer, *(replace(shape, slot=thread.slot or 2) for shape in others)]
    return _backed(shapes, 3, DENIM_LENGTH)


def satin(twist: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    warp, weft = Threads.alike(8, 1, 1.35, 0.5, 0), Threads.alike(8, 1, 0.8, 0.3, 1)
    threads = interlace(twill(8, 7, 1, step=3), warp, weft, rng, warp_crimp=0.25)
    return _backed(_spun(Yarn(16, twist=twist, disorder=0.15), threads, rng), slot=2)


def linen(twist: float, fuzz: float, slubs: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    warp, weft = (Threads.alike(16, 1, 0.7, 0.42, slot) for slot in (0, 1))
    threads = interlace(twill(16, 1, 1), warp, weft, rng, slubs)
    return _spun(Yarn(9, twist=twist, flyaways=fuzz), threads, rng)


def herringbone(twist: float, fuzz: float, slubs: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    warp, weft = (Threads.alike(16, 1, 0.95, 0.55, slot) for slot in (0, 1))
    # Where the twill turns back, warp and weft change places, which makes a clean break.
    stripe = twill(16, 2, 2)[:, :8]
    threads = interlace(np.hstack([stripe, ~stripe[:, ::-1]]), warp, weft, rng, slubs, steps=3)
    return _backed(_spun(Yarn(8, twist=twist, disorder=0.9, flyaways=fuzz), threads, rng), slot=2)


def chiffon(twist: float, cover: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    width = 1 - (1 - cover) ** 0.5
    warp, weft = (Threads.alike(4, 1, width, width, slot) for slot in (0, 1))
    threads = interlace(twill(4, 1, 1), warp, weft, rng, slubs=0.12)
    # Crêpe: the hard twist changes hand from thread to thread, so that the cloth lies flat.
    right, left = (Yarn(5, twist=angle, has_core=False) for angle in (twist, -twist))
    return _spun(right, threads[::2], rng) + _spun(left, threads[1::2], rng)


def knit(plies: int, twist: float, fuzz: float, seed: int) -> list[Shape]:
    # Keenan Crane's curve for plain knits, with the legs of the stitches on the face.
    rng = np.random.default_rng(seed)
    t = np.arange(2 * 40) * tau / 40
    course = np.column_stack([t + 1.5 * np.sin(2 * t) - tau, 4 * np.cos(t), -1.2 * np.cos(2 * t)])
    course /= 2 * tau
    size = np.full(len(t), 2.5 / (2 * tau))
    threads = [
        Thread(course + np.array([0, row * KNIT_LENGTH / 3, 0]), np.array([1, 0, 0]), size, size, 0)
        for row in (-1, 0, 1)
    ]
    return _spun(Yarn(14, plies, twist, disorder=0.8, flyaways=fuzz), threads, rng)


def corduroy(count: int, gap: float, seed: int) -> list[Shape]:
    # One wale: tufts that are bound along its middle fan out into a round ridge.
    rng = np.random.default_rng(seed)
    half_width, height = (1 - gap) / 2, 0.36
    across, y, _ = scattered(count, rng).T
    angles = 0.92 * pi * across
    fan = np.column_stack([half_width * np.sin(angles), 0 * y, height * np.cos(angles)])
    tips = fan * rng.uniform(0.9, 1.05, (count, 1)) + rng.normal(0, 0.02, (count, 3))
    # Rays find their way among short, slanted faces faster than among long ones.
    along = np.linspace(0, 1, 5)[:, None]
    points = 0.55 * fan[:, None] * (1 - along) + tips[:, None] * along
    points += along * (1 - along) * (0, 0, 0.04)
    points[..., 1] += y[:, None]
    points[..., 2] = np.abs(points[..., 2])
    axis = np.linspace((0, -1.5, 0), (0, 1.5, 0), 4)[None]
    sizes = np.full((2, 2), 0.6) * [[half_width], [height]]
    ridge = tubes(axis, sizes[0], sizes[1], 16)
    ridge = replace(ridge, vertices=np.maximum(ridge.vertices, (-1, -1, -0.01)))
    return [fibres(points, 0.36 / count**0.5, sides=8), ridge, floor(slot=1)]


def carbon_twill(seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    tows = Threads.alike(4, 1, 0.98, 0.1, 0)
    threads = interlace(twill(4, 2, 2), tows, tows, rng)
    return _backed(_spun(Yarn(64, twist=0, disorder=0.3), threads, rng), slot=0)


def silk_velvet(count: int, length: float, lean: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    along = np.array([0, 0.5, 0.9, 1])[:, None]
    bends = np.pad(rng.normal((0, -np.tan(lean)), 0.07, (count, 1, 2)), ((0, 0), (0, 0), (0, 1)))
    rises = rng.uniform(0.88, 1, (count, 1, 1)) * np.array([0, 0, 1])
    points = scattered(count, rng)[:, None] + length * (along * rises + along**1.5 * bends)
    # Pale, frayed ends hide little of the pile from above, and all of it at the rim.
    turns = np.exp(1j * rng.uniform(0, tau, (count, 1)))
    reach = np.array([0, 0.08, 0.22, 0.5]) * turns
    curls = np.stack([reach.real, reach.imag, rng.uniform(0.6, 1.4, (count, 1)) * _CURL], -1)
    spacing = count**-0.5
    tips = replace(fibres(points[:, -1:] + spacing * curls, 0.045 * spacing), slot=1)
    return [fibres(points, 0.2 * spacing), tips, floor(slot=2)]


def _spun(yarn: Yarn, threads: list[Thread], rng: np.random.Generator) -> list[Shape]:
    return [shape for thread in threads for shape in spin(yarn, thread, rng)]


def _backed(shapes: list[Shape], slot: int, length: float = 1.0) -> list[Shape]:
    lowest = min(shape.vertices[:, 2].min() for shape in shapes)
    return [*shapes, floor(slot, lowest).placed(np.diag([1, length, 1]))]
