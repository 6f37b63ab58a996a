"""A network turns the incident direction into a mixture of Gaussians on the plane.

The colour channels share the lobes and differ in their weights. An anchored lobe's centre is
relative to the mirror direction (anchor -1) or to the incident one (+1), so it can be sharp.
"""

from collections.abc import Mapping

import numpy as np

from ..encoding import HARMONICS
from ..plan import Plan, Shape
from .lobes import PARAMETERS

EXACT_SAMPLES = True
"""Whether `sample` is cheap and follows `eval` exactly, so that it can measure the material."""

PLANS = {
    "draft": Plan(1200, 160, 80, Shape(64, 3), 1.5e-2, lobes=32, albedo_steps=500),
    "standard": Plan(
        7500,
        192,
        80,
        Shape(96, 3),
        1.5e-2,
        lobes=48,
        albedo_shape=Shape(48, 3),
        albedo_steps=3000,
        albedo_rate=1e-2,
    ),
    "high": Plan(
        30_000,
        256,
        96,
        Shape(96, 4),
        8e-3,
        lobes=64,
        albedo_shape=Shape(64, 3),
        albedo_steps=6000,
        albedo_rate=1e-2,
    ),
}
TEXTURED_PLANS = {
    "draft": Plan(1200, 1024, 8, Shape(48, 3), 8e-3, lobes=8, albedo_steps=300),
    "standard": Plan(5500, 1024, 16, Shape(64, 3), 8e-3, lobes=12, albedo_steps=800),
    "high": Plan(25_000, 2048, 16, Shape(64, 4), 4e-3, lobes=16, albedo_steps=3000),
}


def networks(arrays: Mapping[str, np.ndarray]) -> dict[str, tuple[int, int]]:
    """Inputs (without the latents) and outputs of each network."""
    anchors = arrays.get("anchors", np.zeros(0))
    if anchors.ndim != 1 or not 0 < len(anchors) <= 256:
        raise ValueError("anchors is missing or has the wrong shape")
    return {"density": (HARMONICS, PARAMETERS * len(anchors))}
