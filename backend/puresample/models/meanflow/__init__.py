"""The paper's accelerated variant: samples in one step, and densities from a distilled network.

The density network gives the mean velocity from a time onwards, over a span. Its inputs are the
flow's with the span after the time; with a span of 0 it is a plain flow.
"""

from dataclasses import replace
from typing import Any

from .. import flow
from ..encoding import Vector, harmonics
from ..plan import Plan, Shape

EXACT_SAMPLES = False
MEASURING_LANES = 2**19

_DISTILLING = {
    "draft": (800, Shape(48, 3)),
    "standard": (5000, Shape(64, 3)),
    "high": (15_000, Shape(64, 4)),
}


def _plans(of_flow: dict[str, Plan]) -> dict[str, Plan]:
    return {
        quality: replace(of_flow[quality], distilled_steps=steps, distilled_shape=shape)
        for quality, (steps, shape) in _DISTILLING.items()
    }


# Its steps are dearer than a flow's, and its target moves with the network, so the rate is lower.
_SMOOTH = {
    "draft": flow.PLANS["draft"],
    "standard": Plan(9000, 1024, 2, Shape(48, 4), 6e-3, reuse=1),
    "high": Plan(30_000, 2048, 2, Shape(64, 5), 4e-3, reuse=1, albedo_steps=3000),
}
PLANS, TEXTURED_PLANS = _plans(_SMOOTH), _plans(flow.TEXTURED_PLANS)


def distilled_inputs(wi: Vector, wo: Vector, xp: Any) -> list[Any]:
    """Harmonics of both directions, then the half vector and the difference from it."""
    total = [wi[axis] + wo[axis] for axis in range(3)]
    scale = 1 / xp.sqrt(total[0] * total[0] + total[1] * total[1] + total[2] * total[2] + 1e-8)
    # A highlight spans a small range of half vectors, so theirs is stretched.
    half = [4 * total[0] * scale, 4 * total[1] * scale, 2 * total[2] * scale - 1]
    return harmonics(wi) + harmonics(wo) + half + [wi[axis] - wo[axis] for axis in range(3)]
