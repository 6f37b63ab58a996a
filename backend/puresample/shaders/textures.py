"""The texture plugins, defined once for each variant."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi


def define_facing() -> type:
    class Facing(mi.Texture):
        """Looks `table` up by the cosine of the view: u is 0 from behind and 1 head-on."""

        def __init__(self, props: mi.Properties) -> None:
            super().__init__(props)
            self._table = props["table"]

        def _at_angle(self, si: mi.SurfaceInteraction3f) -> mi.SurfaceInteraction3f:
            moved = dr.zeros(mi.SurfaceInteraction3f)
            moved.uv = mi.Point2f(si.wi.z / 2 + 0.5, 0.5)
            return moved

        def eval(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Color3f:
            return self._table.eval(self._at_angle(si), active)

        def eval_1(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Float:
            return self._table.eval_1(self._at_angle(si), active)

        def eval_3(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Color3f:
            return self.eval(si, active)

        def mean(self) -> mi.Float:
            return self._table.mean()

        def to_string(self) -> str:
            return f"CyclesFacing[{self._table}]"

    return Facing


def define_red() -> type:
    class Red(mi.Texture):
        """The first channel of `color` as a number, which a mesh's colour attribute cannot give."""

        def __init__(self, props: mi.Properties) -> None:
            super().__init__(props)
            self._color = props["color"]

        def eval_1(self, si: mi.SurfaceInteraction3f, active: mi.Bool = True) -> mi.Float:
            return self._color.eval_3(si, active).x

        def to_string(self) -> str:
            return f"CyclesRed[{self._color}]"

    return Red
