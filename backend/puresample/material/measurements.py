"""What a bake measured. docs/performance.md defines the measures. Angles are in degrees."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from .records import Amount, Between, Rgb, Share

Theta = Annotated[float, Between(0, 180)]
"""From the normal. Past 90, the light comes from behind."""
Phi = Annotated[float, Between(-360, 360)]
_BLACK = 1e-3
"""Differences among albedos that are darker than this count as if they were this bright."""


def relative_albedo_error(walked: np.ndarray, learned: np.ndarray, noise: float = 0.0) -> float:
    """Give the largest difference beyond `noise`, as a share of the walks' brightest channel."""
    return float(max(np.abs(walked - learned).max() - noise, 0) / max(walked.max(), _BLACK))


@dataclass(frozen=True)
class Match:
    """Of the whole tile, over several incident directions."""

    lobe: Amount
    noise_floor: Amount
    albedo: Amount
    relative_albedo: Amount = field(default=0.0, kw_only=True)
    highlight: Amount | None = field(default=None, kw_only=True)
    """How far off the worst highlight is under a small lamp. Formats 1 and 2 lack it."""


@dataclass(frozen=True)
class Angle:
    theta: Theta
    phi: Phi
    lobe: Amount
    noise_floor: Amount
    albedo_walked: Rgb
    albedo_learned: Rgb


@dataclass(frozen=True)
class CurvePoint:
    theta: Theta
    walked: Rgb
    learned: Rgb


@dataclass(frozen=True)
class PictureError:
    """Of a close picture of one tile: under an even sky, and under a soft lamp at one side."""

    theta: Theta
    phi: Phi
    sky: Amount
    sky_noise_floor: Amount
    lamp: Amount
    lamp_noise_floor: Amount


@dataclass(frozen=True)
class MeasuredError(Match):
    """`lobe` and `albedo` are the whole tile's, from close by and in its own colours."""

    reciprocity: Amount
    angles: Annotated[tuple[Angle, ...], Between(1, 64)]
    albedo_curve: Annotated[tuple[CurvePoint, ...], Between(1, 256)]
    transmittance_curve: Annotated[tuple[CurvePoint, ...], Between(0, 256)] = ()
    smooth: Match | None = None
    """Of a textured material from afar."""
    dyed: Match | None = None
    """This is measured with other dyes and other values of the sliders than its own."""
    picture: Amount | None = None
    """The largest `sky` error of `pictures`."""
    pictures: Annotated[tuple[PictureError, ...], Between(0, 16)] = ()


@dataclass(frozen=True)
class WalkCounts:
    count: Annotated[int, Between(0, 2**63)]
    """For each angle."""
    fell_through: Share
    bounce_limit: Share
