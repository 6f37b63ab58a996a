"""The plugin's editable parameters and its tint, each of which is any of Mitsuba's textures."""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..errors import PureSampleError
from ..material import Header
from ..material.parameters import Parameter
from ..material.primaries import FROM_REC709, REC709, Primaries, converted


class Inputs:
    def __init__(self, props: mi.Properties, header: Header) -> None:
        parameters, self._sliders = header.parameters, header.sliders
        self._dyes = [each.key for each in parameters if each.is_colour]
        self._numbers = [each for each in parameters if not each.is_colour]
        for name in props.keys():  # noqa: SIM118  (it is no dict)
            kind = name.partition("_")[0]
            known = [each.key for each in parameters if each.kind == kind]
            if kind in ("dye", "slider") and name not in known:
                listed = ", ".join(known) or "none"
                raise PureSampleError(f"The material has no {name}. Its {kind}s: {listed}.")
        defaults = {each.key: each.default for each in parameters} | {"tint": (1, 1, 1)}
        self._own, self._scene = header.primaries, props.get("primaries", REC709)
        if self._scene not in FROM_REC709:
            raise PureSampleError(f"`primaries` must be one of {', '.join(FROM_REC709)}.")
        for key in self._dyes:
            defaults[key] = converted(defaults[key], self._own, self._scene).tolist()
        self.textures = {key: _texture(props, key, value) for key, value in defaults.items()}
        self.refresh()

    def refresh(self) -> None:
        """Read the constants, which cannot be done while a kernel is traced."""
        anywhere = dr.zeros(mi.SurfaceInteraction3f)
        self._constants = {
            key: dr.detach(mi.Color3f(texture.eval(anywhere))).numpy()[:, 0]
            for key, texture in self.textures.items()
            if _is_constant(texture)
        }
        self.held = {
            each.key: each.clamped(float(np.nan_to_num(self._constants[each.key]).mean()))
            for each in self._sliders
            if each.key in self._constants
        }

    @property
    def vary(self) -> bool:
        """Tell whether any of them makes the material differ from one point to the next."""
        effects = (each for each in self._numbers if each.kind == "effect")
        return len(self._constants) < len(self.textures) or any(map(self._acts, effects))

    def dyes(self, si: mi.SurfaceInteraction3f, active: mi.Bool, lanes: int) -> list[mi.Color3f]:
        # With one value for all lanes, each of its uses would sum its gradient in a kernel.
        zeros = dr.zeros(mi.Float, lanes)
        given = (mi.Color3f(self.textures[key].eval(si, active)) + zeros for key in self._dyes)
        return [_converted(colour, self._scene, self._own) for colour in given]

    def shown(self, colour: mi.Color3f) -> mi.Color3f:
        """Give one of the material's own colours in the scene's primaries."""
        return dr.maximum(_converted(colour, self._own, self._scene), 0)

    def numbers(self, si: mi.SurfaceInteraction3f, active: mi.Bool) -> dict[str, mi.Float]:
        """Give the numbers by their keys, clamped to their ranges, without effects that are off."""
        # `dr.mean` would put the number of lanes into the kernel, which compiles anew for each.
        return {
            each.key: dr.clip(
                dr.detach(dr.sum(mi.Color3f(self.textures[each.key].eval(si, active))) / 3),
                each.low,
                each.high,
            )
            for each in filter(self._acts, self._numbers)
        }

    def tint(self, si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        return dr.maximum(mi.Color3f(self.textures["tint"].eval(si, active)), 0)

    def known(self, dyes: list[mi.Color3f]) -> np.ndarray | None:
        """Give `dyes` as [dye, 3], if they are constants of which no gradient is wanted."""
        if dr.grad_enabled(dyes) or not all(key in self._constants for key in self._dyes):
            return None
        given = np.array([self._constants[key] for key in self._dyes], "f4").reshape(-1, 3)
        return converted(given, self._scene, self._own)

    def _acts(self, number: Parameter) -> bool:
        is_off = number.key in self._constants and not self._constants[number.key].any()
        return not (is_off and number.kind == "effect")


def _converted(colour: mi.Color3f, given: Primaries, wanted: Primaries) -> mi.Color3f:
    rows = converted(np.eye(3), given, wanted).T.tolist()
    return colour if given == wanted else mi.Color3f([dr.dot(colour, row) for row in rows])


def _is_constant(texture: mi.Texture) -> bool:
    """Mitsuba's `is_spatially_varying` cannot tell this, since a mesh's colours deny it."""
    return texture.class_name() in ("SRGBReflectanceSpectrum", "UniformSpectrum")


def _texture(props: mi.Properties, name: str, value: Any) -> mi.Texture:
    if name in props:
        if props.type(name) != mi.Properties.Type.Vector:
            return props.get_unbounded_texture(name)
        # That is what Mitsuba makes of three plain numbers.
        value = props[name]
    description = {"type": "srgb", "color": mi.ScalarColor3f(*value), "unbounded": True}
    return mi.load_dict(description, parallel=False)
