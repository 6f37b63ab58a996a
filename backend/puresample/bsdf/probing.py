"""Querying a BSDF on a flat surface, as a renderer does. Every fitter sees a material this way.

Directions are in the tile's frame, with Z up. Each unit square of UV holds one tile.
"""

from __future__ import annotations

from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..sampling import fraction


class Draws(NamedTuple):
    """These are samples of a BSDF. One that failed has a pdf and a weight of 0."""

    wo: mi.Vector3f
    pdf: mi.Float
    weight: mi.Color3f
    """The weight is BSDF × cosine / pdf."""


class FlatProbe:
    """A probe queries `bsdf` with one lane for each incident direction `wi` and position `uv`."""

    def __init__(self, bsdf: mi.BSDF, wi: mi.Vector3f, uv: mi.Point2f) -> None:
        self._bsdf, self._si = bsdf, surface(wi, uv)

    def sample(self, lobe: mi.Float, square: mi.Point2f, scattered_only: bool = False) -> Draws:
        """Sample exits on both sides. `scattered_only` leaves out light that passes untouched."""
        context = mi.BSDFContext()
        if scattered_only:
            context.type_mask = +mi.BSDFFlags.All & ~+mi.BSDFFlags.Null
        sample, weight = self._bsdf.sample(context, self._si, lobe, square)
        usable = dr.isfinite(dr.sum(sample.wo) + sample.pdf + dr.sum(weight)) & (sample.pdf > 1e-8)
        return Draws(
            wo=dr.select(usable, sample.wo, self._si.wi),
            pdf=dr.select(usable, sample.pdf, 0),
            weight=dr.select(usable, weight, 0),
        )

    def sample_reflection(
        self, lobe: mi.Float, square: mi.Point2f
    ) -> tuple[mi.Vector3f, mi.Color3f]:
        """Return exits above the surface, and weights that are 0 where the light went below."""
        wo, _, weight = self.sample(lobe, square)
        return dr.select(wo.z > 0, wo, self._si.wi), dr.select(wo.z > 0, weight, 0)

    def reflection(self, wo: mi.Vector3f) -> mi.Color3f:
        """Return BRDF × cosine, which is 0 below the surface."""
        value = self._bsdf.eval(mi.BSDFContext(), self._si, wo, wo.z > 0)
        return dr.select((wo.z > 0) & dr.isfinite(value), value, 0)

    def albedo(self) -> np.ndarray:
        """Return the share of the light that is reflected, as `[lane, 3]`."""
        return self._rows(self._bsdf.eval_diffuse_reflectance(self._si))

    def transparency(self) -> np.ndarray:
        """Return the share of the light that passes untouched, as `[lane, 3]`."""
        return self._rows(self._bsdf.eval_null_transmission(self._si))

    def _rows(self, colour: mi.Color3f) -> np.ndarray:
        colour = colour + dr.zeros(mi.Color3f, dr.width(self._si.wi))
        # Left to `numpy`, the kernel would hold the number of lanes, and compile anew for each.
        dr.eval(colour)
        return np.nan_to_num(colour.numpy().T)


def surface(wi: mi.Vector3f, uv: mi.Point2f) -> mi.SurfaceInteraction3f:
    """Return the interactions of rays that come from `wi` and meet the plane z = 0 at `uv`."""
    si = dr.zeros(mi.SurfaceInteraction3f, dr.width(wi))
    si.wi, si.uv = wi, uv
    si.sh_frame = mi.Frame3f(mi.Vector3f(1, 0, 0), mi.Vector3f(0, 1, 0), mi.Vector3f(0, 0, 1))
    si.n, si.dp_du, si.dp_dv = si.sh_frame.n, si.sh_frame.s, si.sh_frame.t
    return si


def random_uv(index: mi.UInt32) -> mi.Point2f:
    """Hash each index to a point of the tile, so that a mean over lanes is the tile's mean."""
    return mi.Point2f(mi.sample_tea_float32(index, 1), mi.sample_tea_float32(index, 2))


def spread_evenly(index: mi.UInt32, dimensions: int) -> list[mi.Float]:
    """Return points that cover the unit cube evenly in any number (Roberts' sequence)."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = [int(2**32 / ratio**power) for power in range(1, dimensions + 1)]
    return [fraction(index * step + 2**31) for step in steps]
