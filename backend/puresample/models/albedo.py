"""What the outputs of an albedo network mean, written once for numpy and Dr.Jit."""

from typing import Any

import numpy as np

from ..material import Level, Material
from ..material.dyes import albedo_terms, dye_features, white_features
from ..material.network import evaluate
from ..material.pinned import MAX_DYE_EXPONENT
from .encoding import Vector, harmonics

_VIEWS = np.array([[0, 0, 1], [0.6, 0, 0.8], [0, 0.6, 0.8], [-0.6, 0, 0.8], [0, -0.6, 0.8]])


def sums_of_terms(row: Vector, level: Level, dyes: list[Any], rgb: Any, xp: Any) -> list[Any]:
    """An albedo network's outputs are [event, amount or slope, term]. The amounts are for white."""
    features = dye_features(dyes, level.dye_floor, xp)
    white = white_features(len(dyes), level.dye_floor)
    shifted = [feature - origin for feature, origin in zip(features, white, strict=True)]
    terms = albedo_terms(len(dyes))
    width = (3 + len(shifted)) * terms

    def term(outputs: Vector) -> Any:
        if not dyes:
            return rgb(outputs)
        exponent = sum(feature * slope for feature, slope in zip(shifted, outputs[3:], strict=True))
        return rgb(outputs[:3]) * xp.exp(xp.minimum(exponent, MAX_DYE_EXPONENT))

    blocks = [row[event * width : (event + 1) * width] for event in range(2 * level.sides - 1)]
    return [sum(term(block[index::terms]) for index in range(terms)) for block in blocks]


def mean_albedo(material: Material) -> np.ndarray:
    """Give the colour that the front reflects, in the dyes and sliders of the header."""
    header, level = material.header, material.smooth
    if not (level and level.dyes):
        return np.array(header.albedo)
    context = [-1] * material.sheer + [each.position(each.value) for each in header.sliders]
    inputs = np.column_stack([*harmonics(list(_VIEWS.T)), np.tile(context, (len(_VIEWS), 1))])
    row = list(evaluate(level.arrays, "albedo", inputs).T[..., None])
    dyes = [np.array(dye.colour) for dye in level.dyes]
    return np.asarray(sums_of_terms(row, level, dyes, np.hstack, np)[0].mean(0).clip(0, 1))
