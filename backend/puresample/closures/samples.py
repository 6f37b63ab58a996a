"""This module samples a material's BSDF, in groups that share a view, a UV and a colourway."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..bsdf import load_bsdf
from ..bsdf.probing import FlatProbe
from ..material import Material
from ..material.dyes import dye_features, dye_parameter, random_dyes
from ..material.pinned import FIT_MIN_VIEW_COSINE
from ..sampling import scatter_in_cube
from .formulas import Array, sheen_albedo, sheen_value

GREY, BAKED = 0, 1
"""In these two colourways the dyes are mid grey, and as they were baked. The others are random."""
_COLOURWAYS = 256
_ALBEDO_SAMPLES = 32


@dataclass(kw_only=True)
class Samples:
    """These are groups of samples. Directions are in the frame of the side that is seen."""

    wi: Array
    """The view direction is `[group, 3]`."""
    colourway: Array
    """Groups with the same number, `[group]`, have the same dyes."""
    features: Array
    """The features of the group's dyes are `[group, 3, feature]`."""
    albedo: Array
    """This is all the light that is scattered, to either side, `[group, 3]`."""
    direct: Array
    """This is the light that passes untouched, `[group, 3]`."""
    wo: Array
    """The exit directions are `[group, 3, sample]`."""
    inverse_pdf: Array
    """This is 1 / pdf in steradians, `[group, 1, sample]`, or 0 for a failed sample."""
    weight: Array
    """The weight is BSDF × cosine / pdf, `[group, 3, sample]`."""
    sheen_value: Array
    """White sheen has no shape to fit, so its value is computed once, as `[group, sample]`."""
    sheen_albedo: Array
    """The albedo of white sheen is `[group]`."""

    def map(self, change: Callable[[Array], Array]) -> Samples:
        """Return a copy in which `change` has been applied to every array."""
        return Samples(**{name: change(array) for name, array in vars(self).items()})

    def __getitem__(self, groups: Array) -> Samples:
        return self.map(lambda array: array[groups])


def random_views(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return directions, `[view, 3]`, that are uniform in solid angle above the lowest view."""
    z, azimuth = rng.uniform((FIT_MIN_VIEW_COSINE, 0), (1, 2 * np.pi), (count, 2)).T
    sine = np.sqrt(1 - z * z)
    return np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), z], -1).astype(np.float32)


def spread_places(sets: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return UVs, `[set × place, 2]`. Each set covers the tile evenly (Roberts' R2 sequence)."""
    spread = np.outer(np.arange(size), [0.7548776662, 0.5698402910])
    return np.asarray((spread + rng.random((sets, 1, 2))).reshape(-1, 2) % 1)


class MaterialSampler:
    """This samples a material's BSDF in many colourways at once. Mitsuba's variant must be set."""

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
        self._bsdf = load_bsdf(material.repeating(), **textures)

    def random_colourways(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.where(rng.random(count) < 0.25, BAKED, rng.integers(_COLOURWAYS, size=count))

    def albedos(
        self, side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray
    ) -> np.ndarray:
        """Return `[group, kind, 3]`: scattered light and, in a sheer material, direct light."""
        if not self._sheer:
            return self._probe(side, wi, uv, colourways, 1).albedo()[:, None]
        samples = self.draw(side, wi, uv, colourways, _ALBEDO_SAMPLES)
        return np.stack([samples.albedo, samples.direct], 1)

    def draw(
        self, side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray, size: int
    ) -> Samples:
        """Draw `size` exits for each group, which is a row of `wi`, `uv` and `colourways`."""
        numbers = scatter_in_cube(dr.arange(mi.UInt32, len(wi) * size))
        drawn = self._probe(side, wi, uv, colourways, size).sample(*numbers, scattered_only=True)
        dr.eval(*drawn)
        wo, pdf, weight = (part.numpy().reshape(-1, len(wi), size).swapaxes(0, 1) for part in drawn)
        usable = pdf > 0
        wo = np.where(usable, wo * [[1], [1], [1 - 2 * side]], [[0], [0], [1]]).astype(np.float32)

        probe = self._probe(side, wi, uv, colourways, 1)
        samples = Samples(
            wi=wi,
            colourway=colourways if self.features.size else 0 * colourways,
            features=self.features[colourways],
            albedo=weight.mean(-1) if self._sheer else probe.albedo(),
            direct=probe.transparency(),
            wo=wo,
            inverse_pdf=usable / np.where(usable, pdf, 1),
            weight=weight,
            sheen_value=sheen_value(wi, wo),
            sheen_albedo=sheen_albedo(wi),
        )
        return samples.map(lambda array: np.ascontiguousarray(array, np.float32))

    def _probe(
        self, side: int, wi: np.ndarray, uv: np.ndarray, colourways: np.ndarray, repeats: int
    ) -> FlatProbe:
        """Return a probe with `repeats` lanes for each group. Side 1 is seen from below."""
        wi = wi * [1, 1, 1 - 2 * side]
        uv = uv.clip(1e-3, 1 - 1e-3) + np.outer(colourways, [1, 0])
        wi, uv = (np.repeat(rows.T.astype(np.float32), repeats, 1) for rows in (wi, uv))
        return FlatProbe(self._bsdf, mi.Vector3f(wi), mi.Point2f(uv))
