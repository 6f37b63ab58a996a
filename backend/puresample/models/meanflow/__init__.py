"""The paper's accelerated variant: samples in one step, and densities from a distilled network.

The density network gives the mean velocity from a time onwards, over a span. Its inputs are the
flow's with the span after the time; with a span of 0 it is a plain flow.
"""

from dataclasses import replace
from typing import Any

from ...material.pinned import DISTILLED_INPUTS, MEANFLOW_INPUTS
from .. import flow
from ..encoding import Vector, harmonics
from ..model import Model
from ..plan import Plan, Plans, Shape


def _plans(quality: str, smooth: Plan, distilled_steps: int, distilled_shape: Shape) -> Plans:
    whole, detail = (
        replace(plan, distilled_steps=distilled_steps, distilled_shape=distilled_shape)
        for plan in (smooth, flow.MODEL.plans[quality].detail)
    )
    return Plans.of(whole, detail)


# Its steps are slower than a flow's, and its target moves with the network, so the rate is lower.
_STANDARD = flow.flow_plan(9000, 1024, Shape(48, 4), 6e-3)
_HIGH = flow.flow_plan(30_000, 2048, Shape(64, 5), 4e-3, albedo_steps=3000)

MODEL = Model(
    name="meanflow",
    label="MeanFlow",
    description="The paper's accelerated variant. No dyes or transmission",
    plans={
        "draft": _plans("draft", flow.MODEL.plans["draft"].whole, 800, Shape(48, 3)),
        "standard": _plans("standard", _STANDARD, 5000, Shape(64, 3)),
        "high": _plans("high", _HIGH, 15_000, Shape(64, 4)),
    },
    trainable=f"{__name__}.train:Trainable",
    renderable=f"{__name__}.render:MeanFlow",
    networks=lambda level: {"density": (MEANFLOW_INPUTS, 2), "distilled": (DISTILLED_INPUTS, 3)},
    query_cost=10,
    measuring_lanes=2**19,
    fitting_samples=24,
)


def distilled_inputs(wi: Vector, wo: Vector, xp: Any) -> list[Any]:
    """Give the harmonics of both directions, then the half vector and the difference from it."""
    total = [wi[axis] + wo[axis] for axis in range(3)]
    scale = 1 / xp.sqrt(total[0] * total[0] + total[1] * total[1] + total[2] * total[2] + 1e-8)
    # A highlight spans a small range of half vectors, so theirs is stretched.
    half = [4 * total[0] * scale, 4 * total[1] * scale, 2 * total[2] * scale - 1]
    return harmonics(wi) + harmonics(wo) + half + [wi[axis] - wo[axis] for axis in range(3)]
