"""Colours that stay editable after the bake."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any

import numpy as np

from .parameters import Parameter
from .records import Between, Share

MAX_DYES = 3
MAX_NAME_LENGTH = 256
DYE_FLOOR = 3e-5
"""A new bake adds this to a dye before it takes the logarithm. It is 1 % of the blackest cloth."""
_DARK_SHARE, _BLACK_SHARE = 0.15, 0.03


@dataclass(frozen=True)
class Dye:
    name: Annotated[str, Between(1, MAX_NAME_LENGTH)]
    colour: tuple[Share, Share, Share]
    """The dye has this colour unless another is given. The networks know nothing of it."""

    @property
    def parameter(self) -> Parameter:
        return Parameter(
            kind="dye",
            name=self.name,
            key=dye_parameter(self.name),
            default=self.colour,
            description="Colour of this part of the tile. It changes without a new bake",
        )


def dye_parameter(name: str) -> str:
    """The dye's parameter of the Mitsuba plugin, in whose names a dot means a child."""
    return "dye_" + re.sub(r"\W", "_", name)


def feature_count(dyes: int) -> int:
    return 2 * dyes + dyes * (dyes - 1) // 2


def albedo_terms(dyes: int) -> int:
    """How many products of powers of the dyes a smooth level's albedo is the sum of."""
    return dyes + 3 if dyes else 1


def white_features(dyes: int, floor: float) -> list[float]:
    return [float(value) for value in dye_features([1.0] * dyes, floor, np)]


def dye_features(dyes: Sequence[Any], floor: float, xp: Any) -> list[Any]:
    """What a log energy is linear in, for each colour channel apart. All are 0 for mid grey.

    The slope on a dye's logarithm is the number of bounces on it. `xp` is the arrays' module.
    """

    def log(value: Any) -> Any:
        return xp.log((value + floor) / (0.5 + floor))

    dyes = [xp.clip(dye, 0.0, 1.0) for dye in dyes]
    pairs = [log(0.5 * (first + second)) for first, second in combinations(dyes, 2)]
    return [*map(log, dyes), *(2 * dye - 1 for dye in dyes), *pairs]


def random_dyes(count: int, dyes: int, random: np.random.Generator) -> np.ndarray:
    """Draw colourways to learn from, as [colourway, dye, 3].

    Most values are near black or white. The eye sees ratios, so some colourways are darkened by
    up to a thousand times, and some channels are exactly black.
    """
    colours = 0.5 - 0.5 * np.cos(np.pi * random.random((count, dyes, 3)))
    is_dark = random.random((count, 1, 1)) < _DARK_SHARE
    colours *= np.where(is_dark, 1e-3 ** random.random((count, 1, 1)), 1)
    return np.where(random.random(colours.shape) < _BLACK_SHARE, 0, colours).astype(np.float32)
