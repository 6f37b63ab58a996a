"""A network turns the incident direction into a mixture of Gaussians on the plane.

The colour channels share the lobes and differ in their weights. An anchored lobe's centre is
relative to the mirror direction (anchor -1), to the incident one (+1), or to the mirror direction
of a normal that each texel learns (2), so it can be sharp.
"""

from ..plan import Plan, Shape

EXACT_SAMPLES = True
"""Whether `sample` is cheap and follows `eval` exactly, so that it can measure the material."""
MEASURING_LANES = 2**20
"""Calls of the BSDF that a bake can afford, for each direction that it measures."""

PLANS = {
    "draft": Plan(1200, 160, 80, Shape(64, 3), 1.5e-2, lobes=32, albedo_steps=500),
    "standard": Plan(
        750,
        160,
        96,
        Shape(80, 3),
        8e-3,
        decay=2,
        reuse=3,
        lobes=48,
        # One long round gains more than two short ones.
        rounds=(1, 2, 4, 18),
        worthwhile_gain=3e-3,
        kept_lobes=32,
        most_lobes=96,
        crowd=72,
        corrects=True,
        albedo_shape=Shape(48, 3),
        albedo_steps=1600,
        albedo_rate=1e-2,
    ),
    "high": Plan(
        3000,
        256,
        96,
        Shape(96, 4),
        6e-3,
        decay=2,
        lobes=64,
        rounds=(1, 2, 4, 8),
        worthwhile_gain=2e-4,
        most_lobes=128,
        corrects=True,
        albedo_shape=Shape(64, 3),
        albedo_steps=6000,
        albedo_rate=1e-2,
    ),
}
TEXTURED_PLANS = {
    "draft": Plan(1200, 1024, 8, Shape(32, 3), 1.5e-2, 2, run=16, lobes=8, latent_channels=12),
    "standard": Plan(7000, 1024, 16, Shape(40, 3), 1.5e-2, 2, run=16, lobes=10, latent_channels=12),
    "high": Plan(25_000, 2048, 16, Shape(56, 3), 8e-3, run=16, lobes=14),
}
