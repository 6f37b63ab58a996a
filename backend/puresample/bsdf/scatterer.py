"""One level of a material, in the tile's frame: BSDF × cosine = density × albedo, for each side."""

from __future__ import annotations

from dataclasses import replace

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material import Level, Material
from ..material.correction import stored_tables
from ..material.network import evaluate
from ..material.symmetry import Symmetry
from ..models import MODELS
from ..models.albedo import sums_of_terms
from ..models.correction import Correction
from ..models.drjit_network import Network
from ..models.drjit_parts import Arrival, DirectionTable, Spot, pick
from ..models.encoding import harmonics, raise_to_min_cosine
from ..models.folding import Fold, fold_of
from ..models.plane import from_plane, solid_angle_density, to_plane
from ..sampling import unit_gaussian
from . import variation
from .glints import Cell
from .texels import Texels


class Scatterer:
    """One level's `eval`, `pdf` and `sample`.

    Known `colours`, [dye, 3], go into a smooth level's tables. Without them, arrivals bring theirs.
    Exit directions are mirrored as the arrival is, so those below the horizon have passed through.
    """

    def __init__(
        self, material: Material, level: Level, colours: np.ndarray | None, parallax: bool = True
    ) -> None:
        self._level, self._model = level, MODELS[level.model].rendering_half()(level, colours)
        self._dyes_vary = colours is None and bool(level.dyes)
        self._texels = Texels(level, parallax) if level.textured else None
        self._unevenness = variation.Unevenness(material)
        # A texture shows its own glints.
        self._glints = None if level.textured else material.header.sparkle.glints
        self._symmetry = Symmetry.stored_in(level.arrays)
        self._correction = Correction(stored_tables(level.arrays))
        if not level.textured:
            self._albedo_table = DirectionTable(
                level, lambda inputs: [self._sheet(inputs, colours)]
            )
        elif not level.compact:
            self._albedo_network = Network(level.arrays, "albedo")

    def look(self, arrival: Arrival) -> Spot:
        varied = self._unevenness.around(arrival)
        seen = None
        context: list[mi.Float] = []
        if self._texels:
            entry = mi.Point2f(*varied.entry(variation.jitter(arrival))) if varied else arrival.uv
            seen, context = self._texels.find(arrival, entry)
            context += [s.position(arrival.numbers[s.key], dr) for s in self._level.stops.sliders]
        if not varied:
            return self._lit(arrival, context, [])

        # The lean is needed before the albedo is known, and does not depend on it.
        where = (varied.uv if seen is None else seen), self._unevenness.warp_share(seen)
        lean = variation.lean(varied.change(*where, mi.Float(0)), arrival.wi)
        spot = self._lit(arrival, context, lean)
        change = varied.change(*where, variation.brightness(spot.albedos))
        albedos = variation.varied_albedos(spot.albedos, change, swells=not self._level.has_relief)
        return replace(spot, albedos=_at_most_one(albedos))

    def eval_pdf(
        self, arrival: Arrival, spot: Spot, wo: mi.Vector3f
    ) -> tuple[mi.Color3f, mi.Float]:
        """Give BSDF × cosine, and the density of `sample` in solid angle."""
        frame, through = _Frame(arrival, spot.lean, spot.fold), wo.z < 0
        local = frame.to_wedge(wo)
        lobe = self._model.lobe(frame.arrival, spot, through)
        point = to_plane((local.x, local.y, dr.abs(local.z)), dr)
        on_plane = lobe.density(point, arrival.active)
        return self._value_and_pdf(frame, spot, self._cell(frame), through, on_plane, local, wo)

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
        odds = _of_side(through, all_odds)
        starts = (0, odds[0], odds[0] + odds[1])
        colour = dr.select(u >= starts[2], mi.UInt32(2), dr.select(u >= starts[1], mi.UInt32(1), 0))
        u = (u - pick(colour, starts)) / pick(colour, odds)

        frame, noise = _Frame(arrival, spot.lean, spot.fold), unit_gaussian(square)
        lobe, cell = self._model.lobe(frame.arrival, spot, through), self._cell(frame)
        to_glint = dr.select(through, 0, cell.odds) if cell else 0
        point = lobe.sample(colour, (u - to_glint) / (1 - to_glint), noise, arrival.active)
        is_lost = mi.Bool(False)
        if cell:
            glint, is_glint = frame.fold.apply(cell.sample(noise)), u < to_glint
            point = dr.select(is_glint, mi.Vector2f(*to_plane(glint, dr)), mi.Vector2f(*point))
            is_lost = is_glint & (glint.z <= 0)

        x, y, cosine = from_plane(point, dr)
        local = mi.Vector3f(x, y, dr.select(through, -cosine, cosine))
        wo, on_plane = frame.from_wedge(local), lobe.density(point, arrival.active)
        value, pdf = self._value_and_pdf(frame, spot, cell, through, on_plane, local, wo)
        pdf = dr.select(is_lost, 0, pdf)
        if self._level.sides > 1:
            wo = dr.select(untouched, -arrival.wi, wo)
            value = dr.select(untouched, spot.albedos[2], value)
            pdf = dr.select(untouched, passing, pdf)
        return dr.detach(wo), pdf, value / dr.select(pdf > 0, pdf, 1), untouched

    def _value_and_pdf(
        self,
        frame: _Frame,
        spot: Spot,
        cell: Cell | None,
        through: mi.Bool,
        on_plane: mi.Color3f,
        local: mi.Vector3f,
        wo: mi.Vector3f,
    ) -> tuple[mi.Color3f, mi.Float]:
        """Finish `eval_pdf` from the lobes' density. `local` is `wo` in the symmetry's wedge."""
        albedo, odds = (_of_side(through, each) for each in (spot.albedos, _odds(spot.albedos)))
        density = solid_angle_density(on_plane, dr.abs(local.z), dr)
        pdf = dr.dot(odds, density)
        density = density * self._correction(frame.arrival.wi, local)
        if cell:
            glinting, of_glint = cell.densities(density, frame.fold.undo(local))
            density = dr.select(through, density, glinting)
            pdf = dr.select(through, pdf, dr.lerp(pdf, dr.sum(odds) * of_glint, cell.odds))
        # Light that a leaning normal would send to the wrong side of the surface is lost.
        is_kept = wo.z * local.z > 0 if spot.lean else True
        return dr.select(is_kept, albedo * density, 0), dr.detach(dr.select(is_kept, pdf, 0))

    def _lit(self, arrival: Arrival, context: list[mi.Float], lean: list[mi.Float]) -> Spot:
        wi = _Frame(arrival, lean, []).arrival.wi
        fold = list(fold_of(self._symmetry, wi)) if self._symmetry.order > 1 else []
        arrival = _Frame(arrival, lean, fold).arrival
        spot = self._model.look(arrival, context)
        albedos = [dr.maximum(a, 0) for a in spot.albedos or self._albedos(arrival, context)]
        return Spot(_at_most_one(albedos), spot.state, lean, fold)

    def _cell(self, frame: _Frame) -> Cell | None:
        is_on = "sparkle" in frame.arrival.numbers
        return Cell(self._glints, frame.unfolded) if self._glints and is_on else None

    def _albedos(self, arrival: Arrival, context: list[mi.Float]) -> list[mi.Color3f]:
        if self._texels:
            row = self._albedo_network(harmonics(raise_to_min_cosine(arrival.wi, dr)) + context)
        else:
            row = self._albedo_table(arrival, dr.select(arrival.back, mi.UInt32(1), 0))
        dyes = arrival.dyes if self._dyes_vary else []
        return sums_of_terms(row, self._level, dyes, lambda rgb: mi.Color3f(*rgb), dr)

    def _sheet(self, inputs: np.ndarray, colours: np.ndarray | None) -> np.ndarray:
        """Give a sheet of the albedo's table."""
        outputs = evaluate(self._level.arrays, "albedo", inputs)
        if colours is None:
            return outputs
        row = list(outputs.T[..., None])
        return np.hstack(sums_of_terms(row, self._level, list(colours), np.hstack, np))


