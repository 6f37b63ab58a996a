"""One builder for each `source` of a recipe."""

from __future__ import annotations

import math
from collections.abc import Callable

import mitsuba as mi

from ..errors import PureSampleError
from ..sources.base import Source
from ..sources.layers import MAX_LAYERS, LayerSource
from ..sources.media import Medium
from ..sources.microfacet import microfacet_source
from ..sources.surfaces import transmits
from .bsdfs import load_bsdf
from .effects import EFFECTS
from .heightfield import heightfield
from .media import read_medium
from .mesh import mesh
from .table import Table

_MIRROR = {"type": "conductor"}


def _bsdf(recipe: Table) -> Source:
    recipe.allow("source", "bsdf", *EFFECTS)
    return LayerSource([load_bsdf(recipe.table("bsdf"))])


def _layers(recipe: Table) -> Source:
    recipe.allow("source", "layer", *EFFECTS)
    layers: list[mi.BSDF | Medium] = []
    for layer in recipe.tables("layer", MAX_LAYERS):
        layer.allow("bsdf", "medium")
        if len(layer.values) != 1:
            raise PureSampleError(
                f"`{layer.place}` needs either a `bsdf` or a `medium`. Give each its own [[layer]]."
            )
        if "bsdf" in layer:
            layers.append(load_bsdf(layer.table("bsdf")))
        else:
            layers.append(read_medium(layer.table("medium"), "optical_depth", math.inf))
    for number, above in enumerate(layers[:-1], 1):
        if not isinstance(above, Medium) and not transmits(above):
            recipe.context.reading.warn(
                f"`layer[{number}]` is opaque and hides those after it. The first is the top."
            )
            break
    return LayerSource(layers)


def _microfacet(recipe: Table) -> Source:
    recipe.allow("source", "alpha", "bsdf", *EFFECTS)
    alpha_u, alpha_v = recipe.numbers("alpha", 2, 0.001, 4).tolist()
    return microfacet_source(alpha_u, alpha_v, load_bsdf(recipe.table("bsdf", _MIRROR)))


KINDS: dict[str, Callable[[Table], Source]] = {
    "bsdf": _bsdf,
    "heightfield": heightfield,
    "layers": _layers,
    "mesh": mesh,
    "microfacet": _microfacet,
}
