"""A baked material in memory. docs/file-format.md lists its arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import PureSampleError
from .dyes import DYE_FLOOR, Dye, dye_parameter
from .header import Header
from .sliders import Stops, slider_parameter

SMOOTH, DETAIL = "smooth.", "detail."


@dataclass(frozen=True)
class Level:
    """One of a material's two sets of lobes: its whole tile, or each texel of it."""

    model: str
    arrays: Mapping[str, np.ndarray]
    dyes: tuple[Dye, ...] = ()
    sides: int = 1
    """2 if light passes. It then arrives at either side, and leaves by either."""
    dye_floor: float = DYE_FLOOR
    stops: Stops = field(default_factory=Stops)

    @property
    def textured(self) -> bool:
        return "latents" in self.arrays

    @property
    def is_plain(self) -> bool:
        """Tell whether it has neither dyes, sliders nor transmission."""
        return not (self.dyes or self.stops.sliders or self.sides > 1)

    @property
    def has_relief(self) -> bool:
        return "relief" in self.arrays

    @property
    def compact(self) -> bool:
        """Whether one small network gives the lobes and, as their energies, the albedo too."""
        return "albedo.0.weight" not in self.arrays

    def latents(self) -> np.ndarray:
        """[v, u, channel], with the back's rows after the front's."""
        low, step = self.arrays["latents.range"]
        return np.asarray(self.arrays["latents"] * step + low, dtype=np.float32)


@dataclass(frozen=True)
class Material:
    header: Header
    arrays: dict[str, np.ndarray]

    @property
    def textured(self) -> bool:
        return self.header.settings.texture > 0

    @property
    def sheer(self) -> bool:
        return self.header.settings.transmission

    @property
    def smooth(self) -> Level | None:
        """The whole tile. Only the textured materials of the first release lack it."""
        return self._level(SMOOTH)

    @property
    def detail(self) -> Level | None:
        return self._level(DETAIL)

    def with_header(self, **changes: Any) -> "Material":
        return Material(replace(self.header, **changes), self.arrays)

    def from_afar(self) -> "Material":
        """Its smooth level as a material without a texture, or itself if it has no such level."""
        if not (self.textured and self.smooth):
            return self
        header = replace(self.header, settings=replace(self.header.settings, texture=0))
        return Material(header, {k: a for k, a in self.arrays.items() if not k.startswith(DETAIL)})

    def repeating(self) -> "Material":
        """Give it without variation and sparkle, so that it is what its tile's walks say."""
        variation, sparkle = self.header.variation, self.header.sparkle
        return self.with_header(
            variation=replace(variation, amount=0.0), sparkle=replace(sparkle, amount=0.0)
        )

    def in_colours(self, colours: Mapping[str, Sequence[float]]) -> "Material":
        """With other colours for some dyes, by their names."""
        dyes = {dye_parameter(dye.name): dye for dye in self.header.dyes}
        for name, colour in colours.items():
            if (key := dye_parameter(name)) not in dyes:
                known = ", ".join(repr(dye.name) for dye in self.header.dyes) or "none"
                raise PureSampleError(f"The material has no dye {name!r}. Its dyes: {known}.")
            dyes[key] = Dye(dyes[key].name, _checked_colour(name, colour))
        return self.with_header(dyes=tuple(dyes.values()))

    def with_sliders(self, values: Mapping[str, float]) -> "Material":
        """Give it with other values for some sliders, by their names."""
        sliders = {slider.key: slider for slider in self.header.sliders}
        for name, value in values.items():
            if (key := slider_parameter(name)) not in sliders:
                known = ", ".join(repr(each.name) for each in sliders.values()) or "none"
                raise PureSampleError(f"The material has no slider {name!r}. Its sliders: {known}.")
            if not isinstance(value, Real) or math.isnan(value):
                raise PureSampleError(f"The slider {name!r} needs a number, not {value!r}.")
            sliders[key] = replace(sliders[key], value=sliders[key].clamped(float(value)))
        return self.with_header(sliders=tuple(sliders.values()))

    def _level(self, prefix: str) -> Level | None:
        arrays = {k.removeprefix(prefix): a for k, a in self.arrays.items() if k.startswith(prefix)}
        header, stops = self.header, Stops(self.header.sliders)
        level = Level(header.model, arrays, header.dyes, 1 + self.sheer, header.dye_floor, stops)
        return level if arrays else None


def _checked_colour(name: str, colour: Sequence[float]) -> tuple[float, float, float]:
    try:
        red, green, blue = map(float, colour)
    except (TypeError, ValueError):
        red = green = blue = -1.0
    if not all(0 <= value <= 1 for value in (red, green, blue)):
        raise PureSampleError(f"The dye {name!r} needs three numbers from 0 to 1, not {colour!r}.")
    return red, green, blue


def quantise_latents(values: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays that store a latent texture in 8 bits, with a range for each channel."""
    low, high = values.min(axis=(0, 1)), values.max(axis=(0, 1))
    step = np.maximum(high - low, 1e-12) / 255
    return {
        "latents": np.rint((values - low) / step).astype(np.uint8),
        "latents.range": np.stack([low, step]).astype(np.float32),
    }
