"""Variation in Dr.Jit: the noise, the mask of the warp, and their effect on a level's albedos."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..effects.noise import CLOTH, RANGE, THREADS, noise_image
from ..effects.variation import Change, Varied
from ..material import Material
from ..material.effects import WARP_MASK
from ..models.drjit_parts import Arrival, blend

_FLAT_FROM = 0.4
"""Below this cosine of the view a lean fades out, or it would turn the surface away."""


class Unevenness:
    def __init__(self, material: Material) -> None:
        self._header, self._mask = material.header, material.arrays.get(WARP_MASK)
        self._buffers = {
            name: mi.UInt32(noise_image(name).view("<u4").ravel()) for name in (THREADS, CLOTH)
        }
        if self._mask is not None:
            self._buffers[WARP_MASK] = mi.Float(self._mask.ravel() / np.float32(255))

    def around(self, arrival: Arrival) -> Varied | None:
        if (amount := arrival.numbers.get("variation")) is None:
            return None
        header, uv = self._header, list(dr.detach(arrival.uv))
        return Varied(header.variation, header.aspect, amount, uv, self._read, dr)

    def warp_share(self, texel: mi.Point2f | None) -> mi.Float | float:
        """Give the share of the warp at a position of the texture, or from afar."""
        if texel is None or self._mask is None:
            return self._header.variation.warp_share
        size = len(self._mask)
        x, y = dr.minimum(mi.Vector2u((texel - dr.floor(texel)) * size), size - 1)
        return dr.gather(mi.Float, self._buffers[WARP_MASK], y * size + x)

    def _read(self, image: str, x: mi.Float, y: mi.Float, smooth: bool = True) -> list[mi.Float]:
        height, width, _ = noise_image(image).shape
        size, position = mi.Vector2f(width, height), mi.Vector2f(x, y) - 0.5 * smooth
        low = dr.floor(position)
        (u, v), wrapped = position - low, low - size * dr.floor((low + 0.5) / size)
        x0, y0 = dr.minimum(mi.Vector2u(wrapped), mi.Vector2u(width - 1, height - 1))

        def pixel(column: mi.UInt32, row: mi.UInt32) -> list[mi.Float]:
            word = dr.gather(mi.UInt32, self._buffers[image], row * width + column)
            return [mi.Float(mi.Int32((word >> shift) & 255)) for shift in (0, 8, 16)]

        values = pixel(x0, y0)
        if smooth:
            x1, y1 = dr.select(x0 == width - 1, 0, x0 + 1), dr.select(y0 == height - 1, 0, y0 + 1)
            corners = [values, pixel(x1, y0), pixel(x0, y1), pixel(x1, y1)]
            values = blend(corners, [b * a for b in (1 - v, v) for a in (1 - u, u)])
        return [dr.fma(value, RANGE / 255, -RANGE / 2) for value in values]


def jitter(arrival: Arrival) -> list[mi.Float]:
    """Give two random numbers within a half of zero, which are the same for the same point."""
    u, v = (dr.reinterpret_array(mi.UInt32, dr.detach(part)) for part in arrival.uv)
    return [mi.Float(word >> 8) * 2.0**-24 - 0.5 for word in mi.sample_tea_32(v, u)]


def lean(change: Change, wi: mi.Vector3f) -> list[mi.Float]:
    """Give the slopes of the normal. A tile without threads has none."""
    if all(isinstance(slope, int) for slope in change.slopes):
        return []
    fade = dr.minimum(dr.detach(wi.z) * (1 / _FLAT_FROM), 1)
    return [dr.clip(mi.Float(slope), -0.35, 0.35) * fade for slope in change.slopes]


def leaning_frame(slopes: list[mi.Float]) -> mi.Frame3f:
    normal = dr.normalize(mi.Vector3f(*slopes, 1))
    across = dr.normalize(mi.Vector3f(0, normal.z, -normal.y))
    return mi.Frame3f(dr.cross(across, normal), across, normal)


def brightness(albedos: list[mi.Color3f]) -> mi.Float:
    """Give the brightest channel's share of the light that meets a thread and is scattered."""
    met = dr.maximum(1 - albedos[2], 1e-3) if len(albedos) > 1 else 1
    return dr.detach(dr.max(sum(albedos[:2]) / met))


def varied_albedos(albedos: list[mi.Color3f], change: Change, swells: bool) -> list[mi.Color3f]:
    """Apply the gain. If the threads' width `swells` the opacity, less light passes untouched."""
    if len(albedos) == 1:
        return [albedos[0] * change.gain]
    *scattered, untouched = albedos
    more = change.swelling * untouched if swells else 0
    gain = (1 + more) * change.gain
    return [*(albedo * gain for albedo in scattered), untouched - (1 - untouched) * more]
