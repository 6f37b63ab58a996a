"""What the header says of the fit for Cycles, and the numbers that only today's fits depend on.

Like those in `pinned`, the numbers decide what stored weights mean, and are never tuned.
"""

from dataclasses import dataclass
from typing import Annotated, Final, Literal

from .records import Amount, Between

Distribution = Literal["BECKMANN", "GGX"]

REFRACTIVE_INDEX: Final = 30.0
"""Of the lobes of light that passes. So high that they follow their normals, far aside."""
SHADOW_STEEPNESS: Final = 2.0
"""A texel's lobe is dimmed by ½ + this × its mirror direction's cosine, kept between 0 and 1."""
PARALLAX_VIEWS: Final = 19
"""Along a side of the table of depths. It is odd, so that the view along the normal is in it."""


@dataclass(frozen=True)
class LevelFit:
    distribution: Distribution
    error: Amount


@dataclass(frozen=True)
class Fit:
    """The fit of the whole tile, or of the texels of a material that has no smooth level."""

    distribution: Distribution
    error: Amount
    faithful: bool
    edition: Annotated[int, Between(1, 1000)] = 1
    """How the arrays are laid out. The first release wrote 1."""
    refracted: Annotated[int, Between(0, 16)] = 0
    """How many of the whole tile's lobes are of light that passes. Its texels have one."""
    close: LevelFit | None = None
    """The fit of a textured material's texels."""
