"""What describes a starter tile: its parameters, its materials and how it is baked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import radians
from typing import Any

from .shapes import Shape

Colour = tuple[float, float, float]


@dataclass(frozen=True)
class Parameter:
    """A whole number if `default` is one. Angles are in radians."""

    default: float
    low: float
    high: float
    description: str
    is_angle: bool = False


@dataclass(frozen=True)
class Finish:
    """A material: "metal" is a Glossy BSDF, "matt" a Diffuse BSDF, "fibre" a mix of both.

    The other kinds are those of `finishes.PRINCIPLED`.
    """

    name: str
    kind: str
    colour: Colour


@dataclass(frozen=True)
class Starter:
    label: str
    description: str
    build: Callable[..., list[Shape]]
    shape: dict[str, Parameter]
    finishes: tuple[Finish, ...]
    roughness: float
    length: float = 1.0
    """The tile's size along Y. Along X it is 1."""
    size: float = 0.0
    """The real width along X in millimetres, or 0 if it has none."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The options of a bake that the tile needs."""
    effects: dict[str, Any] = field(default_factory=dict)
    """These are the `variation` and the `sparkle` that suit it, as a recipe gives them."""
    slot_colours: tuple[Colour, ...] = ()
    """If shapes have more slots than there are finishes, the last finish shows these colours."""

    @property
    def parameters(self) -> dict[str, Parameter]:
        roughness = Parameter(self.roughness, 0.0, 1.0, "Roughness of the glossy surfaces")
        return {**self.shape, "roughness": roughness}


def angle(default: float, low: float, high: float, description: str) -> Parameter:
    return Parameter(radians(default), radians(low), radians(high), description, is_angle=True)


def twist(degrees: float) -> Parameter:
    return angle(degrees, -45, 45, "Slant of the fibres in the yarn: a Z twist if positive, else S")


def fuzz(default: float) -> Parameter:
    return Parameter(default, 0.0, 10.0, "Loose fibres in a length of yarn as long as it is wide")


def slubs(default: float) -> Parameter:
    return Parameter(default, 0.0, 0.4, "How unevenly the yarn is spun")


def flakes(count: int, size: float, spread: float) -> dict[str, Parameter]:
    return {
        "count": Parameter(count, 1, 10_000, "Flakes in the tile"),
        "size": Parameter(size, 0.005, 0.5, "Width of a flake"),
        "spread": angle(spread, 0, 60, "Typical tilt of a flake"),
        "seed": SEED,
    }


SEED = Parameter(0, 0, 2**31 - 1, "Picks another random arrangement")
