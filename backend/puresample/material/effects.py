"""What the header says of variation and sparkle, the two effects that are larger than a tile.

Neither is learned. They change the position, the frame and the light that the lobes are given, and
leave their mean as it is. `puresample.effects` has their formulas.
"""

from dataclasses import dataclass
from typing import Annotated

from .parameters import Parameter
from .records import Between, Share

MAX_AMOUNT = 3.0
MAX_THREADS = 1000
WARP_MASK = "variation.warp"
"""This array, uint8 [v, u], is 255 where a thread along Y is on top, and 0 for one along X."""

Strength = Annotated[float, Between(0, MAX_AMOUNT)]
Count = Annotated[int, Between(0, MAX_THREADS)]
Slope = Annotated[float, Between(-10, 10)]
Length = Annotated[float, Between(1e-5, 10)]


@dataclass(frozen=True)
class Variation:
    """How one copy of the tile differs from the next. The sizes are standard deviations."""

    amount: Strength = 0.0
    threads: tuple[Count, Count] = (0, 0)
    """The tile has so many threads side by side along X, the warp, and along Y, the weft."""
    edges: tuple[Share, Share] = (0.0, 0.0)
    """The first thread of each set begins so far into the tile, in threads."""
    warp_share: Share = 0.5
    """From afar, the warp makes up this share of what is seen."""
    straight: bool = True
    """Each thread keeps to its own strip of the tile. The loops of a knit do not."""
    shuffle: bool = False
    """The tile is random, so any part of it may be shown anywhere."""
    shade: Share = 0.2
    """This is the unevenness of the logarithm of a thread's brightness."""
    sheen: Share = 0.04
    """This is the unevenness of a thread's slope along its length."""
    thickness: Share = 0.2
    """This is the unevenness of a thread's width, as a share of that width."""
    mottle: Share = 0.04
    """This is the unevenness of the logarithm of the brightness of whole patches."""

    @property
    def parameter(self) -> Parameter:
        return Parameter(
            kind="effect",
            name="Variation",
            key="variation",
            default=(self.amount,),
            description="How much threads and copies of the tile differ. 0 repeats it exactly",
            high=MAX_AMOUNT,
        )


@dataclass(frozen=True)
class Glints:
    """The tile's glints, as flakes of one size whose normals have Gaussian slopes."""

    share: tuple[Share, Share, Share]
    """In each colour, the glints carry this share of the reflected light."""
    centre: tuple[Slope, Slope]
    spread: tuple[Length, Slope, Length]
    """These are xx, yx and yy of the Cholesky factor of the slopes' covariance."""
    narrowness: Annotated[float, Between(1e-4, 1)]
    """The slopes within one glint have this share of that covariance."""
    cell: Length
    """There is one glint in a square of this side, in the tile's U and V."""


@dataclass(frozen=True)
class Sparkle:
    amount: Strength = 0.0
    glints: Glints | None = None
    """A tile on which the bake found none does not sparkle."""

    @property
    def parameter(self) -> Parameter:
        return Parameter(
            kind="effect",
            name="Sparkle",
            key="sparkle",
            default=(self.amount,),
            description="How much flakes and fibres twinkle. 1 is as measured, and 0 their mean",
            high=MAX_AMOUNT,
        )
