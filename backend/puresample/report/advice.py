"""What to do about a poor fit."""

from collections.abc import Iterator

import numpy as np

from ..material import Header
from ..material.summary import OUTDATED, grades, is_outdated, retry
from ..models import MODELS

GOOD_LOBE_ERROR = 0.06
_GOOD_RECIPROCITY = 0.15
_NOTABLE_LOSS = 0.005
# With this share of its light in one cell, a lobe is finer than the grid that measures it.
_SHARP_SHARE = 0.2


def advise(header: Header, walked_lobes: np.ndarray) -> Iterator[str]:
    """Give the verdict's remedies and some finer ones. A good material gets none."""
    error, walks = header.error, header.walks
    is_sharp = walked_lobes.max() > _SHARP_SHARE
    worst = max(error.angles, key=lambda angle: angle.lobe)

    remedies = [grade.remedy for grade in grades(header) if grade.rank > 1]
    yield from dict.fromkeys(remedies + [OUTDATED] * is_outdated(header))
    if error.lobe > GOOD_LOBE_ERROR:
        if error.lobe < 1.5 * error.noise_floor:
            yield "Most of the lobe error is noise, so the fit may be better than that."
        elif not MODELS[header.model].has_exact_samples:
            yield "The mixture model usually fits more closely in the same time."
        elif is_sharp:
            yield (
                "The tile has mirror-sharp highlights, which are the hardest to learn. "
                "A little roughness on its shaders, such as 0.15, helps."
            )
    elif worst.lobe > 2 * GOOD_LOBE_ERROR:
        yield f"The fit is weak for light {worst.theta:g}° from the normal. {retry(header)}"
    if error.reciprocity > _GOOD_RECIPROCITY and not is_sharp:
        yield (
            "Swapping light and camera changes the look. Smooth shading on a coarse mesh, normal "
            "maps and layered Principled shaders do that in the tile itself; so does a weak fit."
        )
    if walks.fell_through > _NOTABLE_LOSS and not header.settings.transmission:
        yield (
            f"{walks.fell_through:.1%} of the light fell through the tile and counts as black. "
            "Bake with transmission to let it pass, or put a floor under the tile."
        )
    if walks.bounce_limit > _NOTABLE_LOSS:
        yield (
            f"{walks.bounce_limit:.1%} of the walks were cut off, so the material may be too "
            "dark. Look for open glass meshes, deep mirror cavities and very dense white volumes."
        )
