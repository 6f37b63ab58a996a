"""A material's measured error in plain words."""

from typing import NamedTuple

import numpy as np

from .header import Header
from .measurements import Match, MeasuredError

_VERDICTS = ("Excellent match", "Good match", "Fair match", "Poor match")
# The largest error of each kind that still earns the first three verdicts.
_LOBE = (0.03, 0.06, 0.12)
_ALBEDO = (0.015, 0.03, 0.06)
_RELATIVE_ALBEDO = (0.05, 0.1, 0.2)
_HIGHLIGHT = (0.08, 0.15, 0.6)
_PICTURE = (0.06, 0.12, 0.25)
_RECIPROCITY = (0.0, 0.1, 0.2)
_NEXT_QUALITY = {"draft": "standard", "standard": "high"}

OUTDATED = (
    "It was baked without relief and measured without it, so at a tilt it may be further off. "
    "A new bake would be more exact."
)


def is_outdated(header: Header) -> bool:
    """Whether it is a textured material of the first release, which has no smooth level."""
    return header.settings.texture > 0 and header.error.smooth is None


def matches(error: MeasuredError) -> list[Match]:
    return [match for match in (error, error.smooth, error.dyed) if match]


def _beyond_noise(error: float, noise: float) -> float:
    """Noise is an independent cause. It may hide an error of a third of its size."""
    return float(max(error**2 - noise**2, (error / 3) ** 2) ** 0.5)


def close_up_error(error: MeasuredError) -> float:
    pairs = [(picture.sky, picture.sky_noise_floor) for picture in error.pictures]
    pairs += [(picture.lamp, picture.lamp_noise_floor) for picture in error.pictures]
    return max((_beyond_noise(*pair) for pair in pairs), default=0)


class Grade(NamedTuple):
    """How one measure of a material turned out, and what would improve it."""

    rank: int
    """It runs from 0 for excellent to 3 for poor."""
    remedy: str


def retry(header: Header) -> str:
    """Say what to try where training fell short."""
    if header.stopped_early:
        return "Bake again, and let it run to its end."
    better = _NEXT_QUALITY.get(header.settings.quality)
    return f"Bake at {better} quality." if better else "Try a simpler tile, or another seed."


def grades(header: Header) -> list[Grade]:
    error, again = header.error, retry(header)
    lobe = max(_beyond_noise(match.lobe, match.noise_floor) for match in matches(error))
    albedo, relative, highlight = _worst(error)
    brightness = f"Brightness is off. {again}"
    if _gains_light(error):
        brightness = (
            "The tile gives back more light than it receives, which a baked material never does. "
            "Look for Add shaders and for colours above 1."
        )
    roughen = "A little roughness on the tile's mirrors, such as 0.15, helps too."
    found = [
        _grade(albedo, _ALBEDO, brightness),
        _grade(relative, _RELATIVE_ALBEDO, brightness),
        _grade(lobe, _LOBE, f"The lobes differ visibly from the walks. {again}"),
        _grade(highlight, _HIGHLIGHT, f"A highlight is visibly off. {again} {roughen}"),
        _grade(close_up_error(error), _PICTURE, f"A larger texture shows finer detail. {again}"),
    ]
    if is_outdated(header):
        # Its other figures are blind to relief, which shows as a want of reciprocity.
        found.append(_grade(error.reciprocity, _RECIPROCITY, OUTDATED))
    return found


def _grade(value: float, limits: tuple[float, ...], remedy: str) -> Grade:
    return Grade(sum(value > limit for limit in limits), remedy)


def _worst(error: MeasuredError) -> list[float]:
    """Give the largest errors of the albedo, the relative albedo and the highlights."""
    albedo = max(match.albedo for match in matches(error))
    relative = max(match.relative_albedo for match in matches(error))
    # In a dark colourway any faint sheen is a highlight, so only its own colours count.
    return [albedo, relative, max(match.highlight or 0 for match in (error, error.smooth or error))]


def _gains_light(error: MeasuredError) -> bool:
    curves = [curve for curve in (error.albedo_curve, error.transmittance_curve) if curve]
    totals = (
        np.sum([point.walked for point in points], 0) for points in zip(*curves, strict=False)
    )
    brightest = max(*map(np.max, totals), *(max(angle.albedo_walked) for angle in error.angles))
    return bool(brightest > 1 + _ALBEDO[0])


def describe_error(header: Header) -> str:
    """The verdict follows the worst measure, and from "Fair" down it names a remedy."""
    error, walks = header.error, header.walks
    worst = max(matches(error), key=lambda match: match.lobe)
    grade = max(grades(header), key=lambda each: each.rank)
    albedo, relative, highlight = _worst(error)
    light = "light" if header.settings.transmission else "reflected light"
    sentences = [
        f"{_VERDICTS[grade.rank]}.",
        *[grade.remedy] * (grade.rank > 1 and not is_outdated(header)),
        f"{worst.lobe:.1%} of the {light} goes the wrong way "
        f"(noise alone would measure {worst.noise_floor:.1%}).",
        f"Brightness is within {relative:.1%} of the tile's own, and {albedo:.1%} of white.",
    ]
    if error.highlight is not None:
        sentences.append(f"Highlights are within {highlight:.0%}.")
    if error.pictures:
        sentences.append(f"A close picture is within {close_up_error(error):.1%}.")
    if is_outdated(header):
        sentences.append(OUTDATED)
    if walks.fell_through >= 0.001 and not header.settings.transmission:
        sentences.append(
            f"{walks.fell_through:.1%} of the light fell through the tile; "
            "bake with transmission to let it pass."
        )
    if walks.bounce_limit >= 0.001:
        sentences.append(f"{walks.bounce_limit:.1%} of the light reached the bounce limit.")
    return " ".join(sentences)
