"""The error that a bake stores: its material, as a renderer calls it, against fresh walks."""

from __future__ import annotations

import math
from dataclasses import replace

import drjit as dr
import mitsuba as mi
import numpy as np

from ..bsdf import load_bsdf
from ..bsdf.probing import surface
from ..material import Material
from ..material.measurements import (
    Angle,
    CurvePoint,
    Match,
    MeasuredError,
    PictureError,
    WalkCounts,
    relative_albedo_error,
)
from ..material.records import Rgb
from ..models import MODELS
from ..sampling import derive_seed, scatter_in_cube, uniform_square
from ..sources.base import Fate, Source
from .highlights import highlight_error
from .lobes import Light, View, evaluating, measure_light, sampling, walk_lobe, walking
from .pictures import picture_errors, take_pictures
from .stored import encode_lobes, encode_pictures, lobe_error, sphere_error

ANGLES = (10, 35, 60, 78)
_CURVE_ANGLES = (0, 10, 20, 35, 48, 60, 70, 78, 85)
_PICTURE_ANGLES = (0, 40, 60)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_DIMMEST_DYE = 0.03
_DARK_COLOURWAY = 0.02
_SLIDER_POSITIONS = (-1, 0.45, 1, -0.45)


def views_all_round(count: int, sheer: bool = False) -> list[View]:
    """`ANGLES` in turn, each at a new azimuth. With `sheer`, every other round is from behind."""
    views = []
    for index in range(count):
        turn, theta = index // len(ANGLES), math.radians(ANGLES[index % len(ANGLES)])
        phi = (0.4 + index * _GOLDEN_ANGLE) % math.tau
        views.append(View(math.pi - theta if sheer and turn % 2 else theta, phi))
    return views


class Probe:
    """A material's BSDF, and the way to measure it that its model allows."""

    def __init__(self, material: Material, count: int, bsdf: mi.BSDF | None = None) -> None:
        self.bsdf = bsdf or load_bsdf(material.repeating(), primaries=material.header.primaries)
        self.sheer = material.sheer
        model = MODELS[material.header.model]
        self.by_sampling = model.has_exact_samples
        # Samples are spread evenly over one lobe, but not over the lobes of many texels.
        lanes = model.measuring_lanes * (4 if material.textured and self.by_sampling else 1)
        self.count = min(2 * count, lanes)
        self.trace = (sampling if self.by_sampling else evaluating)(self.bsdf)

    def light(self, view: View) -> Light:
        return measure_light(self.trace, view, self.count)

    def albedos(self, view: View, light: Light | None = None) -> np.ndarray:
        """As `Light.albedos`. A flow's few lanes would add their noise, so it is asked instead."""
        if self.by_sampling:
            return (light or measure_light(self.trace, view, min(self.count, 2**17))).albedos
        lane = dr.arange(mi.UInt32, 2**16)
        si = surface(view.wi(len(lane)), view.positions(scatter_in_cube(lane)[1]))
        reflected = self.bsdf.eval_diffuse_reflectance(si).numpy().mean(1, dtype=float)
        return np.vstack([reflected, np.zeros((2, 3))])

    def match(self, view: View, walked: Light, learned: Light) -> Match:
        def distance(truth: np.ndarray, other: np.ndarray, untouched: np.ndarray) -> float:
            if not self.sheer:
                return lobe_error(truth[0], other[0])
            pairs = (truth, walked.untouched), (other, untouched)
            return sphere_error(*(np.vstack([sides.reshape(-1, 3), beam]) for sides, beam in pairs))

        error = distance(walked.sides, learned.sides, learned.untouched)
        # Crosswise means of halves differ by noise alone, and by as much as the whole ones do.
        first, second = (walked.halves + learned.halves[::-1]) / 2
        noise = distance(first, second, walked.untouched)
        albedos = self.albedos(view, learned)
        # The untouched light is the backdrop's, so the eye does not compare the cloth's with it.
        halves = walked.halves.sum((1, 2, 3))
        relative = relative_albedo_error(
            halves.mean(0), albedos[:2].sum(0), np.abs(halves[0] - halves[1]).max()
        )
        cosine = abs(math.cos(view.theta))
        return Match(
            lobe=_short(error),
            noise_floor=_short(noise),
            albedo=_short(np.abs(walked.albedos - albedos).max()),
            relative_albedo=_short(relative),
            highlight=_short(highlight_error(walked.halves, learned.halves, cosine)),
        )


