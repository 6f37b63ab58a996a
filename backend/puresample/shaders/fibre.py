"""The lobe of a hair along the shading frame's X, after Chiang et al. 2016."""

from __future__ import annotations

from types import SimpleNamespace

import drjit as dr
import mitsuba as mi

from .lobes import Lobe, Scattered


class Fibre(Lobe):
    """Light is reflected, crosses once or twice, or crosses more often and leaves all round."""

    transmits = True

    def __init__(self, p: SimpleNamespace) -> None:
        sine = dr.clip(p.wi.x, -0.9999, 0.9999)
        # The angles to the normal across the fibre, outside it and inside.
        outer = dr.atan2(p.wi.y, p.wi.z)
        inner = dr.safe_asin(p.wi.y * dr.rsqrt(p.ior**2 - sine**2))
        crossed = dr.maximum(p.color, 1e-20) ** (dr.cos(inner) * dr.rsqrt(1 - (sine / p.ior) ** 2))
        fresnel = dr.minimum(mi.fresnel(p.wi.z, mi.Float(p.ior))[0], 0.9999)
        once, again = (1 - fresnel) ** 2 * crossed, dr.minimum(crossed, 1) * fresnel
        colors = mi.Color3f(fresnel), once, once * again, once * again**2 / (1 - again)
        self.albedo = sum(colors)

        along, around = (r * p.roughness_factor for r in (p.roughness, p.radial_roughness))
        around = dr.clip(mi.Float(around), 1e-3, 1)
        spread = (0.265 * around + 1.194 * around**2 + 5.372 * around**22) * (dr.pi / 8) ** 0.5
        variance = _variance(along)
        self._paths = [
            SimpleNamespace(
                color=color,
                chance=dr.sum(color) / dr.sum(self.albedo),
                slope=-dr.asin(sine) + (-2, 1, 4, 0)[n] * p.tilt,
                variance=variance * (0.25 if n == 1 else 4)
                if n
                else _variance(along * (1 - p.coat)),
                azimuth=n * (dr.pi + 2 * inner) - outer,
                spread=spread if n < 3 else 30,
            )
            for n, color in enumerate(colors)
        ]

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        wo = mi.Vector3f(0)
        for path in self._paths:
            lean = mi.warp.square_to_von_mises_fisher(square, 1 / path.variance)
            sine = lean.z * dr.sin(path.slope) + lean.x * dr.cos(path.slope)
            share = dr.clip(2 * choice / path.chance - 1, -0.999999, 0.999999)
            turn = 2 * path.spread * dr.atanh(share * dr.tanh(dr.pi / 2 / path.spread))
            y, z = (each * dr.safe_sqrt(1 - sine**2) for each in dr.sincos(path.azimuth + turn))
            wo[choice >= 0] = mi.Vector3f(sine, y, z)
            choice = choice - path.chance
        return Scattered(wo)

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        value, pdf = mi.Color3f(0), mi.Float(0)
        for path in self._paths:
            sharpness = 1 / path.variance
            x = dr.safe_sqrt(1 - wo.x**2) * dr.abs(dr.cos(path.slope)) * sharpness
            along = _scaled_bessel(x) * dr.exp(x + (wo.x * dr.sin(path.slope) - 1) * sharpness)
            along *= sharpness / (1 - dr.exp(-2 * sharpness))
            turn = (dr.atan2(wo.y, wo.z) - path.azimuth) * dr.inv_two_pi
            tail = dr.exp(-dr.two_pi * dr.abs(turn - dr.round(turn)) / path.spread)
            around = tail / ((1 + tail) ** 2 * path.spread * dr.tanh(dr.pi / 2 / path.spread))
            value, pdf = value + path.color * along * around, pdf + path.chance * along * around
        return value, pdf


def _variance(roughness: mi.Float) -> mi.Float:
    roughness = dr.clip(mi.Float(roughness), 0.01, 1)
    return (0.726 * roughness + 0.812 * roughness**2 + 3.7 * roughness**20) ** 2


def _scaled_bessel(x: mi.Float) -> mi.Float:
    """Give exp(-x) I0(x) within 0.05 %, by the formula of Olivares, Martin and Valero 2018."""
    ratio = (1 + 0.24273 * x**2) / (1 + 0.43023 * x**2)
    return (1 + dr.exp(-2 * x)) / 2 * ratio * dr.rsqrt(dr.sqrt(1 + x**2 / 4))
