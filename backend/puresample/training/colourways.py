"""The values that a tile's dyes and sliders have in the walks that are trained on."""

import numpy as np
import torch
from torch import Tensor

from ..material.dyes import random_dyes
from ..sources.base import Source

_OWN_COLOURS = 0.25
"""This share of the colourways has the colours that the tile came in."""
_OWN_VALUES = 0.3
_OVERSHOOT = 1.15
"""Positions are drawn this far out and then clamped, since the ends have one neighbour alone."""


def random_colourways(source: Source, count: int, seed: int) -> Tensor:
    """Draw an array of the shape [colourway, dye, 3]."""
    own, random = source.palette.colours, np.random.default_rng(seed)
    drawn = random_dyes(count, len(own), random)
    return torch.from_numpy(np.where(random.random((count, 1, 1)) < _OWN_COLOURS, own, drawn))


def random_positions(source: Source, count: int, seed: int) -> Tensor:
    """Draw the sliders' positions, as [colourway, slider]."""
    own, random = source.palette.positions, np.random.default_rng([seed, 1])
    drawn = random.uniform(-_OVERSHOOT, _OVERSHOOT, (count, len(own))).clip(-1, 1).astype("f4")
    return torch.from_numpy(np.where(random.random(drawn.shape) < _OWN_VALUES, own, drawn))
