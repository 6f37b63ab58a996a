"""A material as texture maps, in glTF's conventions."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np
from PIL import Image

from ...bsdf.probing import FlatProbe, spread_evenly
from ...material.measurements import Match
from ...measure.lobes import sampling
from ...sources.exits import Exits, sort_exits
from ..error import Yardstick
from ..request import Request
from . import relief
from .fit import fit_texels
from .model import Pbr

COLOURS = ("base_color", "sheen")
SIGNED = {"normal": (1, 1, 1), "anisotropy": (1, 1, 0)}
"""These channels run from -1 to 1."""
_LARGEST_FIT = 256
"""Larger maps take the lobes' shapes from so many texels a side, and add their own colours."""
_MOST_GAIN = 1.3
_BLEED = 8
"""Texels. Further into a hole, the map has its mean."""
_LEAST_TILT, _LEAST_SHEEN, _LEAST_ANISOTROPY = 0.03, 0.02, 0.2
"""Below these a whole map is left neutral, and an engine need not shade it."""


@dataclass(frozen=True)
class Maps:
    values: dict[str, np.ndarray]
    """[v, u, channel], linear. `normal` is a vector, and `anisotropy` is (cos, sin, strength)."""
    error: Match
    depth: tuple[float, float]
    """What `height` spans, in tile widths along u and along v."""
    albedo: list[float]
    """This is the mean colour of the material's opaque part, on a ball."""

    def varies(self, name: str) -> bool:
        return bool(np.ptp(self.values[name], axis=(0, 1)).max() > 0)

    def mean(self, name: str) -> list[float]:
        return [round(float(value), 5) for value in self.values[name].mean((0, 1))]

    def stored(self, name: str) -> np.ndarray:
        """From 0 to 1, as an image holds it."""
        values = self.values[name]
        if name in COLOURS:
            return np.where(
                values <= 0.0031308, 12.92 * values, 1.055 * values ** (1 / 2.4) - 0.055
            )
        return np.where(SIGNED.get(name, 0), values / 2 + 0.5, values)


def png(stored: np.ndarray, bits: int = 8) -> bytes:
    """A constant becomes 4 × 4 pixels, the least that compressed textures take."""
    pixels = np.rint(stored[::-1].clip(0, 1) * (2**bits - 1)).astype(f"uint{bits}")
    pixels = np.tile(pixels, (4, 4, 1)) if len(pixels) == 1 else pixels
    stream = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(stream, "PNG")
    return stream.getvalue()


def fit_maps(request: Request) -> Maps:
    material, bsdf = request.material, request.texel_by_texel()
    level = material.detail if material.detail and material.detail.has_relief else None
    texture = material.header.settings.texture
    # Engines like powers of two. The relief's edges are sharper than the texture's.
    size = 2 ** math.ceil(math.log2(max(texture, 1)))
    size = max(size, min(4 * size, 2 ** int(math.log2(len(relief.height(level))))) if level else 1)
    largest = max(32, round(_LARGEST_FIT * request.affordable**0.5))
    fitted = min(size, max(2 * texture, 1), largest)

    opacity, colour = _from_above(bsdf, size)
    coarse_opacity, coarse_colour = _from_above(bsdf, fitted)
    progress = request.stage("Fitting the maps", 0.05, 0.8)
    model = fit_texels(bsdf, _centres(fitted), coarse_opacity.ravel(), request.affordable, progress)
    values = {
        name: _resized(_filled(value, coarse_opacity), size)
        for name, value in _as_arrays(model, fitted).items()
    }
    if fitted < size:
        blurred = _resized(coarse_colour, size)
        values["base_color"] = np.minimum(
            values["base_color"] * (colour + 1e-3) / (blurred + 1e-3), 1
        )
    values = _tidied(values) | {"opacity": opacity}
    for name, make in (("height", relief.height), ("occlusion", relief.occlusion)):
        values[name] = _resized(make(level)[..., None], size) if level else np.ones((size, size, 1))

    request.reporter.progress("Measuring the maps", 0.8)
    yardstick = Yardstick(request, sampling(request.from_afar()))
    if level:
        # At a tilt a relief hides its dark gaps, which flat maps go on showing.
        gain = yardstick.gain_for(_Shaded(values)).clip(1 / _MOST_GAIN, _MOST_GAIN)
        values["base_color"] = np.minimum(values["base_color"] * gain, 1)
    error = yardstick.error_of(_Shaded(values))
    along_u, along_v = level.arrays["relief.depth"].tolist() if level else (0, 0)
    albedo = yardstick.albedo / max(opacity.mean(), 0.05)
    return Maps(values, error, depth=(along_u, along_v), albedo=albedo.tolist())


def left_out(request: Request) -> list[str]:
    material = request.material
    return [
        "any second highlight",
        *["parallax and the relief's shadows"] * material.textured,
        *["light that is scattered through, the back's own look, and opacity at a tilt"]
        * material.sheer,
        *request.left_out_of_all(),
    ]