class _Frame:
    """The frame that a level's lobes are in: leant by variation, and then folded by symmetry."""

    def __init__(self, arrival: Arrival, lean: list[mi.Float], fold: list[mi.Float]) -> None:
        self._leaning = variation.leaning_frame(lean) if lean else None
        wi = self._leaning.to_local(arrival.wi) if self._leaning else arrival.wi
        self.unfolded, self.fold = replace(arrival, wi=wi), Fold(*(fold or (1, 0, 1)))
        self.arrival = replace(arrival, wi=self.fold.apply(wi))

    def to_wedge(self, wo: mi.Vector3f) -> mi.Vector3f:
        return self.fold.apply(self._leaning.to_local(wo) if self._leaning else wo)

    def from_wedge(self, local: mi.Vector3f) -> mi.Vector3f:
        wo = self.fold.undo(local)
        return self._leaning.to_world(wo) if self._leaning else wo


def _at_most_one(albedos: list[mi.Color3f]) -> list[mi.Color3f]:
    """Scale the albedos down wherever more light would leave than came."""
    scale = dr.rcp(dr.maximum(sum(albedos), 1))
    return [albedo * scale for albedo in albedos]


def _of_side(through: mi.Bool, values: list[mi.Color3f]) -> mi.Color3f:
    return dr.select(through, values[1], values[0]) if len(values) > 1 else values[0]


def _odds(albedos: list[mi.Color3f]) -> list[mi.Color3f]:
    """Give how often `sample` follows each event and channel. Black follows all three alike."""
    odds = [dr.detach(albedo) for albedo in (albedos[0] + 1e-9, *albedos[1:])]
    scale = dr.rcp(dr.sum(sum(odds)))
    return [each * scale for each in odds]
