"""This module turns the stored networks' outputs into closures, in numpy and torch alike.

For the smooth level, one network turns the view into the closures. For the detail level, one
network turns a texel's latent vector into them, and another says how the view changes those of
every texel. `xp` is the arrays' module.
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
    """These are the parameters of all the closures of each group."""

    lobes: Lobes
    colours: Array
    """The colours are `[group, 3, closure]`, and hold where every dye is mid grey."""
    weights: Array
    """The weights, `[group, term, closure]`, say how much of a closure follows each dye term."""


class ViewEffect(NamedTuple):
    """A view effect is the change that one view makes to the closures of every texel."""

    lobes: Lobes
    """These slopes are added to a texel's, and this roughness multiplies the texel's."""
    gains: Array
    """The gains, `[group, 3, closure]`, multiply a texel's colours."""
    openness: Array
    """This share of the light, `[group]`, passes untouched where the relief has a gap."""


def decode_smooth(outputs: Array, anchors: Array, wi: Array, layout: Layout, xp: Any) -> Closures:
    """Decode the smooth level. Its colours are shares of the light, for `colours_for` to scale."""
    shapes, colours, weights = split_outputs(outputs, layout.smooth_outputs)
    lobes = shaped_lobes(*anchored_slopes(shapes, anchors, wi, xp), shapes, xp)
    # The lobes are kept higher than Cycles asks, so its bump map correction has nothing to do.
    lobes = keep_above_horizon(lobes, wi, 0.02, xp)
    amounts = amounts_of(colours, xp)
    shares = amounts / amounts.sum(-1)[..., None]
    return Closures(lobes=lobes, colours=shares, weights=_softmax(weights, xp))


def decode_texels(outputs: Array, layout: Layout, xp: Any) -> Closures:
    """Decode the texels' closures. One extra lobe holds the slopes of the diffuse closure."""
    shapes, colours, weights = split_outputs(outputs, layout.texel_outputs)
    # This curve has fine steps near the tile's normal, and still reaches steep walls.
    slopes = xp.sinh(2.5 * xp.tanh(shapes[:, :2] / 8))
    # The closures share the light with what is absorbed, so together they stay below 1.
    amounts = amounts_of(colours, xp)
    colours = amounts / (1 + amounts.sum(-1))[..., None]
    lobes = shaped_lobes(slopes[:, 0], slopes[:, 1], shapes, xp)
    return Closures(lobes=lobes, colours=colours, weights=_softmax(weights, xp))


def decode_view(outputs: Array, anchors: Array, wi: Array, layout: Layout, xp: Any) -> ViewEffect:
    """Decode the output of the detail level's view network."""
    shapes, gains, openness = split_outputs(outputs, layout.view_outputs)
    x, y = anchored_slopes(shapes, anchors, wi, xp)
    # The texels know nothing of sliders, so with those this factor has a wider range.
    roughness = xp.exp((1.5 if layout.sliders else 0.5) * xp.tanh(shapes[:, 2]))
    return ViewEffect(
        lobes=Lobes(slope_x=x, slope_y=y, roughness=roughness, stretch_x=0 * x, stretch_y=0 * x),
        gains=amounts_of(gains, xp),
        openness=sigmoid(openness[:, 0, 0] + 3, xp),
    )


def anchored_slopes(shapes: Array, anchors: Array, wi: Array, xp: Any) -> tuple[Array, Array]:
    """Return the X and Y slopes of the lobes' normals, each `[group, lobe]`.

    `anchors` is `[lobe, 2, 4]`: it has four factors for the normal's X, and four for its Y.
    """
    # The first two make the normal follow the view, as that of light that bounced twice does.
    x, y = wi[:, :2] @ anchors[:, 0, :2].T, wi[:, :2] @ anchors[:, 1, :2].T
    # The third is a constant. The fourth scales the output, so a narrow lobe moves in small steps.
    x = x + anchors[:, 0, 2] + anchors[:, 0, 3] * shapes[:, 0]
    y = y + anchors[:, 1, 2] + anchors[:, 1, 3] * shapes[:, 1]
    # Slopes, unlike unit normals, can be interpolated and added.
    z = xp.sqrt(xp.clip(1 - x * x - y * y, FIT_MIN_VIEW_COSINE**2, None))
    return x / z, y / z


def shaped_lobes(slope_x: Array, slope_y: Array, shapes: Array, xp: Any) -> Lobes:
    """Return lobes with these slopes, and the roughness and anisotropy that `shapes` encodes."""
    # Cycles takes a very smooth lobe for a mirror, which no lamp can light.
    roughness = FIT_MIN_ROUGHNESS + (1 - FIT_MIN_ROUGHNESS) * sigmoid(shapes[:, 2], xp)
    # The stretch is squeezed from the plane into the disk of the anisotropies that Cycles allows.
    x, y = shapes[:, 3], shapes[:, 4]
    squeeze = FIT_MAX_ANISOTROPY / xp.sqrt(1 + x * x + y * y)
    x, y = squeeze * x, squeeze * y
    return Lobes(slope_x=slope_x, slope_y=slope_y, roughness=roughness, stretch_x=x, stretch_y=y)


def amounts_of(logits: Array, xp: Any) -> Array:
    """Turn logits into positive RGB amounts. Both are `[group, 3, closure]`."""
    # Green is the base for red and blue, so that a change of brightness keeps the hue.
    red, green, blue = logits[:, 0], logits[:, 1], logits[:, 2]
    # The soft limit keeps the exponential finite.
    return xp.exp(20 * xp.tanh(xp.stack([green + red, green, green + blue], 1) / 20))


def without_faint(shares: Array, xp: Any) -> Array:
    """Fade the faintest closures to exactly nothing, so that Cycles can skip them."""
    return shares * xp.clip(xp.amax(shares, 1) / FIT_FAINT_SHARE - 1, 0.0, 1.0)[:, None]


def colours_for(albedo: Array, shares: Array, closure_albedos: Array, xp: Any) -> Array:
    """Return colours, `[group, 3, closure]`, with which the closures together scatter `albedo`."""
    # A closure that loses light to masking needs a brighter colour, within a limit.
    colours = shares / xp.clip(closure_albedos, FIT_LEAST_ALBEDO, None)[:, None]
    # What that limit and the faint closures have lost is spread over all.
    scattered = (colours * closure_albedos[:, None]).sum(-1)
    return colours * (albedo / xp.clip(scattered, 0.05, None))[..., None]


def dye_terms(terms: Array, dyes: Sequence[Any], floor: float, xp: Any) -> list[Any]:
    """Return the dye terms: the functions of the dyes that every closure's colour is a mix of.

    A term is the colour exp(c + s · dye_features). Its row of `terms` holds c, the logarithm of its
    colour at mid grey, and then the slopes s.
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
