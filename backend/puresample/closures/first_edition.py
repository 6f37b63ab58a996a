"""This module reads fits of edition 1, which take their albedo from the material's network.

A textured one cannot be converted to edition 2 with the same look, because its network's outputs
are decoded by other functions.
"""

import numpy as np

from ..material import Level, Material
from ..material.network import evaluate
from ..models.encoding import harmonics
from .decoding import amounts_of, anchored_slopes, shaped_lobes, sigmoid
from .formulas import CORRECTED_HEIGHT, Lobes, keep_above_horizon, sheen_albedo, spiral
from .images import ClosureImages, Images, LevelMaps, as_images, as_pixels
from .layout import Layout, split_outputs
from .shading import Shading
from .stored import StoredFit, in_chunks
from .views import view_grid

_LOBES = 3
_GAIN_SIZE, _GAIN_TEXELS, _VIEWS_AT_ONCE = 16, 256, 16
_HIGHEST_ALBEDO = 0.99


def baked_albedo(level: Level, wi: np.ndarray, *texels: np.ndarray) -> np.ndarray:
    """Return the albedo, `[view, 3]`. A textured level needs a latent vector for each view."""
    inputs = np.column_stack([*harmonics(list(wi.T)), *texels])
    return evaluate(level.arrays, "albedo", inputs).clip(0, _HIGHEST_ALBEDO)


def textured_maps(material: Material, level: Level, distribution: str) -> LevelMaps:
    """Return the images of three lobes for each texel. Only their brightness follows the view."""
    fit, layout = StoredFit(material), Layout(_LOBES)
    latents = level.latents().reshape(-1, level.arrays["latents"].shape[-1])
    chunks = (as_pixels(*_decode(fit, some), dtype=np.float16) for some in in_chunks(latents))
    wi = view_grid(_GAIN_SIZE)
    texels = latents[np.random.default_rng(0).permutation(len(latents))[:_GAIN_TEXELS]]
    gain = np.concatenate(
        [_gain(fit, level, distribution, some, texels) for some in np.split(wi, _VIEWS_AT_ONCE)]
    )
    closures = []
    for kind, by_texel in zip(layout.kinds, as_images(chunks, 1), strict=True):
        fourth = sheen_albedo(wi) if kind == "sheen" else np.ones(len(wi))
        colour = np.nan_to_num(np.column_stack([gain, fourth])).reshape(1, _GAIN_SIZE, -1, 4)
        closures.append(ClosureImages(kind, Images(colour), by_texel))
    return LevelMaps(distribution, closures, shares_images=False)


def _decode(fit: StoredFit, latents: np.ndarray) -> tuple[Lobes, np.ndarray]:
    blocks = [(5, _LOBES), (3, _LOBES + 2), (3, 1)]
    shapes, logits, total = split_outputs(fit.evaluate("network", latents, blocks), blocks)
    no_view = np.zeros((len(latents), 3), np.float32)
    slopes = anchored_slopes(shapes, fit.array("anchors", _LOBES, 2, 4), no_view, np)
    amounts = amounts_of(logits, np)
    colours = amounts * sigmoid(total, np) / amounts.sum(-1, keepdims=True)
    return shaped_lobes(*slopes, shapes, np), colours


def _gain(
    fit: StoredFit, level: Level, distribution: str, wi: np.ndarray, texels: np.ndarray
) -> np.ndarray:
    """Return the factor, `[view, 3]`, that gives the mean albedo and keeps each texel's below 1."""
    views, latents = np.repeat(wi, len(texels), 0), np.tile(texels, (len(wi), 1))
    lobes, colours = _decode(fit, latents)
    lobes = keep_above_horizon(lobes, views, CORRECTED_HEIGHT, np)
    shading = Shading(Layout(_LOBES), lobes, views, distribution, np)
    albedos = shading.albedos(spiral(24), sheen_albedo(views))
    fitted = (colours * albedos[:, None]).sum(-1).reshape(len(wi), -1, 3) + 1e-4
    baked = baked_albedo(level, views, latents).reshape(fitted.shape)
    return np.asarray(np.minimum(baked.mean(1) / fitted.mean(1), _HIGHEST_ALBEDO / fitted.max(1)))
