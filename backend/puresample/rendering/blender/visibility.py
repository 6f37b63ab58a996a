"""An object's Ray Visibility. It sits on the BSDF, which survives the merging of meshes."""

from __future__ import annotations

from typing import Any

import mitsuba as mi


class BlenderVisibility(mi.BSDF):
    """The nested `bsdf`, which `blender_path` hides if `camera` or `shadow` is false."""

    def __init__(self, props: mi.Properties) -> None:
        super().__init__(props)
        self.nested = props["bsdf"]
        self.camera = props.get("camera", True)
        self.shadow = props.get("shadow", True)
        self.m_flags = self.nested.flags() | (0 if self.shadow else +mi.BSDFFlags.Null)
        self.m_components = [self.m_flags]

    def sample(self, *args: Any) -> tuple[mi.BSDFSample3f, mi.Color3f]:
        return self.nested.sample(*args)

    def eval(self, *args: Any) -> mi.Color3f:
        return self.nested.eval(*args)

    def pdf(self, *args: Any) -> mi.Float:
        return self.nested.pdf(*args)

    def eval_pdf(self, *args: Any) -> tuple[mi.Color3f, mi.Float]:
        return self.nested.eval_pdf(*args)

    def eval_null_transmission(self, *args: Any) -> mi.Color3f:
        return self.nested.eval_null_transmission(*args) if self.shadow else mi.Color3f(1)

    def to_string(self) -> str:
        return f"BlenderVisibility[{self.nested}]"
