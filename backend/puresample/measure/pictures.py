"""Close pictures of one tile, from its walks and from a BSDF alike.

A pixel is a square of the plane that the view enters the tile by.
"""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.pinned import PICTURE_SIZE
from ..sampling import derive_seed, uniform_square
from ..sources.exits import sums_by_cell
from .lobes import Trace, View

_LAMP = (-0.45, 0.55, 0.7035)
_LAMP_SHARPNESS = 8.0
_BACKDROP = 0.5


def take_pictures(trace: Trace, view: View, samples: int, seed: int = 0) -> np.ndarray:
    """[half, lighting, y, x, 3]: under an even sky on the view's side, and under a soft lamp.

    The first is the albedo. In the second, what passes through meets a grey backdrop.
    """
    each, halves = max(samples // 2, 1), []
    for half in range(2):
        half_seed = derive_seed(seed, "picture", half)
        lane = dr.arange(mi.UInt32, PICTURE_SIZE**2 * each)
        pixel = lane // dr.opaque(mi.UInt32, each)
        corner = mi.Point2f(pixel % PICTURE_SIZE, pixel // PICTURE_SIZE)
        position = view.positions((corner + uniform_square(lane, half_seed)) / PICTURE_SIZE)
        exits, _ = trace(view.wi(len(lane)), position, half_seed)
        lamp = 0.1 + 5 * dr.exp(_LAMP_SHARPNESS * (dr.dot(exits.wo, _LAMP) - 1))
        lit = [
            exits.weight * dr.select(exits.through, behind, before)
            for before, behind in ((1.0, 0.0), (lamp, _BACKDROP))
        ]
        sums = sums_by_cell(pixel, [*lit[0], *lit[1]], PICTURE_SIZE**2)
        halves.append(sums.reshape(2, 3, PICTURE_SIZE, PICTURE_SIZE) / each)
    return np.moveaxis(np.array(halves), 2, -1)


def picture_errors(walked: np.ndarray, learned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each lighting: the relative L1 distance, and what noise alone would make it."""
    first, second = walked - learned
    total = np.maximum(walked.sum(0).sum((1, 2, 3)), 1e-3 * walked[0, 0].size)
    error, noise = (np.abs(first + sign * second).sum((1, 2, 3)) / total for sign in (1, -1))
    return error, noise
