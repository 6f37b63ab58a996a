"""A material's two levels, and the choice between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material import Material
from ..material.pinned import DETAIL_PIXELS, SMOOTH_PIXELS
from ..models.drjit_parts import Arrival, Spot, subroutine
from .scatterer import Scatterer

Result = TypeVar("Result")


class Levels:
    """Each level is built when a kernel first needs it."""

    def __init__(self, material: Material, parallax: bool) -> None:
        self._material, self._parallax = material, parallax
        self._held: Mapping[str, float] = {}
        self._tables: dict[bytes | None, Scatterer] = {}

    def hold(self, sliders: Mapping[str, float]) -> None:
        """Take the values of the sliders that are constant, by their keys."""
        if sliders != self._held:
            self._held, self._tables = sliders, {}

    def look_closely(self, arrival: Arrival) -> Spot | None:
        """Do the detail's expensive work, except where the smooth level shows."""
        near = self._shows_detail(arrival)
        if isinstance(near, bool):
            return subroutine(self._detail.look, arrival) if near else None
        spots: list[Spot] = []

        def look(arrival: Arrival) -> Spot:
            spots.append(subroutine(self._detail.look, arrival))
            return spots[-1]

        def skip(_: Arrival) -> Spot:
            return Spot(
                albedos=[mi.Color3f(0) for _ in spots[0].albedos],
                state=[mi.Float(0) for _ in spots[0].state],
                lean=[mi.Float(0) for _ in spots[0].lean],
            )

        spot: Spot = dr.if_stmt((arrival,), near & arrival.active, look, skip, mode="symbolic")
        return spot

    def apply(
        self,
        task: Callable[..., Result],
        arrival: Arrival,
        close_spot: Spot | None,
        colours: np.ndarray | None,
        *others: Any,
    ) -> Result:
        """Do `task` with the level that shows."""

        def closely(arrival: Arrival, spot: Spot) -> Result:
            return subroutine(partial(task, self._detail), arrival, spot, *others)

        def from_afar(arrival: Arrival, _: Spot) -> Result:
            smooth = self._smooth(colours)
            spot = subroutine(smooth.look, arrival)
            return subroutine(partial(task, smooth), arrival, spot, *others)

        if close_spot is None:
            # Only inlined code lets an `eval` and the `sample` after it share their table's rows.
            smooth = self._smooth(colours)
            return task(smooth, arrival, smooth.look(arrival), *others)
        if isinstance(near := self._shows_detail(arrival), bool):
            return task(self._detail, arrival, close_spot, *others)
        result: Result = dr.if_stmt(
            (arrival, close_spot), near, closely, from_afar, mode="symbolic"
        )
        return result

    def _shows_detail(self, arrival: Arrival) -> mi.Bool | bool:
        """While the levels fade, each point takes one at random, so only one is computed."""
        if not (self._material.textured and self._material.smooth) or arrival.footprint is None:
            return self._material.textured
        share = dr.log(arrival.footprint * SMOOTH_PIXELS**2)
        share /= -2 * math.log(DETAIL_PIXELS / SMOOTH_PIXELS)
        u, v = (dr.reinterpret_array(mi.UInt32, dr.detach(part)) for part in arrival.uv)
        return ~(share <= mi.sample_tea_float32(u, v))

    @cached_property
    def _detail(self) -> Scatterer:
        assert self._material.detail
        return Scatterer(self._material, self._material.detail, None, self._parallax)

    def _smooth(self, colours: np.ndarray | None) -> Scatterer:
        """New constants make new tables of the old shape, so they compile no kernel."""
        key, level = None if colours is None else colours.tobytes(), self._material.smooth
        if key not in self._tables:
            assert level
            level = replace(level, stops=replace(level.stops, held=self._held))
            self._tables = {k: table for k, table in self._tables.items() if k is None}
            self._tables[key] = Scatterer(self._material, level, colours)
        return self._tables[key]
