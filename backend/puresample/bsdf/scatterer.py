"""One level of a material, in the tile's frame: BSDF × cosine = density × albedo, for each side."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material import Level
from ..material.correction import stored_tables
from ..material.dyes import albedo_terms, dye_features, white_features
from ..material.network import evaluate
from ..material.pinned import MAX_DYE_EXPONENT
from ..material.symmetry import Symmetry
from ..models import MODELS
from ..models.correction import Correction
from ..models.drjit_network import Network
from ..models.drjit_parts import Arrival, DirectionTable, Spot, pick, table_inputs
from ..models.encoding import Vector, harmonics, raise_to_min_cosine
from ..models.folding import Fold, fold_of
from ..models.plane import from_plane, solid_angle_density, to_plane
from .texels import Texels


class Scatterer:
    """One level's `eval`, `pdf` and `sample`.

    Known `colours`, [dye, 3], go into a smooth level's tables. Without them, arrivals bring theirs.
    Exit directions are mirrored as the arrival is, so those below the horizon have passed through.
    """

    def __init__(self, level: Level, colours: np.ndarray | None, parallax: bool = True) -> None:
        self._level, self._model = level, MODELS[level.model].rendering_half()(level, colours)
        self._dyes_vary = colours is None and bool(level.dyes)
        self._texels = Texels(level, parallax) if level.textured else None
        self._symmetry = Symmetry.stored_in(level.arrays)
        self._correction = Correction(stored_tables(level.arrays))
        if not level.textured:
            self._albedo_table = DirectionTable(lambda wi: self._tabulate_albedos(wi, colours))
        elif not level.compact:
            self._albedo_network = Network(level.arrays, "albedo")

    def look(self, arrival: Arrival) -> Spot:
        _, arrival = self._fold(arrival)
        context = self._texels.context(arrival) if self._texels else []
        spot = self._model.look(arrival, context)
        albedos = [dr.maximum(a, 0) for a in spot.albedos or self._albedos(arrival, context)]
        # No more light leaves than came.
        scale = dr.rcp(dr.maximum(sum(albedos), 1))
        return Spot([albedo * scale for albedo in albedos], spot.state)

    def eval_pdf(
        self, arrival: Arrival, spot: Spot, wo: mi.Vector3f
    ) -> tuple[mi.Color3f, mi.Float]:
        """Give BSDF × cosine, and the density of `sample` in solid angle."""
        fold, arrival = self._fold(arrival)
        wo, through, cosine = fold.apply(wo), wo.z < 0, dr.abs(wo.z)
        lobe = self._model.lobe(arrival, spot, through)
        on_plane = lobe.density(to_plane((wo.x, wo.y, cosine), dr), arrival.active)
        density = solid_angle_density(on_plane, cosine, dr)
        albedo, odds = (_of_side(through, each) for each in (spot.albedos, _odds(spot.albedos)))
        return albedo * density * self._correction(arrival.wi, wo), dr.detach(dr.dot(odds, density))

    def sample(
        self, arrival: Arrival, spot: Spot, u: mi.Float, square: mi.Point2f
    ) -> tuple[mi.Vector3f, mi.Float, mi.Color3f, mi.Bool]:
        """Give a direction, its density in solid angle, its weight, and whether it is untouched.

        Untouched light has a probability in place of a density.
        """
        # Choose what becomes of the light, and then the colour channel whose lobes it follows.
        all_odds = _odds(spot.albedos)
        through = untouched = mi.Bool(False)
        if self._level.sides > 1:
            reflected, scattered, passing = (dr.sum(odds) for odds in all_odds)
            through, untouched = u > reflected, u > 1 - passing
            through &= scattered > 0
            u = dr.select(through, u - reflected, u)
        albedo, odds = _of_side(through, spot.albedos), _of_side(through, all_odds)
        starts = (0, odds[0], odds[0] + odds[1])
        colour = dr.select(u >= starts[2], mi.UInt32(2), dr.select(u >= starts[1], mi.UInt32(1), 0))
        u = (u - pick(colour, starts)) / pick(colour, odds)

        fold, in_wedge = self._fold(arrival)
        lobe = self._model.lobe(in_wedge, spot, through)
        point = lobe.sample(colour, u, _unit_gaussian(square), arrival.active)
        x, y, cosine = from_plane(point, dr)
        density = solid_angle_density(lobe.density(point, arrival.active), cosine, dr)
        wo = mi.Vector3f(x, y, dr.select(through, -cosine, cosine))
        value = albedo * density * self._correction(in_wedge.wi, wo)
        wo, pdf = fold.undo(wo), dr.detach(dr.dot(odds, density))
        if self._level.sides > 1:
            wo = dr.select(untouched, -arrival.wi, wo)
            value, pdf = (
                dr.select(untouched, spot.albedos[2], value),
                dr.select(untouched, passing, pdf),
            )
        return dr.detach(wo), pdf, value / dr.select(pdf > 0, pdf, 1), untouched

    def _fold(self, arrival: Arrival) -> tuple[Fold, Arrival]:
        fold = fold_of(self._symmetry, arrival.wi)
        return fold, replace(arrival, wi=fold.apply(arrival.wi))

    def _albedos(self, arrival: Arrival, context: list[mi.Float]) -> list[mi.Color3f]:
        if self._texels:
            row = self._albedo_network(harmonics(raise_to_min_cosine(arrival.wi, dr)) + context)
        else:
            row = self._albedo_table(arrival.wi, dr.select(arrival.back, mi.UInt32(1), 0))
        dyes = arrival.dyes if self._dyes_vary else []
        return _sums_of_terms(row, self._level, dyes, lambda rgb: mi.Color3f(*rgb), dr)

    def _tabulate_albedos(self, wi: Vector, colours: np.ndarray | None) -> Iterator[np.ndarray]:
        for inputs in table_inputs(wi, self._level.sides):
            outputs = evaluate(self._level.arrays, "albedo", inputs)
            if colours is not None:
                row = list(outputs.T[..., None])
                outputs = np.hstack(_sums_of_terms(row, self._level, list(colours), np.hstack, np))
            yield outputs


def _sums_of_terms(row: Vector, level: Level, dyes: list[Any], rgb: Any, xp: Any) -> list[Any]:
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


def _of_side(through: mi.Bool, values: list[mi.Color3f]) -> mi.Color3f:
    return dr.select(through, values[1], values[0]) if len(values) > 1 else values[0]


def _odds(albedos: list[mi.Color3f]) -> list[mi.Color3f]:
    """Give how often `sample` follows each event and channel. Black follows all three alike."""
    odds = [dr.detach(albedo) for albedo in (albedos[0] + 1e-9, *albedos[1:])]
    scale = dr.rcp(dr.sum(sum(odds)))
    return [each * scale for each in odds]


def _unit_gaussian(square: mi.Point2f) -> Vector:
    radius = dr.sqrt(-2 * dr.log(dr.clip(1 - square.x, 2.0**-24, 1)))
    sine, cosine = dr.sincos(dr.two_pi * square.y)
    return radius * cosine, radius * sine
