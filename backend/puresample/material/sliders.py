"""Numbers of a tile that stay editable after the bake. Each is one more input of every network."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Annotated, Any

import numpy as np

from ..errors import PureSampleWarning
from .dyes import MAX_NAME_LENGTH
from .parameters import Parameter
from .records import Between

MAX_SLIDERS = 2
_STOPS = (1, 7, 5)
"""A table holds so many values of each slider, if none, one or two vary. Fits depend on this."""


@dataclass(frozen=True)
class Slider:
    name: Annotated[str, Between(1, MAX_NAME_LENGTH)]
    value: float
    """The slider has this value unless another is given."""
    low: float
    high: float

    @property
    def key(self) -> str:
        return slider_parameter(self.name)

    @property
    def parameter(self) -> Parameter:
        return Parameter(
            kind="slider",
            name=self.name,
            key=self.key,
            default=(self.value,),
            description="A number of the tile's shaders. It changes without a new bake",
            low=self.low,
            high=self.high,
        )

    def __str__(self) -> str:
        return f"{self.name} ({self.value:g}, from {self.low:g} to {self.high:g})"

    def position(self, value: Any, xp: Any = np) -> Any:
        """Map a value in the range to the networks' input, from -1 to 1.

        A range above 0 is spread by ratios, since the eye judges a roughness that way.
        """
        if self.low <= 0:
            return (value - self.low) * (2 / (self.high - self.low)) - 1
        return xp.log(value * (1 / self.low)) * (2 / math.log(self.high / self.low)) - 1

    def value_at(self, position: Any) -> Any:
        share = (position + 1) / 2
        if self.low <= 0:
            return self.low + share * (self.high - self.low)
        return self.low * (self.high / self.low) ** share

    def clamped(self, value: float) -> float:
        """Bring a constant into the range, with a warning if it was outside."""
        inside = min(max(value, self.low), self.high)
        if not math.isclose(inside, value, rel_tol=1e-5):
            warnings.warn(
                f"The slider {self.name!r} was baked from {self.low:g} to {self.high:g}, "
                f"so {inside:g} is used in place of {value:g}.",
                PureSampleWarning,
                stacklevel=2,
            )
        return inside


def slider_parameter(name: str) -> str:
    """Give the slider's parameter of the Mitsuba plugin, in whose names a dot means a child."""
    return "slider_" + re.sub(r"\W", "_", name)


@dataclass(frozen=True)
class Stops:
    """The settings of the sliders for which tables are made: an even grid of their positions."""

    sliders: Sequence[Slider] = ()
    held: Mapping[str, float] = field(default_factory=dict)
    """The sliders with these keys keep one value, so they have one stop."""

    @property
    def each(self) -> int:
        """Count the stops of each slider that varies."""
        return _STOPS[len(self.sliders) - len(self.held)]

    @property
    def positions(self) -> np.ndarray:
        """Give the networks' inputs, as [stop, slider]. The last slider changes fastest."""
        axes = [
            [each.position(self.held[each.key])]
            if each.key in self.held
            else np.linspace(-1, 1, self.each)
            for each in self.sliders
        ]
        return np.array([*product(*axes)], np.float32)

    @property
    def own(self) -> int:
        """Give the stop that is nearest to the sliders' own values."""
        own = [each.position(each.value) for each in self.sliders]
        return int(np.square(self.positions - own).sum(1).argmin())

    def __len__(self) -> int:
        return int(self.each ** (len(self.sliders) - len(self.held)))

    def places(self, values: Mapping[str, Any], xp: Any) -> Iterator[Any]:
        """Yield where each slider that varies stands among its stops, from 0 to `each` - 1."""
        for each in self.sliders:
            if each.key not in self.held:
                yield (each.position(values[each.key], xp) + 1) * ((self.each - 1) / 2)
