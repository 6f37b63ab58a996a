"""From the stored networks' outputs to closures, written once for numpy and torch.

From afar, one network turns the view into the closures. Close up, one turns a texel's latent into
them, and another says how the view changes those of every texel. `xp` is the arrays' module.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..material.dyes import dye_features
from ..material.pinned import (
    FIT_FAINT_SHARE,
    FIT_LEAST_ALBEDO,
    FIT_MAX_ANISOTROPY,
    FIT_MIN_ROUGHNESS,
    FIT_MIN_VIEW_COSINE,
)
from .formulas import Array, Lobes, keep_above_horizon
from .layout import Layout, split_outputs


class Closures(NamedTuple):
    lobes: Lobes
    colours: Array
    """`[group, 3, closure]`, where every dye is mid grey."""
    weights: Array
    """`[group, term, closure]`: how much of a closure follows each of the dyes' terms."""


class ViewEffect(NamedTuple):
    lobes: Lobes
    """Its slopes are added to a texel's, and its roughness multiplies the texel's."""
    gains: Array
    """`[group, 3, closure]`"""
    openness: Array
    """`[group]`: the share of light that passes untouched where the relief has a gap."""


def decode_smooth(outputs: Array, anchors: Array, wi: Array, layout: Layout, xp: Any) -> Closures:
    """Its colours are shares of the scattered light, which `colours_for` turns into colours."""
    shapes, colours, weights = split_outputs(outputs, layout.smooth_outputs)
    lobes = shaped_lobes(*anchored_slopes(shapes, anchors, wi, xp), shapes, xp)
    # Higher than Cycles would ask, so that its bump map correction has nothing to do.
    lobes = keep_above_horizon(lobes, wi, 0.02, xp)
    amounts = amounts_of(colours, xp)
    return Closures(lobes, amounts / amounts.sum(-1)[..., None], _softmax(weights, xp))


def decode_texels(outputs: Array, layout: Layout, xp: Any) -> Closures:
    """It has one lobe more, whose slopes are those of the diffuse closure."""
    shapes, colours, weights = split_outputs(outputs, layout.texel_outputs)
    # Fine steps near the tile's normal, and yet a reach to its walls.
    slopes = xp.sinh(2.5 * xp.tanh(shapes[:, :2] / 8))
    # The closures share the light with what is absorbed, so together they stay below 1.
    amounts = amounts_of(colours, xp)
    colours = amounts / (1 + amounts.sum(-1))[..., None]
    lobes = shaped_lobes(slopes[:, 0], slopes[:, 1], shapes, xp)
    return Closures(lobes, colours, _softmax(weights, xp))


def decode_view(outputs: Array, anchors: Array, wi: Array, layout: Layout, xp: Any) -> ViewEffect:
    shapes, gains, openness = split_outputs(outputs, layout.view_outputs)
    x, y = anchored_slopes(shapes, anchors, wi, xp)
    lobes = Lobes(x, y, xp.exp(0.5 * xp.tanh(shapes[:, 2])), 0 * x, 0 * x)
    return ViewEffect(lobes, amounts_of(gains, xp), sigmoid(openness[:, 0, 0] + 3, xp))


def anchored_slopes(shapes: Array, anchors: Array, wi: Array, xp: Any) -> tuple[Array, Array]:
    """`anchors` is `[lobe, 2, 4]`: for the X and the Y of a lobe's normal, four factors."""
    # The first two make the normal follow the view, as that of light that bounced twice does.
    x, y = wi[:, :2] @ anchors[:, 0, :2].T, wi[:, :2] @ anchors[:, 1, :2].T
    # The third is a constant. The fourth scales the output, so a narrow lobe moves in small steps.
    x = x + anchors[:, 0, 2] + anchors[:, 0, 3] * shapes[:, 0]
    y = y + anchors[:, 1, 2] + anchors[:, 1, 3] * shapes[:, 1]
    # Slopes, unlike unit normals, can be interpolated and added.
    z = xp.sqrt(xp.clip(1 - x * x - y * y, FIT_MIN_VIEW_COSINE**2, None))
    return x / z, y / z


def shaped_lobes(slope_x: Array, slope_y: Array, shapes: Array, xp: Any) -> Lobes:
    # Cycles takes a very smooth lobe for a mirror, which no lamp can light.
    roughness = FIT_MIN_ROUGHNESS + (1 - FIT_MIN_ROUGHNESS) * sigmoid(shapes[:, 2], xp)
    # The stretch is squeezed from the plane into the disk of the anisotropies that Cycles allows.
    x, y = shapes[:, 3], shapes[:, 4]
    squeeze = FIT_MAX_ANISOTROPY / xp.sqrt(1 + x * x + y * y)
    return Lobes(slope_x, slope_y, roughness, squeeze * x, squeeze * y)


def amounts_of(logits: Array, xp: Any) -> Array:
    """Positive numbers, `[group, 3, closure]`."""
    # Green is the base for red and blue, so that a change of brightness keeps the hue.
    red, green, blue = logits[:, 0], logits[:, 1], logits[:, 2]
    # The soft limit keeps the exponential finite.
    return xp.exp(20 * xp.tanh(xp.stack([green + red, green, green + blue], 1) / 20))


def without_faint(shares: Array, xp: Any) -> Array:
    """Fade the faintest closures to exactly nothing, so that Cycles can skip them."""
    return shares * xp.clip(xp.amax(shares, 1) / FIT_FAINT_SHARE - 1, 0.0, 1.0)[:, None]


def colours_for(albedo: Array, shares: Array, closure_albedos: Array, xp: Any) -> Array:
    """Colours, `[group, 3, closure]`, with which the closures together scatter `albedo`."""
    # A closure that loses light to masking needs a brighter colour, within a limit.
    colours = shares / xp.clip(closure_albedos, FIT_LEAST_ALBEDO, None)[:, None]
    # What that limit and the faint closures have lost is spread over all.
    scattered = (colours * closure_albedos[:, None]).sum(-1)
    return colours * (albedo / xp.clip(scattered, 0.05, None))[..., None]


def dye_terms(terms: Array, dyes: Sequence[Any], floor: float, xp: Any) -> list[Any]:
    """The functions of the dyes that every closure's colour is a mix of. Each is a colour.

    A row of `terms` has the logarithm of its colour at mid grey, then slopes on `dye_features`.
    """
    features = dye_features(dyes, floor, xp)
    return [
        xp.exp(sum((feature * row[3 + index] for index, feature in enumerate(features)), row[:3]))
        for row in terms
    ]


def sigmoid(x: Array, xp: Any) -> Array:
    return 0.5 + 0.5 * xp.tanh(x / 2)


def _softmax(logits: Array, xp: Any) -> Array:
    amounts = xp.exp(20 * xp.tanh(logits / 20))
    return amounts / amounts.sum(1)[:, None]
