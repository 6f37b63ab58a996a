"""The paper's flow matching, on the plane. Time runs from noise at 0 to the data at 1.

The network's inputs are the point, the time, the one-hot colour channel, the incident direction
and the context, in that order.
"""

from typing import Any

from ...material.pinned import FLOW_INPUTS
from ..model import Model
from ..plan import Plan, Plans, Schedule, Shape


def flow_plan(steps: int, groups: int, shape: Shape, rate: float, **others: Any) -> Plan:
    """A flow runs its network for every walk, so its groups are small and no walk is reused."""
    return Plan(
        schedule=Schedule(steps=steps, budget=2 * steps),
        groups=groups,
        group_size=2,
        shape=shape,
        learning_rate=rate,
        reuse=1,
        symmetry_walks=steps * groups * 2 // 5,
        **others,
    )


MODEL = Model(
    name="flow",
    label="Flow",
    description="The paper's flow matching; very slow. No dyes or transmission",
    plans={
        "draft": Plans.of(
            flow_plan(1500, 512, Shape(32, 3), 1e-2, albedo_steps=500),
            flow_plan(1200, 512, Shape(32, 3), 1e-2, albedo_steps=300),
        ),
        "standard": Plans.of(
            flow_plan(15_000, 1024, Shape(48, 5), 1e-2, decay=2),
            flow_plan(9000, 1024, Shape(64, 4), 6e-3),
        ),
        "high": Plans.of(
            flow_plan(30_000, 2048, Shape(64, 5), 6e-3, decay=2, albedo_steps=3000),
            flow_plan(30_000, 2048, Shape(96, 4, residual=True), 4e-3, albedo_steps=3000),
        ),
    },
    trainable=f"{__name__}.train:Trainable",
    renderable=f"{__name__}.render:Flow",
    networks=lambda level: {"density": (FLOW_INPUTS, 2)},
    query_cost=100,
    measuring_lanes=2**14,
    fitting_samples=8,
)
