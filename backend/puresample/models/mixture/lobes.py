"""From the network's outputs to Gaussians, written once for numpy, torch and Dr.Jit."""

import math
from typing import Any

from ...material.pinned import FACET_MIN_COSINE, FACET_SLOPE, NARROWEST, WIDEST
from ..encoding import Vector
from ..plane import to_plane

_LOG_SHARPEST = -2 * math.log(NARROWEST)


def gaussian(raw: Vector, anchored: Any, xp: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Give the offset (x, y) from the anchor, and the precision matrix (xx, xy, yy).

    Elongation is a vector at twice the lobe's angle, so that a lobe can turn without a jump.
    """
    x, y, sharpness, along, across = raw
    elongation = xp.sqrt(along * along + across * across + 1e-6)
    high, low = (
        xp.exp(xp.clip(2 * log, -20.0, _LOG_SHARPEST)) + WIDEST**-2
        for log in (sharpness + elongation, sharpness - elongation)
    )
    mean, spread = 0.5 * (high + low), 0.5 * (high - low) / elongation
    # An anchored lobe moves in units of its own width, or a step of training would lose it.
    reach = 1 + anchored * (1 / xp.sqrt(low) - 1)
    return x * reach, y * reach, mean + spread * along, spread * across, mean - spread * along


def facet_inputs(wi: Vector, latent: Vector) -> list[Any]:
    """Give `wi`, its cosine to the texel's normal, and its mirror image about that normal."""
    x, y = FACET_SLOPE * latent[0], FACET_SLOPE * latent[1]
    shrink = 2 / (1 + x * x + y * y)
    normal = x * shrink, y * shrink, shrink - 1
    cosine = wi[0] * normal[0] + wi[1] * normal[1] + wi[2] * normal[2]
    return [*wi, cosine, *(2 * cosine * n - w for n, w in zip(normal, wi, strict=True))]


def facet_anchor(inputs: Vector, xp: Any) -> tuple[Any, Any]:
    """Give the point of the mirror image in `facet_inputs`, kept above the horizon."""
    return to_plane((inputs[4], inputs[5], xp.clip(inputs[6], FACET_MIN_COSINE, 1.0)), xp)


def determinant(xx: Any, xy: Any, yy: Any, xp: Any) -> Any:
    """Give a precision matrix's determinant, which rounding may not cancel for a long lobe."""
    return xp.clip(xx * yy - xy * xy, WIDEST**-4, NARROWEST**-4 * 2)