def overall(matches: list[Match]) -> Match:
    return Match(
        _short(np.mean([match.lobe for match in matches])),
        _short(np.mean([match.noise_floor for match in matches])),
        max(match.albedo for match in matches),
        relative_albedo=max(match.relative_albedo for match in matches),
        highlight=max(match.highlight or 0 for match in matches),
    )


def measure_material(
    material: Material, source: Source, count: int, seed: int, bsdf: mi.BSDF | None = None
) -> Material:
    """The material with its `error`, `albedo`, `walks` and pictures, from `count` walks a view."""
    near = Probe(material, count, bsdf)
    far = Probe(material.from_afar(), count) if material.textured else near
    views = views_all_round(2 * len(ANGLES), material.sheer)
    walked = [
        walk_lobe(source, view, count, derive_seed(seed, "lobe", index), material.sheer)
        for index, view in enumerate(views)
    ]
    learned = [near.light(view) for view in views]
    matches = list(map(near.match, views, walked, learned))
    angles = tuple(
        Angle(
            *_degrees(view),
            match.lobe,
            match.noise_floor,
            _rgb(truth.albedos[0]),
            _rgb(near.albedos(view, light)[0]),
        )
        for view, match, truth, light in zip(views, matches, walked, learned, strict=True)
    )
    reflected, transmitted, fates = _curves(near, source, count // 8, seed)
    error = MeasuredError(
        **vars(overall(matches)),
        reciprocity=_reciprocity_error(far),
        angles=angles,
        albedo_curve=reflected,
    )
    arrays = {
        f"lobes.{name}": encode_lobes(np.stack([each.sides[: 1 + near.sheer] for each in lights]))
        for name, lights in (("walked", walked), ("learned", learned))
    }
    if material.sheer:
        error = replace(error, transmittance_curve=transmitted)
    if material.header.dyes or material.header.sliders:
        error = replace(error, dyed=_in_other_colours(material, source, count, seed))
    if material.textured:
        smooth = overall(list(map(far.match, views, walked, map(far.light, views))))
        pictures, stored = _pictures(near, source, count, seed)
        worst = max(picture.sky for picture in pictures)
        error, arrays = (
            replace(error, smooth=smooth, pictures=pictures, picture=worst),
            arrays | stored,
        )
    return Material(material.header, material.arrays | arrays).with_header(
        albedo=_rgb(np.mean([point.learned for point in reflected[:5]], 0)),
        walks=WalkCounts(count, _short(fates[Fate.FELL_THROUGH]), _short(fates[Fate.BOUNCE_LIMIT])),
        error=error,
    )


def _curves(
    probe: Probe, source: Source, count: int, seed: int
) -> tuple[tuple[CurvePoint, ...], tuple[CurvePoint, ...], np.ndarray]:
    """Reflectance and transmittance by angle. Also the walks' fates, as under an even sky."""
    reflected, transmitted, fates, cosines = [], [], [], []
    for degrees in _CURVE_ANGLES:
        view = View(math.radians(degrees))
        walked = walk_lobe(source, view, count, derive_seed(seed, "curve", degrees), probe.sheer)
        pair = walked.albedos, probe.albedos(view)
        reflected.append(CurvePoint(degrees, *(_rgb(each[0]) for each in pair)))
        transmitted.append(CurvePoint(degrees, *(_rgb(each[1:].sum(0)) for each in pair)))
        fates.append(walked.fates)
        cosines.append(math.sin(2 * view.theta))
    return tuple(reflected), tuple(transmitted), np.average(fates, 0, cosines)


def _in_other_colours(material: Material, source: Source, count: int, seed: int) -> Match:
    """Measure each view with new dyes and sliders, and give the worse level's error.

    The last colourway is dark, and each slider is at both of its ends once.
    """
    sliders = material.header.sliders
    random = np.random.default_rng(derive_seed(seed, "colourways"))
    levels: list[list[Match]] = [[] for _ in range(1 + material.textured)]
    for index, view in enumerate(views_all_round(8, material.sheer)[2:6]):
        colours = random.uniform(_DIMMEST_DYE, 1 - _DIMMEST_DYE, source.palette.colours.shape)
        colours *= _DARK_COLOURWAY if index == 3 else 1
        positions = np.roll(_SLIDER_POSITIONS, -index)[: len(sliders)]
        with source.palette.using(colours[None], positions=positions[None]):
            walked = walk_lobe(
                source, view, count, derive_seed(seed, "dyed", index), material.sheer
            )
        dyed = material.in_colours(dict(zip(source.palette.dyes, colours, strict=True)))
        dyed = dyed.with_sliders(
            {s.name: s.value_at(x) for s, x in zip(sliders, positions, strict=True)}
        )
        for matches, level in zip(levels, (dyed, dyed.from_afar()), strict=False):
            probe = Probe(level, count)
            matches.append(probe.match(view, walked, probe.light(view)))
    worse = max(map(overall, levels), key=lambda match: match.lobe)
    both = overall([match for matches in levels for match in matches])
    return replace(both, lobe=worse.lobe, noise_floor=worse.noise_floor)


def _pictures(
    probe: Probe, source: Source, count: int, seed: int
) -> tuple[tuple[PictureError, ...], dict[str, np.ndarray]]:
    angles = (*_PICTURE_ANGLES, 140) if probe.sheer else _PICTURE_ANGLES
    errors, pairs = [], []
    for index, degrees in enumerate(angles):
        view = View(math.radians(degrees), (index * _GOLDEN_ANGLE) % math.tau)
        walk, picture_seed = walking(source, probe.sheer), derive_seed(seed, "picture", index)
        walked = take_pictures(walk, view, count // 2**11, picture_seed)
        learned = take_pictures(sampling(probe.bsdf), view, min(probe.count, count) // 2**11)
        (sky, lamp), (sky_noise, lamp_noise) = picture_errors(walked, learned)
        errors.append(
            PictureError(*_degrees(view), *map(_short, (sky, sky_noise, lamp, lamp_noise)))
        )
        pairs.append((walked.mean(0), learned.mean(0)))
    walked, learned = encode_pictures(np.swapaxes(pairs, 0, 1))
    return tuple(errors), {"pictures.walked": walked, "pictures.learned": learned}


def _reciprocity_error(probe: Probe) -> float:
    """The relative L1 distance between the BRDF and its transpose: 0 is reciprocal, 1 disjoint.

    Only a whole tile is reciprocal, since light does not leave it where it came in.
    """
    lane, bsdf = dr.arange(mi.UInt32, 2**15 if probe.by_sampling else 2**10), probe.bsdf
    context = mi.BSDFContext(mi.TransportMode.Radiance, +mi.BSDFFlags.GlossyReflection, 2**32 - 1)
    wi = mi.warp.square_to_cosine_hemisphere(uniform_square(lane, 1))
    si = surface(wi, uniform_square(lane, 0))
    if probe.by_sampling:
        sample, _ = bsdf.sample(context, si, *scatter_in_cube(lane))
        wo, pdf = sample.wo, sample.pdf
    else:
        wo = mi.warp.square_to_cosine_hemisphere(uniform_square(lane, 2))
        pdf = wo.z / math.pi
    dr.eval(wi, wo, pdf, si.uv)
    values = []
    for si.wi, outgoing in ((wi, wo), (wo, wi)):
        values.append(
            bsdf.eval(context, si, outgoing).numpy() / np.maximum(outgoing.z.numpy(), 1e-4)
        )
    # Half the distance is what one exceeds the other by, and that is where the samples are.
    weight = wo.z.numpy() / np.maximum(pdf.numpy(), 1e-20)
    excess = np.maximum(values[0] - values[1], 0)
    return _short((excess * weight).sum() / max((values[0] * weight).sum(), 1e-20))


def _degrees(view: View) -> tuple[float, float]:
    return _short(math.degrees(view.theta)), _short(math.degrees(view.phi))


def _rgb(values: np.ndarray) -> Rgb:
    return _short(values[0]), _short(values[1]), _short(values[2])


def _short(value: float | np.floating) -> float:
    return round(float(value), 5)
