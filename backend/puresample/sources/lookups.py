"""A Python function as one of Mitsuba's textures."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import mitsuba as mi

Lookup: TypeAlias = Callable[["mi.SurfaceInteraction3f", "mi.Bool"], "mi.Color3f"]


def looked_up(lookup: Lookup) -> mi.Texture:
    """Make a texture of a function."""
    return texture_class(mi.variant())(mi.Properties(), lookup)


@cache
def texture_class(variant: str) -> type:
    """Define the textures' class, whose base belongs to a variant."""

    class LookedUp(mi.Texture):
        def __init__(self, props: mi.Properties, lookup: Lookup) -> None:
            super().__init__(props)
            self._lookup = lookup

        def eval(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Color3f:
            return mi.Color3f(self._lookup(si, active))

        def eval_1(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Float:
            return self.eval(si, active).x

        def eval_3(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Color3f:
            return self.eval(si, active)

        def mean(self) -> mi.Float:
            """A guess. BSDFs only choose among their lobes by it."""
            return mi.Float(0.5)

        def max(self) -> float:
            return 1.0

        def is_spatially_varying(self) -> bool:
            return True

        def to_string(self) -> str:
            return f"LookedUp[{self._lookup.__qualname__}]"

    return LookedUp
