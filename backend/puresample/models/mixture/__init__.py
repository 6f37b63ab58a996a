"""A network turns the incident direction into a mixture of Gaussians on the plane.

The colour channels share the lobes and differ in their weights. An anchored lobe's centre is
relative to the mirror direction (anchor -1), to the incident one (+1), or to the mirror direction
of a normal that each texel learns (2), so it can be sharp.
"""

import math
from dataclasses import replace

import numpy as np

from ...material import Level, pinned
from ...material.dyes import feature_count
from ...material.schema import Networks
from ..model import Model
from ..plan import Lobes, Plan, Plans, Schedule, Shape

MAX_LOBES = 256

_DRAFT = Plan(
    schedule=Schedule(steps=1200, budget=6000),
    groups=160,
    group_size=80,
    shape=Shape(64, 3),
    learning_rate=1.5e-2,
    lobes=Lobes(first=32),
    albedo_steps=500,
    symmetry_walks=1_200_000,
)
_STANDARD = Plan(
    # One long round gains more than two short ones.
    schedule=Schedule(steps=750, rounds=(1, 2, 4, 18), budget=18_750, least_gain=4e-7),
    groups=160,
    group_size=96,
    shape=Shape(80, 3),
    learning_rate=8e-3,
    decay=2,
    reuse=3,
    # The best of many lobes do better than few from the start.
    lobes=Lobes(
        first=48, kept=32, most=96, splitting_gains=(math.inf, 1.2e-2, 4.5e-3), full_batch=72
    ),
    corrects=True,
    albedo_shape=Shape(48, 3),
    albedo_steps=1600,
    albedo_rate=1e-2,
    symmetry_walks=2_300_000,
)
_HIGH = replace(
    _STANDARD,
    schedule=Schedule(steps=3000, rounds=(1, 2, 4, 8), budget=72_000, least_gain=8e-9),
    groups=256,
    shape=Shape(96, 4),
    learning_rate=6e-3,
    reuse=2,
    lobes=Lobes(first=64, kept=64, most=128, splitting_gains=(math.inf, 8e-4, 3e-4)),
    albedo_shape=Shape(64, 3),
    albedo_steps=6000,
    symmetry_walks=15_000_000,
)
_DRAFT_DETAIL = Plan(
    schedule=Schedule(steps=1200, budget=4800),
    groups=1024,
    group_size=8,
    shape=Shape(32, 3),
    learning_rate=1.5e-2,
    decay=2,
    run=16,
    lobes=Lobes(first=8),
    latent_channels=12,
)
_STANDARD_DETAIL = replace(
    _DRAFT_DETAIL,
    schedule=Schedule(steps=350, rounds=(1, 2, 17), budget=7400, least_gain=4e-7),
    group_size=16,
    shape=Shape(40, 3),
    lobes=Lobes(first=10),
)
_HIGH_DETAIL = Plan(
    schedule=Schedule(steps=1250, rounds=(1, 2, 17), budget=75_000, least_gain=8e-9),
    groups=2048,
    group_size=16,
    shape=Shape(56, 3),
    learning_rate=8e-3,
    run=16,
    lobes=Lobes(first=14),
)


def _networks(level: Level) -> Networks:
    anchors = level.arrays.get("anchors", np.zeros(0))
    if anchors.ndim != 1 or not 0 < len(anchors) <= MAX_LOBES:
        raise ValueError("anchors is missing or has the wrong shape")
    if not np.isin(anchors, [-1, 0, 1] + [pinned.FACET_ANCHOR] * level.compact).all():
        raise ValueError("anchors holds an unknown anchor")
    dyes, lobes = len(level.dyes), level.sides * len(anchors)
    features = feature_count(dyes)
    if not level.compact:
        return {"density": (pinned.HARMONICS, lobes * (pinned.LOBE_PARAMETERS + features))}
    others = dyes * (features - dyes) + (level.sides - 1) * (3 + dyes)
    return {"density": (pinned.FACET_INPUTS, lobes * (pinned.LOBE_PARAMETERS + dyes) + others)}


MODEL = Model(
    name="mixture",
    label="Mixture",
    description="The quickest to bake and to render",
    plans={
        "draft": Plans.of(_DRAFT, _DRAFT_DETAIL),
        "standard": Plans.of(_STANDARD, _STANDARD_DETAIL, far_budget=7900),
        "high": Plans.of(_HIGH, _HIGH_DETAIL),
    },
    trainable=f"{__name__}.train:Trainable",
    renderable=f"{__name__}.render:renderable",
    networks=_networks,
    is_editable=True,
    has_exact_samples=True,
    has_compact_detail=True,
)
