"""The geometry of each starter tile, centred on the origin and one unit wide.

What crosses the tile's edge is modelled once: the bake wraps it round.
"""

from dataclasses import replace

import numpy as np

from .shapes import (
    Shape,
    circle,
    facets,
    floor,
    relief,
    revolved,
    rotation,
    scattered,
    skin,
    unit_sphere,
)

CORNER_CUBE_LENGTH = 3**0.5


def spheres(radius: float) -> list[Shape]:
    return [unit_sphere().placed(radius * np.eye(3), (0, 0, radius)), floor(slot=1)]


def ellipsoids(width: float, tilt: float) -> list[Shape]:
    matrix = rotation("Y", -tilt) @ np.diag([0.48, width / 2, width / 2])
    height = float(np.linalg.norm(matrix[2]))
    staggered = [(-0.25, -0.25, height), (0.25, 0.25, height)]
    return [*(unit_sphere().placed(matrix, centre) for centre in staggered), floor(slot=1)]


def pyramids(height: float) -> list[Shape]:
    vertices = [*floor(0).vertices, (0, 0, height)]
    return [facets(vertices, [(side, (side + 1) % 4, 4) for side in range(4)])]


def corner_cubes(steepness: float) -> list[Shape]:
    # Triangular pits on a lattice of unit triangles; at this depth their walls meet at 90°.
    depth = steepness / 6**0.5
    row = CORNER_CUBE_LENGTH / 2
    rim = [(0, 0, depth), (0.5, 0, depth), (0.5, row, depth), (0, row, depth)]
    pits = [(0.5, row / 3, 0), (0, 2 * row / 3, 0)]
    quarter = facets(rim + pits, [(0, 1, 4), (0, 4, 2), (0, 2, 5), (2, 3, 5)])
    return [quarter.placed(np.diag([x, y, 1])) for x in (1, -1) for y in (1, -1)]


def flakes(count: int, size: float, spread: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    flake = facets(circle(6) * size / 2, [range(6)])
    shapes = []
    for position in scattered(count, rng):
        turn, spin = rng.uniform(0, 2 * np.pi, 2)
        tilt = min(rng.rayleigh(spread / 2**0.5), 1.4)
        matrix = rotation("Z", turn) @ rotation("Y", tilt) @ rotation("Z", spin)
        position[2] = size / 2 * (np.sin(tilt) + rng.uniform(0.05, 0.6))
        shapes.append(flake.placed(matrix, position))
    return [*shapes, floor(slot=1)]


def coated_flakes(count: int, size: float, spread: float, seed: int) -> list[Shape]:
    return [*flakes(count, size, spread, seed), floor(slot=2, height=1.5 * size)]


def pebbles(count: int, depth: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    points = np.indices((160, 160)).transpose(1, 2, 0) / 160
    offsets = (points[:, :, None] - scattered(count, rng)[:, :2]) % 1 - 0.5
    distances = np.sort(np.linalg.norm(offsets, axis=-1)) * count**0.5
    # A crease runs where another pebble's centre is as near as the nearest. The floor lines it.
    heights = np.tanh(3.5 * (distances[..., 1:4] - distances[..., :1])).prod(-1) - 0.08
    return [relief(heights * depth / count**0.5), floor(slot=1)]


def scratches(slope: float, seed: int) -> list[Shape]:
    slopes = np.random.default_rng(seed).normal(0, slope, 512)
    return [relief((slopes - slopes.mean()).cumsum()[None] / len(slopes))]


def grooves(depth: float, asymmetry: float) -> list[Shape]:
    profile = [(-0.5, depth), (asymmetry / 2, 0), (0.5, depth)]
    vertices = [(x, y, z) for x, z in profile for y in (-0.5, 0.5)]
    return [facets(vertices, [(0, 2, 3, 1), (2, 4, 5, 3)])]


def scales(tilt: float, dome: float) -> list[Shape]:
    radii = np.linspace(1, 0, 13)
    cap = skin(revolved(radii, dome * (1 - radii**2), 48))
    # Radius 0.56 covers the floor; each row's raised edge lies over the next row's low one.
    matrix = rotation("X", -tilt) * 0.56
    height = 0.56 * np.sin(tilt) + 0.005
    staggered = [(-0.25, -0.25, height), (0.25, 0.25, height)]
    return [*(cap.placed(matrix, centre) for centre in staggered), floor(slot=0)]


def weave(span: int, thickness: float) -> list[Shape]:
    # Each thread goes over `span` threads and under as many, one step on from its neighbour.
    count = 2 * span
    pitch = 1 / count
    half_width, half_height = 0.48 * pitch, thickness * pitch / 2
    x = np.linspace(-0.5, 0.5, 16 * count + 1)
    across, up, _ = circle(24).T
    shapes = []
    for index in range(count):
        middle = (index + 0.5) * pitch - 0.5
        for slot, first_over in enumerate((index, index + 1)):
            phase = 2 * np.pi * (x + 0.5 - first_over * pitch)
            # Just high enough to clear the other thread at every crossing.
            amplitude = half_height / np.sin(np.pi * pitch)
            height = amplitude * np.sin(phase)[:, None]
            slope = amplitude * 2 * np.pi * np.cos(phase)[:, None]
            rings = _stack(x[:, None], middle + half_width * across, height + half_height * up)
            normals = _stack(-slope * up * half_width, across * half_height, up * half_width)
            thread = replace(skin(rings), slot=slot, normals=normals.reshape(-1, 3))
            turned = [(0, 1, 0), (1, 0, 0), (0, 0, 1)] if slot else np.eye(3)
            shapes.append(thread.placed(turned, (0, 0, amplitude + 1.05 * half_height)))
    return [*shapes, floor(slot=0)]


def velvet(count: int, length: float, lean: float, seed: int) -> list[Shape]:
    rng = np.random.default_rng(seed)
    radii = np.array([1, 1, 0.9, 0.7, 0]) * 0.2 / count**0.5
    along = np.array([0, 0.4, 0.75, 0.98, 1])
    straight = revolved(radii, along * length, 8)
    shapes = []
    for root in scattered(count, rng):
        bend = np.append(rng.normal((np.tan(lean), 0), 0.15), 0) * length
        rings = straight + along[:, None, None] ** 1.5 * bend
        shapes.append(skin(rings).placed(np.diag([1, 1, rng.uniform(0.8, 1)]), root))
    return [*shapes, floor(slot=0)]


def embossing(rings: int, slope: float) -> list[Shape]:
    radii = np.linspace(0.48, 0, 12 * rings + 1)
    wavenumber = 2 * np.pi * rings / 0.48
    ripples = revolved(radii, slope / wavenumber * (1 - np.cos(wavenumber * radii)), 64)
    # A flat margin out to the square's edge, so that neighbouring tiles meet level.
    edge = circle(64) * 0.5 / np.abs(circle(64)).max(-1, keepdims=True)
    return [skin(np.concatenate([[edge, 0.485 * circle(64)], ripples]))]


def _stack(*components: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*components), -1)
