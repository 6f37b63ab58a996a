"""Glints that stay on a surface, and have the contrast of real ones at any distance.

A Gaussian highlight with the covariance Σ is the mean of narrow ones with the covariance εΣ, whose
centres are drawn with the covariance (1 − ε)Σ. Each cell of the surface takes one such draw. At the
highlight's peak, a cell's brightness then has the relative variance K = 1/(ε(2 − ε)) − 1.

From afar, n cells are merged into one with the variance K/n. The picture keeps its contrast, and a
pixel needs only a few samples to see all its cells.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..material.effects import Glints

_CELLS_A_PIXEL = 4
_STRADDLING = 0.72
"""Merged cells straddle the pixels' edges, which leaves a pixel this share of their variance."""

Draw = Callable[[Any, Any, Any], Sequence[Any]]
"""It hashes a cell's column, row and size to two unit Gaussian numbers."""


class Glint(NamedTuple):
    offset: Sequence[Any]
    """The glint lies so far from the highlight's centre, in the highlight's standard deviations."""
    narrowness: Any
    """This is ε."""


def glint_at(
    glints: Glints, amount: Any, uv: Sequence[Any], footprint: Any, draw: Draw, xp: Any
) -> Glint:
    """Give the glint at a position in tiles, for a pixel that covers `footprint` tiles."""
    merged = xp.maximum(footprint * (1 / (glints.cell**2 * _CELLS_A_PIXEL)), 1)
    level = xp.log(merged) * (1 / math.log(4))
    finer = xp.floor(level)
    shrink = xp.exp(finer * -math.log(2)) * (1 / glints.cell)
    x, y = (position * shrink for position in uv)
    fine = draw(xp.floor(x), xp.floor(y), finer)
    coarse = draw(xp.floor(x * 0.5), xp.floor(y * 0.5), finer + 1)

    own = 1 / (glints.narrowness * (2 - glints.narrowness)) - 1
    variance = amount * amount * own / (merged * _STRADDLING + (1 - _STRADDLING))
    scatter = xp.sqrt(variance / (variance + 1))
    # The two sizes of cell are blended so that the draw stays Gaussian, and no glint pops.
    turn, size = (level - finer) * (math.pi / 2), xp.sqrt(scatter)
    weights = xp.sin(turn + math.pi / 2) * size, xp.sin(turn) * size
    offset = [a * weights[0] + b * weights[1] for a, b in zip(fine, coarse, strict=True)]
    return Glint(offset=offset, narrowness=1 - scatter)
