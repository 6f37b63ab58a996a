"""Samples of a baked material's BSDF, in groups that share a view, a place and a colourway."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..bsdf import load_bsdf
from ..material import Material
from ..material.dyes import dye_features, dye_parameter, random_dyes
from ..material.pinned import FIT_MIN_VIEW_COSINE
from ..sampling import scatter_in_cube
from .formulas import Array, sheen_albedo, sheen_value

GREY, BAKED = 0, 1
"""Two of the colourways. The others are random."""
_COLOURWAYS = 256
_ALBEDO_SAMPLES = 32


@dataclass
class Samples:
    """Directions are in the frame of the side that is seen."""

    wi: Array
    """`[group, 3]`"""
    uv: Array
    """`[group, 2]`: where the view enters the tile."""
    colourway: Array
    """`[group]`: groups with the same number have the same dyes."""
    features: Array
    """`[group, 3, feature]`: those of the group's dyes."""
    albedo: Array
    """`[group, 3]`: all the scattered light, to either side."""
    direct: Array
    """`[group, 3]`: the light that passes untouched."""
    wo: Array
    """`[group, 3, sample]`"""
    inverse_pdf: Array
    """`[group, 1, sample]`"""
    weight: Array
    """`[group, 3, sample]`: BSDF × cosine / pdf."""
    sheen_value: Array
    """`[group, sample]`: the sheen closure has no shape to fit."""
    sheen_albedo: Array
    """`[group]`"""

    def arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, groups: Array) -> Samples:
        return Samples(*(array[groups] for array in self.arrays()))


def random_views(count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform in solid angle."""
    z, azimuth = rng.uniform((FIT_MIN_VIEW_COSINE, 0), (1, 2 * np.pi), (count, 2)).T
    sine = np.sqrt(1 - z * z)
    return np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), z], -1).astype(np.float32)


def spread_places(sets: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """`[set × place, 2]`: each set covers the tile evenly (Roberts' R2 sequence)."""
    spread = np.outer(np.arange(size), [0.7548776662, 0.5698402910])
    return np.asarray((spread + rng.random((sets, 1, 2))).reshape(-1, 2) % 1)


class Probe:
    """A material's BSDF, in many colourways at once. Mitsuba's variant must be set."""

    def __init__(self, material: Material, rng: np.random.Generator) -> None:
        dyes = material.header.dyes
        self._colourways = random_dyes(_COLOURWAYS, len(dyes), rng)
        self._colourways[GREY] = 0.5
        self._colourways[BAKED] = np.reshape([dye.colour for dye in dyes], (-1, 3))
        features = dye_features(
            list(self._colourways.swapaxes(0, 1)), material.header.dye_floor, np
        )
        self.features = np.moveaxis(np.reshape(features, (-1, _COLOURWAYS, 3)), 0, -1)
        self._sheer = material.sheer
        self._context = mi.BSDFContext()
        self._context.type_mask = +mi.BSDFFlags.All & ~+mi.BSDFFlags.Null
        # The tile repeats, so the whole part of U is free to choose the colourway.
        textures: dict[str, Any] = {
            dye_parameter(dye.name): {
                "type": "bitmap",
                "bitmap": mi.Bitmap(np.tile(self._colourways[:, index], (2, 1, 1))),
                "raw": True,
                "filter_type": "nearest",
                "to_uv": mi.ScalarTransform4f().scale([1 / _COLOURWAYS, 1, 1]),
            }
            for index, dye in enumerate(dyes)
        }
        self._bsdf = load_bsdf(material, **textures)

    def random_colourways(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.where(rng.random(count) < 0.25, BAKED, rng.integers(_COLOURWAYS, size=count))

    def albedos(
        self, side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray
    ) -> np.ndarray:
        """`[group, kind, 3]`: scattered light, and in a sheer material direct light."""
        if not self._sheer:
            si = _surface(side, wi, uv, colourways, 1)
            return np.nan_to_num(self._bsdf.eval_diffuse_reflectance(si).numpy().T[:, None])
        samples = self.draw(side, wi, uv, colourways, _ALBEDO_SAMPLES)
        return np.stack([samples.albedo, samples.direct], 1)

    def draw(
        self, side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray, size: int
    ) -> Samples:
        groups = len(wi)
        lane = dr.arange(mi.UInt32, groups * size)
        si = _surface(side, wi, uv, colourways, size)
        sample, value = self._bsdf.sample(self._context, si, *scatter_in_cube(lane))
        drawn = sample.wo, sample.pdf, value
        dr.eval(drawn)
        wo, pdf, weight = (part.numpy().reshape(-1, groups, size).swapaxes(0, 1) for part in drawn)
        usable = np.isfinite(wo + pdf + weight).all(1, keepdims=True) & (pdf > 1e-8)
        wo = np.where(usable, wo * [[1], [1], [1 - 2 * side]], [[0], [0], [1]]).astype(np.float32)
        weight = np.where(usable, weight, 0)

        si = _surface(side, wi, uv, colourways, 1)
        if self._sheer:
            albedo, direct = weight.mean(-1), self._bsdf.eval_null_transmission(si).numpy().T
        else:
            albedo, direct = self._bsdf.eval_diffuse_reflectance(si).numpy().T, 0 * wi
        arrays = (
            wi,
            uv,
            colourways if self.features.size else 0 * colourways,
            self.features[colourways],
            np.nan_to_num(albedo),
            np.nan_to_num(direct),
            wo,
            usable / np.where(usable, pdf, 1),
            weight,
            sheen_value(wi, wo),
            sheen_albedo(wi),
        )
        return Samples(*(np.ascontiguousarray(array, dtype=np.float32) for array in arrays))


def _surface(
    side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray, repeats: int
) -> mi.SurfaceInteraction3f:
    def lanes(values: np.ndarray) -> np.ndarray:
        return np.repeat(values.T.astype(np.float32), repeats, 1)

    si = dr.zeros(mi.SurfaceInteraction3f, len(wi) * repeats)
    si.wi = mi.Vector3f(lanes(wi * [1, 1, 1 - 2 * side]))
    si.uv = mi.Point2f(lanes(uv.clip(1e-3, 1 - 1e-3) + np.outer(colourways, [1, 0])))
    si.sh_frame = mi.Frame3f(mi.Vector3f(1, 0, 0), mi.Vector3f(0, 1, 0), mi.Vector3f(0, 0, 1))
    si.n, si.dp_du, si.dp_dv = si.sh_frame.n, si.sh_frame.s, si.sh_frame.t
    return si
