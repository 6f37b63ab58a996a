"""The numbers that decide what stored weights mean, in every format.

They are part of the file format, and are never tuned. A new value needs a field in the header,
which `upgrade` fills with the old value for older files.
"""

from typing import Final

# Directions.
HARMONICS: Final = 24
"""Real spherical harmonics of degrees 1 to 4; a layer's bias stands for degree 0."""
MIN_COSINE: Final = 0.02
"""Incident directions nearer to the horizon than this (88.9°) are raised to it."""
MAX_SQUARED_RADIUS: Final = 36.0
"""On the plane, where cos θ is 1.2e-4. Directions nearer to the horizon count as being there."""
FOLD_BLEND: Final = 0.03
"""A direction's X and Y move by up to this much before its wedge of a symmetry is chosen."""

# The mixture.
LOBE_PARAMETERS: Final = 8
"""Three logits, then the five numbers of a Gaussian."""
NARROWEST: Final = 0.002
WIDEST: Final = 1.3
"""Standard deviations. From sqrt(2) up, BRDF × cosine would have no bound at the horizon."""
FACET_ANCHOR: Final = 2
"""In `anchors`: the lobe follows the mirror direction of the texel's own normal."""
FACET_SLOPE: Final = 0.25
"""Times the first two latents, it gives that normal's stereographic projection."""
FACET_MIN_COSINE: Final = 0.05
FACET_INPUTS: Final = 7

# The correction.
HALF_WARP: Final = 0.5
"""The smaller it is, the more of the half vectors' table lies near the normal."""
MIN_CORRECTION: Final = 0.25
MAX_CORRECTION: Final = 2.0

# The flows.
EULER_STEPS: Final = 50
FLOW_INPUTS: Final = 9
MEANFLOW_INPUTS: Final = 10
DISTILLED_INPUTS: Final = 2 * HARMONICS + 6

# Relief: `relief/march.py`.
RELIEF_INPUTS: Final = 3
RELIEF_LEVELS: Final = 254
"""The level of the tile's bottom. One more stands for a span that is not there."""
MARCH_STEP: Final = 1 / 128
"""Across the tile, in UV."""
MARCH_STEPS: Final = 128
MARCH_BISECTIONS: Final = 3

# Level of detail. A tile that is this many pixels wide shows only its smooth level, or its detail.
SMOOTH_PIXELS: Final = 2.0
DETAIL_PIXELS: Final = 6.0
MIN_FORESHORTENING: Final = 0.1

# Dyes.
MAX_DYE_EXPONENT: Final = 10.0
"""No term of an albedo, and no lobe's energy, has a larger logarithm."""

# The fit for Cycles.
FIT_MIN_VIEW_COSINE: Final = 0.06
FIT_MIN_ROUGHNESS: Final = 0.03
FIT_MAX_ANISOTROPY: Final = 0.95
FIT_SHEEN_ROUGHNESS: Final = 0.5
FIT_FAINT_SHARE: Final = 0.015
FIT_LEAST_ALBEDO: Final = 0.25
"""Cycles picks a closure by its colour, so a bright one that reflects little would add noise."""

LOBE_GRID: Final = 48
PICTURE_SIZE: Final = 32
"""Of the measurements that a file keeps for its report."""
