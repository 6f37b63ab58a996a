"""The paper's flow matching, on the plane. Time runs from noise at 0 to the data at 1.

The network's inputs are the point, the time, the one-hot colour channel, the incident direction
and the context, in that order.
"""

from ..plan import Plan, Shape

EXACT_SAMPLES = False
MEASURING_LANES = 2**14

PLANS = {
    "draft": Plan(1500, 512, 2, Shape(32, 3), 1e-2, reuse=1, albedo_steps=500),
    "standard": Plan(15_000, 1024, 2, Shape(48, 5), 1e-2, decay=2, reuse=1),
    "high": Plan(30_000, 2048, 2, Shape(64, 5), 6e-3, decay=2, reuse=1, albedo_steps=3000),
}
TEXTURED_PLANS = {
    "draft": Plan(1200, 512, 2, Shape(32, 3), 1e-2, reuse=1, albedo_steps=300),
    "standard": Plan(9000, 1024, 2, Shape(64, 4), 6e-3, reuse=1),
    "high": Plan(30_000, 2048, 2, Shape(96, 4, True), 4e-3, reuse=1, albedo_steps=3000),
}