def _centres(size: int) -> np.ndarray:
    steps = (np.arange(size, dtype=np.float32) + 0.5) / size
    return np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)


def _from_above(bsdf: mi.BSDF, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The opacity, and the albedo of what is opaque."""
    wi = mi.Vector3f(0, 0, dr.ones(mi.Float, size**2))
    probe = FlatProbe(bsdf, wi, mi.Point2f(_centres(size).T.copy()))
    passed = probe.transparency().reshape(size, size, 3).astype(float)
    albedo = probe.albedo().reshape(size, size, 3).astype(float)
    opacity = (1 - passed.mean(-1, keepdims=True)).clip(0, 1)
    return opacity, _filled(albedo / np.maximum(opacity, 0.05), opacity)


def _as_arrays(model: Pbr, size: int) -> dict[str, np.ndarray]:
    """Anisotropy is a vector at twice its angle here, since that can be averaged."""
    doubled = mi.Vector2f(dr.cos(2 * model.angle), dr.sin(2 * model.angle)) * model.anisotropy
    fields = {name: getattr(model, name) for name in (*COLOURS, "metallic", "roughness", "normal")}
    return {
        name: value.numpy().T.reshape(size, size, -1).astype(float)
        for name, value in (fields | {"anisotropy": doubled}).items()
    }


def _filled(values: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    """Holes take their neighbours' values, which a filtered texture would otherwise darken."""
    known = opacity >= 0.5 * opacity.max()
    mean = values[known[..., 0]].mean(0)
    for _ in range(0 if known.all() else _BLEED):
        sums, counts = (
            sum(np.roll(each, step, axis) for step in (-1, 1) for axis in (0, 1))
            for each in (values * known, known * 1.0)
        )
        values = np.where(known, values, sums / np.maximum(counts, 1))
        known = known | (counts > 0)
    return np.where(known, values, mean)


def _resized(values: np.ndarray, size: int) -> np.ndarray:
    """By a tent filter that wraps round."""
    if len(values) == size:
        return values
    new, old = ((np.arange(count) + 0.5) / count for count in (size, len(values)))
    distance = np.abs((new[:, None] - old + 0.5) % 1 - 0.5)
    weights = np.maximum(1 - distance * min(size, len(values)), 1e-12)
    weights /= weights.sum(1, keepdims=True)
    return np.moveaxis(weights @ np.moveaxis(values, -1, 0) @ weights.T, 0, -1)


def _tidied(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    normal, doubled, sheen = values["normal"], values["anisotropy"], values["sheen"]
    normal = normal if np.abs(normal[..., :2]).max() > _LEAST_TILT else normal * (0, 0, 1)
    strength = np.linalg.norm(doubled, axis=-1).clip(0, 1)
    alpha = values["roughness"][..., 0] ** 2
    strength *= np.percentile(strength**2 * (1 - alpha) / alpha, 95) > _LEAST_ANISOTROPY
    # A direction and its opposite are one. They meet where the fewest texels point.
    angle = np.arctan2(doubled[..., 1], doubled[..., 0]) * (strength > 0)
    cuts = np.linspace(0, 2 * np.pi, 16, endpoint=False) + np.pi
    cut = min(cuts, key=lambda cut: (strength * np.exp(8 * np.cos(angle - cut))).sum())
    angle = ((angle - cut) % (2 * np.pi) + cut) / 2 - np.pi
    return values | {
        "normal": normal / np.linalg.norm(normal, axis=-1, keepdims=True),
        "anisotropy": np.stack([np.cos(angle), np.sin(angle), strength], -1),
        "sheen": sheen * (np.percentile(sheen.max(-1), 95) > _LEAST_SHEEN),
    }


class _Shaded:
    """The maps on a flat surface, as a `Trace`."""

    def __init__(self, values: dict[str, np.ndarray]) -> None:
        self._size = len(values["opacity"])
        self._maps = {name: mi.Float(value.ravel()) for name, value in values.items()}

    def __call__(self, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> tuple[Exits, None]:
        x, y = dr.minimum(mi.Vector2u(position * self._size), self._size - 1)

        def texel(name: str, kind: type = mi.Float) -> mi.Color3f:
            return dr.gather(kind, self._maps[name], y * self._size + x)

        cosine, sine, strength = texel("anisotropy", mi.Vector3f)
        model = Pbr(
            texel("base_color", mi.Color3f),
            texel("metallic"),
            texel("roughness"),
            texel("normal", mi.Vector3f),
            strength,
            dr.atan2(sine, cosine),
            texel("sheen", mi.Color3f),
        )
        lane = dr.arange(mi.UInt32, dr.width(wi))
        square = mi.Point2f(*spread_evenly(lane // 2 + dr.opaque(mi.UInt32, seed), 2))
        wo, weight = dr.select(lane % 2 == 0, *model.sample_both(wi, square))
        return sort_exits(wi, wo, weight * 2 * texel("opacity"), False), None
