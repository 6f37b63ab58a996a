"""A material's header. Its fields are the keys of `material.json`."""

from dataclasses import dataclass, field
from typing import Annotated

from .dyes import DYE_FLOOR, MAX_DYES, Dye
from .effects import Sparkle, Variation
from .fit import Fit
from .measurements import MeasuredError, WalkCounts
from .parameters import Parameter
from .primaries import REC709, Primaries
from .records import Amount, Between, Rgb
from .sliders import MAX_SLIDERS, Slider

MAX_TEXTURE = 1024
MAX_SIZE_MM = 1e6


@dataclass(frozen=True)
class Settings:
    quality: str
    seed: Annotated[int, Between(0, 2**63)]
    texture: Annotated[int, Between(0, MAX_TEXTURE)]
    effort: Amount = 1.0
    transmission: bool = False


@dataclass(frozen=True)
class Origin:
    kind: str
    name: str
    fingerprint: str


@dataclass(frozen=True)
class Header:
    format_version: int
    """Of the file that it was read from. In memory, every material has today's layout."""
    generator: str
    model: str
    settings: Settings
    source: Origin
    albedo: Rgb
    walks: WalkCounts
    error: MeasuredError
    seconds: Amount
    primaries: Primaries = REC709
    """All its colours are in these, the dyes' too."""
    dyes: Annotated[tuple[Dye, ...], Between(0, MAX_DYES)] = ()
    dye_floor: Annotated[float, Between(1e-9, 1)] = DYE_FLOOR
    """What is added to a dye before its logarithm is taken."""
    sliders: Annotated[tuple[Slider, ...], Between(0, MAX_SLIDERS)] = ()
    closures: Fit | None = None
    stopped_early: bool = False
    tile_key: str | None = None
    aspect: Annotated[float, Between(1e-9, 1e9)] = 1.0
    """The tile's length along Y over its width along X."""
    size_mm: Annotated[float, Between(0, MAX_SIZE_MM)] = 0.0
    """The tile's real width along X, or 0 if that is not known."""
    variation: Variation = field(default_factory=Variation)
    sparkle: Sparkle = field(default_factory=Sparkle)

    @property
    def parameters(self) -> list[Parameter]:
        return [
            *(dye.parameter for dye in self.dyes),
            *(slider.parameter for slider in self.sliders),
            self.variation.parameter,
            self.sparkle.parameter,
        ]
