"""The colours that a tile's dyes have in the walks that are trained on."""

import numpy as np
import torch
from torch import Tensor

from ..material.dyes import random_dyes
from ..sources.base import Source

_OWN_COLOURS = 0.25
"""This share of the colourways has the colours that the tile came in."""


def random_colourways(source: Source, count: int, seed: int) -> Tensor:
    """Draw an array of the shape [colourway, dye, 3]."""
    own, random = source.palette.colours, np.random.default_rng(seed)
    drawn = random_dyes(count, len(own), random)
    return torch.from_numpy(np.where(random.random((count, 1, 1)) < _OWN_COLOURS, own, drawn))
