"""Sorting the ways in which light leaves a tile, for walks and for a BSDF's samples alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np

from ..errors import PureSampleError
from .base import Source, Walks

_STRAIGHT = 1e-3
"""Radians. Two refractions bring a ray back to its direction more closely than this."""


class Exits(NamedTuple):
    wo: mi.Vector3f
    """Mirrored upwards."""
    weight: mi.Color3f
    through: mi.Bool
    """It leaves by the other side than it came by."""
    straight: mi.Bool
    """It does so without a turn."""


def sort_exits(wi: mi.Vector3f, wo: mi.Vector3f, weight: mi.Color3f, sheer: bool) -> Exits:
    """Unless the material is `sheer`, light that passes through is lost."""
    through = wi.z * wo.z < 0
    usable = dr.isfinite(dr.sum(weight) + dr.sum(wo)) & (sheer | ~through)
    return Exits(
        dr.select(usable, mi.Vector3f(wo.x, wo.y, dr.abs(wo.z)), mi.Vector3f(0, 0, 1)),
        dr.select(usable, dr.maximum(weight, 0), 0),
        through,
        through & (dr.squared_norm(wi + wo) < _STRAIGHT**2),
    )


def sums_by_cell(cell: mi.UInt32, terms: Sequence[mi.Float], cells: int) -> np.ndarray:
    """Give [term, cell]: a histogram of each term, which is made on the device.

    In double precision, the order in which threads add changes no digit that is kept.
    """
    dr.eval(cell, terms)
    sums = [dr.zeros(mi.Float64, cells) for _ in terms]
    for total, term in zip(sums, terms, strict=True):
        dr.scatter_add(total, mi.Float64(term), mi.UInt32(cell))
    dr.eval(sums)
    return np.array([total.numpy() for total in sums], float)


def checked_walk(source: Source, wi: mi.Vector3f, position: mi.Point2f, seed: int) -> Walks:
    """`source.walk`, with one entry for each walk, whoever wrote the source."""
    walks, name = source.walk(mi.Vector3f(wi), position, seed), type(source).__name__
    if not isinstance(walks, Walks):
        raise PureSampleError(f"{name}.walk must return Walks, not {type(walks).__name__}.")
    try:
        zeros = dr.zeros(mi.Float, dr.width(wi))
        wo, weight = mi.Vector3f(walks.wo) + zeros, mi.Color3f(walks.weight) + zeros
    except (TypeError, RuntimeError):
        raise PureSampleError(
            f"{name}.walk must give `wo` as a mi.Vector3f and `weight` as a mi.Color3f, with an "
            "entry for each of `wi`."
        ) from None
    return replace(walks, wo=dr.normalize(wo), weight=weight)
