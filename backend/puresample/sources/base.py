"""What training knows of microgeometry.

Directions are unit vectors in the tile's frame, Z up, and both `wi` and `wo` point away from the
surface. Positions are in the tile's unit square: (0, 0) is its corner (x0, y0), and (1, 1) is
(x1, y1).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import mitsuba as mi

from ..material.primaries import REC709, Primaries
from .dyes import Palette
from .geometry import Geometry
from .inputs import Inputs


class Fate(IntEnum):
    """How a walk ended. It escapes upwards, and falls through downwards."""

    ESCAPED = 0
    ABSORBED = 1
    FELL_THROUGH = 2
    BOUNCE_LIMIT = 3


@dataclass
class Walks:
    """What `Source.walk` returns: Dr.Jit arrays with one entry a walk.

    >>> puresample.register()
    >>> walks = puresample.Walks(wo=mi.Vector3f(0, 0, 1), weight=mi.Color3f(0.5))
    """

    wo: mi.Vector3f
    """Exit direction. It is below the horizon where the walk left by the tile's underside."""
    weight: mi.Color3f
    """Throughput, whose mean is the albedo. It may exceed 1, and is 0 if the walk never left."""
    uv: mi.Point2f | None = None
    """Where the walk first met the surface, to check a tracer by. A renderer cannot know it."""
    fate: mi.UInt32 | None = None
    steps: mi.UInt32 | None = None
    """The walk's cost, whatever the machine, in bounces through a small mesh."""


class Source(ABC):
    """Microgeometry that can be walked. Write `walk`, and `puresample.bake` takes it.

    >>> class Retroreflector(puresample.Source):
    ...     def walk(self, wi, position, seed):
    ...         return puresample.Walks(wo=wi, weight=mi.Color3f(0.9, 0.6, 0.1))
    >>> material = puresample.bake(Retroreflector(), quality="draft")
    >>> material.error.albedo < 0.01
    True
    """

    kind = ""
    """The recipe's `source`."""
    name = ""
    fingerprint = ""
    """Text that differs whenever the walks do. Without it, an interrupted bake starts anew."""
    inputs: Inputs
    """Only of a source that a recipe made."""

    primaries: Primaries = REC709
    """The channels of its weights and dyes are these."""

    sparkle = 0.0
    """The material sparkles by this much, unless another amount is given."""

    @cached_property
    def variation(self) -> dict[str, Any]:
        """These fields of the material's `Variation` are given. The bake finds the others."""
        return {}

    @cached_property
    def warnings(self) -> list[str]:
        return []

    @cached_property
    def palette(self) -> Palette:
        return Palette()

    def solid(self) -> Geometry | None:
        """What a textured material's relief is made from."""
        return None

    @abstractmethod
    def walk(self, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> Walks:
        """Trace one walk for each entry of `wi` and `position`, which have the same width.

        A walk enters at `position` of the tile's top plane. In a bake with transmission, `wi` may
        be below the horizon, and it then enters by the bottom plane. Walks use independent random
        numbers, also where their inputs are equal. The same inputs and seed give the same walks.
        """
