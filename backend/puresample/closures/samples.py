"""This module samples a material's BSDF, in groups that share a view, a UV and a look."""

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
from ..material.sliders import Stops
from ..sampling import scatter_in_cube
from ..sources.tables import upload
from .formulas import Array, sheen_albedo, sheen_value

GREY, BAKED = 0, 1
"""In these two colourways the dyes are mid grey, and as they were baked. The others are random."""
_COLOURWAYS = 256
"""A look is the number of a colourway, plus this many times that of the sliders' stop."""
_OWN_STOP = 0.2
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
        self.stops = Stops(material.header.sliders)
        # The tile repeats, so the whole parts of U and V are free to choose colourway and stop.
        textures: dict[str, Any] = {
            dye_parameter(dye.name): _texture(self._colourways[None, :, index])
            for index, dye in enumerate(dyes)
        }
        for slider, positions in zip(self.stops.sliders, self.stops.positions.T, strict=True):
            textures[slider.key] = _texture(slider.value_at(positions)[:, None, None])
        self._bsdf = load_bsdf(
            material.repeating(), primaries=material.header.primaries, **textures
        )

    def look(self, colourway: Any, stop: Any = None) -> Any:
        """Return the look of a colourway at a stop, or else at that of the sliders' own values."""
        return colourway + _COLOURWAYS * (self.stops.own if stop is None else stop)

    def random_looks(self, count: int, rng: np.random.Generator) -> np.ndarray:
        colourways = np.where(
            rng.random(count) < 0.25, BAKED, rng.integers(_COLOURWAYS, size=count)
        )
        stops = rng.integers(len(self.stops), size=count)
        return np.asarray(
            self.look(colourways, np.where(rng.random(count) < _OWN_STOP, self.stops.own, stops))
        )

    def albedos(self, side: int, wi: np.ndarray, uv: np.ndarray, looks: np.ndarray) -> np.ndarray:
        """Return `[group, kind, 3]`: scattered light and, in a sheer material, direct light."""
        if not self._sheer:
            return self._probe(side, wi, uv, looks, 1).albedo()[:, None]
        samples = self.draw(side, wi, uv, looks, _ALBEDO_SAMPLES)
        return np.stack([samples.albedo, samples.direct], 1)

    def draw(
        self, side: int, wi: np.ndarray, uv: np.ndarray, looks: np.ndarray, size: int
    ) -> Samples:
        """Draw `size` exits for each group, which is a row of `wi`, `uv` and `looks`."""
        numbers = scatter_in_cube(dr.arange(mi.UInt32, len(wi) * size))
        drawn = self._probe(side, wi, uv, looks, size).sample(*numbers, scattered_only=True)
        dr.eval(*drawn)
        wo, pdf, weight = (part.numpy().reshape(-1, len(wi), size).swapaxes(0, 1) for part in drawn)
        usable = pdf > 0
        wo = np.where(usable, wo * [[1], [1], [1 - 2 * side]], [[0], [0], [1]]).astype(np.float32)

        probe = self._probe(side, wi, uv, looks, 1)
        samples = Samples(
            wi=wi,
            colourway=looks % _COLOURWAYS * bool(self.features.size),
            features=self.features[looks % _COLOURWAYS],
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
        self, side: int, wi: np.ndarray, uv: np.ndarray, looks: np.ndarray, repeats: int
    ) -> FlatProbe:
        """Return a probe with `repeats` lanes for each group. Side 1 is seen from below."""
        wi = wi * [1, 1, 1 - 2 * side]
        uv = uv.clip(1e-3, 1 - 1e-3) + np.stack([looks % _COLOURWAYS, stop_of(looks)], -1)
        columns = [upload(np.repeat(column, repeats)) for column in (*wi.T, *uv.T)]
        return FlatProbe(self._bsdf, mi.Vector3f(*columns[:3]), mi.Point2f(*columns[3:]))


def stop_of(looks: np.ndarray) -> np.ndarray:
    return looks // _COLOURWAYS


def _texture(values: np.ndarray) -> dict[str, Any]:
    """Return a texture that has each of `values`, `[v, u, channel]`, on one unit square of UV."""
    rows, columns, _ = values.shape
    pixels = np.broadcast_to(values, (max(rows, 2), max(columns, 2), 3))
    return {
        "type": "bitmap",
        "bitmap": mi.Bitmap(np.ascontiguousarray(pixels, np.float32)),
        "raw": True,
        "filter_type": "nearest",
        "to_uv": mi.ScalarTransform4f().scale([1 / columns, 1 / rows, 1]),
    }
