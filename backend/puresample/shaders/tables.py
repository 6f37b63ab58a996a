"""Albedos of GGX lobes, integrated here over a lattice of visible normals, and the sheen table.

Tables run over the cosine of the view, the roughness (the root of alpha) and, for dielectrics,
sqrt(|eta - 1| / (eta + 1)). Each axis goes from 0 to 1, both included.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np

from ..runtime.memory import aligned

SHEEN_FILE = Path(__file__).with_name("sheen.npy")
# Consecutive Fibonacci numbers, which make an even lattice.
_SAMPLES, _STRIDE = 610, 377


def table(make: Callable[[], np.ndarray]) -> Callable[..., list[mi.Float]]:
    """Interpolate an array whose last axis holds channels, and whose fastest one is the first."""
    return _table(make, mi.variant())


@cache
def _table(make: Callable[[], np.ndarray], variant: str) -> Callable[..., list[mi.Float]]:
    values = make()
    kind, point = (mi.Texture2f, mi.Point2f) if values.ndim == 3 else (mi.Texture3f, mi.Point3f)
    texels = mi.TensorXf(aligned(values.astype(np.float32)).reshape(values.shape))
    texture = kind(texels, use_accel=False)

    def look_up(*coordinates: mi.Float) -> list[mi.Float]:
        pairs = zip(coordinates, values.shape[-2::-1], strict=True)
        centres = [dr.fma(mi.Float(x), (size - 1) / size, 0.5 / size) for x, size in pairs]
        return list(texture.eval(point(*centres)))

    return look_up


def _axis(size: int) -> np.ndarray:
    return np.linspace(0, 1, size).clip(1e-4, 1 - 1e-4)


class _Facets:
    """Visible normals by the spherical caps of Dupuy and Benyoub, [roughness, cosine, sample]."""

    def __init__(self, size: int) -> None:
        self.alpha = _axis(size)[:, None, None] ** 2
        self.cos_view = _axis(size)[:, None]
        sin_view = np.sqrt(1 - self.cos_view**2)
        length = np.hypot(self.alpha * sin_view, self.cos_view)
        view_x, view_z = self.alpha * sin_view / length, self.cos_view / length
        index = np.arange(_SAMPLES)
        z = (1 - (index + 0.5) / _SAMPLES) * (1 + view_z) - view_z
        radius, turn = np.sqrt(1 - z**2), 2 * np.pi * (index * _STRIDE + 0.5) / _SAMPLES
        x, y = self.alpha * (radius * np.cos(turn) + view_x), self.alpha * radius * np.sin(turn)
        length = np.sqrt(x**2 + y**2 + (z + view_z) ** 2)
        self.height = (z + view_z) / length
        self.cos_facet = x / length * sin_view + self.height * self.cos_view
        self.cos_mirrored = 2 * self.cos_facet * self.height - self.cos_view

    def unshadowed(self, cos_exit: np.ndarray) -> np.ndarray:
        """The share of the light that leaves, by height-correlated masking; 0 below the horizon."""
        view, exit = (
            np.sqrt(1 + self.alpha**2 * (1 / np.maximum(cosine, 1e-9) ** 2 - 1))
            for cosine in (self.cos_view, cos_exit)
        )
        return (1 + view) / (view + exit) * (cos_exit > 0)


def _fresnel(cosine: np.ndarray, eta: float) -> tuple[np.ndarray, np.ndarray]:
    """A dielectric's reflectance, and the cosine of the refracted ray."""
    refracted = np.sqrt(np.maximum(1 - (1 - cosine**2) / eta**2, 0))
    s = (cosine - eta * refracted) / (cosine + eta * refracted)
    p = (eta * cosine - refracted) / (eta * cosine + refracted)
    return (s**2 + p**2) / 2, refracted


def _with_mean(values: np.ndarray) -> np.ndarray:
    """Add a second channel: the cosine-weighted mean over the last axis."""
    weights = _axis(values.shape[-1])
    weights[-1] /= 2
    mean = values @ weights / weights.sum()
    return np.stack(np.broadcast_arrays(values, mean[..., None]), axis=-1)


def _indices(size: int) -> np.ndarray:
    z = _axis(size).clip(1e-2)
    return (1 + z**2) / (1 - z**2)


def mirror_albedo() -> np.ndarray:
    """Of facets that reflect everything, after one bounce; and its mean over views."""
    facets = _Facets(32)
    return _with_mean(facets.unshadowed(facets.cos_mirrored).mean(axis=-1))


def fresnel_rise() -> np.ndarray:
    """How far a dielectric's reflectance is from its head-on value towards 1.

    The first channel is for the rough surface, the second the mean of a smooth one over all views.
    """
    facets, layers = _Facets(16), []
    for eta in _indices(16):
        head_on = ((eta - 1) / (eta + 1)) ** 2
        rise = ((_fresnel(facets.cos_facet, eta)[0] - head_on) / (1 - head_on)).clip(0, 1)
        layer = _with_mean((rise * (facets.cos_mirrored > 0)).mean(axis=-1))
        layer[..., 1] = layer[0, 0, 1]
        layers.append(layer)
    return np.array(layers)


def glass_albedo() -> np.ndarray:
    """Reflected and refracted light after one bounce, and its mean: from outside, then inside."""
    facets = _Facets(16)
    mirrored = facets.unshadowed(facets.cos_mirrored)

    def albedo(eta: float) -> np.ndarray:
        reflectance, refracted = _fresnel(facets.cos_facet, eta)
        cos_exit = facets.cos_view / eta - (facets.cos_facet / eta - refracted) * facets.height
        total = reflectance * mirrored + (1 - reflectance) * facets.unshadowed(cos_exit)
        return _with_mean(total.mean(axis=-1))

    return np.array([np.concatenate([albedo(eta), albedo(1 / eta)], -1) for eta in _indices(16)])


def sheen_shapes() -> np.ndarray:
    """The linear map (a, b) and the albedo of sheen, as tools/measure_sheen.py measures them.

    They are fitted to renders by Cycles, whose own table is that of Zeltner, Burley and Chiang.
    """
    return np.load(SHEEN_FILE)
