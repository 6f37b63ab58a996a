"""This module turns a stored fit into images for Blender's nodes. It needs only numpy."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..errors import PureSampleError
from ..material import Header, Level, Material
from ..material.dyes import feature_count
from ..material.fit import Fit
from ..material.sliders import Stops
from . import first_edition
from .decoding import (
    Closures,
    colours_for,
    decode_smooth,
    decode_texels,
    decode_view,
    without_faint,
)
from .formulas import sheen_albedo, spiral
from .images import (
    ClosureImages,
    ClosureMaps,
    LevelMaps,
    Pixels,
    as_images,
    as_pixels,
    without_idle,
)
from .layout import MAX_TERMS, Layout, dye_term_count
from .parallax import tabulate_parallax
from .shading import Shading
from .stored import EDITION, SIDES, StoredFit, albedo_name, in_chunks
from .views import VIEW_SIZE, by_view, interpolate, pixel_centres, view_features, view_grid

FAITHFUL_ERROR = 0.15
"""A fit is said to keep the look up to this total variation distance."""
_MAX_LOBES, _MAX_TEXEL_LOBES = 16, 6
_FEWEST_TEXELS = 128
"""An image is at least this wide, so that the four texels that nodes choose among are alike."""
_MOST_PIXELS = 2**24
"""All texel images together have at most this many pixels. Blender holds 16 bytes for each."""


def describe_fit(header: Header) -> str:
    """Say in plain words how much of the material's look Cycles shows."""
    fit = header.closures
    if fit is None:
        return "Cycles and EEVEE show only this material's colour, until it is fitted for them."
    if fit.error > FAITHFUL_ERROR:
        verdict = "Only Mitsuba shows this look"
    elif fit.close and fit.close.error > FAITHFUL_ERROR:
        verdict = "Cycles matches from afar, and only roughly close up"
    else:
        verdict = "Cycles keeps this look"
    text = f"{verdict}: Cycles sends {fit.error:.1%} of the light elsewhere than the neural model"
    if fit.close and fit.close.error != fit.error:
        return f"{text} does, and {fit.close.error:.1%} texel by texel."
    return f"{text} does."


def closure_maps(material: Material) -> ClosureMaps:
    """Return the images of a material that has been fitted, and refuse a damaged fit."""
    fit, stored = material.header.closures, StoredFit(material)
    if fit and fit.edition > EDITION:
        raise PureSampleError(
            f"The material {material.header.source.name!r} was fitted for Cycles by a newer "
            "version of PureSample. Update it, or fit again with: puresample fit MATERIAL -o OUT"
        )
    if not fit or material.sheer != (fit.refracted > 0):
        raise stored.damaged()
    smooth, detail, dyes = material.smooth, material.detail, len(material.header.dyes)
    # Damaged weights may overflow. The images are made finite afterwards.
    with np.errstate(all="ignore"):
        if fit.edition == 1:
            return _first_edition_maps(material, fit)
        shape = dye_term_count(dyes), 3 + feature_count(dyes)
        terms = stored.array("dyes", *shape).clip(-16, 16) if dyes else None
        return ClosureMaps(
            smooth=_smooth_maps(material, fit, terms) if smooth else None,
            detail=_detail_maps(material, detail, fit, terms) if detail else None,
            terms=terms,
        )


def _first_edition_maps(material: Material, fit: Fit) -> ClosureMaps:
    level, stored = material.detail or material.smooth, StoredFit(material)
    if not level or level.compact or level.has_relief or not level.is_plain:
        raise stored.damaged()
    if level.textured:
        detail = first_edition.textured_maps(material, level, fit.distribution)
        return ClosureMaps(smooth=None, detail=detail)
    layout = Layout(len(stored.array("anchors", range(1, _MAX_LOBES + 1), 2, 4)))
    albedo = first_edition.baked_albedo(level, view_grid())[:, None]
    pixels = _smooth_pixels(stored, layout, fit.distribution, albedo, None, np.zeros(0))
    return ClosureMaps(smooth=_smooth_level([pixels], layout, fit.distribution), detail=None)


def _sides(material: Material, level: str) -> list[StoredFit]:
    return [StoredFit(material, f"{level}.{side}.") for side in SIDES[: 1 + material.sheer]]


def _layout(
    fit: StoredFit, most: int, refracted: int, terms: np.ndarray | None, stops: Stops
) -> Layout:
    lobes = len(fit.array("anchors", range(refracted + 1, most + 1), 2, 4))
    term_count = 0 if terms is None else len(terms)
    return Layout(lobes - refracted, refracted, terms=term_count, sliders=len(stops.sliders))


def _smooth_maps(material: Material, fit: Fit, terms: np.ndarray | None) -> LevelMaps:
    sides, stops = _sides(material, "smooth"), Stops(material.header.sliders)
    layout, pixels = _layout(sides[0], _MAX_LOBES, fit.refracted, terms, stops), []
    for side, (stop, sliders) in product(sides, enumerate(stops.positions)):
        albedo = by_view(side.table(albedo_name(stop)), view_grid())
        pixels.append(_smooth_pixels(side, layout, fit.distribution, albedo, terms, sliders))
    level = _smooth_level(pixels, layout, fit.distribution)
    for closure in level.closures:
        if material.header.sparkle.glints and closure.kind == "glossy":
            closure.by_view = closure.by_view.with_spread()
    return level


def _smooth_pixels(
    fit: StoredFit,
    layout: Layout,
    distribution: str,
    albedo: np.ndarray,
    terms: np.ndarray | None,
    sliders: np.ndarray,
) -> Pixels:
    wi = view_grid()
    outputs = fit.evaluate("network", view_features(wi, sliders), layout.smooth_outputs)
    anchors = fit.array("anchors", layout.lobes, 2, 4)
    lobes, shares, weights = decode_smooth(outputs, anchors, wi, layout, np)
    albedos = Shading(layout, lobes, wi, distribution, np).albedos(spiral(96), sheen_albedo(wi))
    colours = colours_for(albedo[:, 0], without_faint(shares, np), albedos, np)
    colours = np.concatenate([colours, albedo[:, 1:].swapaxes(1, 2)], -1)
    gains = np.ones_like(weights)
    if (term_gains := fit.term_gains(wi, layout.terms)) is not None:
        gains[..., : layout.scattering] = term_gains[..., None]
    closures = Closures(lobes=lobes, colours=colours, weights=weights)
    pixels = _undyed_pixels(closures, terms, np.float32, gains)
    return _with_sheen_albedo(pixels, layout, wi)


def _smooth_level(sheets: list[Pixels], layout: Layout, distribution: str) -> LevelMaps:
    closures = [
        ClosureImages(kind, images.simplified(1 + layout.sheer))
        for kind, images in zip(layout.kinds, as_images(sheets, len(sheets)), strict=True)
        if images.colour[..., :3].any() or kind == "diffuse"
    ]
    return LevelMaps(distribution, closures, sheer=layout.sheer)


def _detail_maps(material: Material, level: Level, fit: Fit, terms: np.ndarray | None) -> LevelMaps:
    sides = _sides(material, "detail")
    if not fit.close:
        raise sides[0].damaged()
    layout = _layout(sides[0], _MAX_TEXEL_LOBES, int(material.sheer), terms, level.stops)
    sheets = [*product(sides, level.stops.positions)]
    views, openness = zip(*(_view_pixels(side, at, layout) for side, at in sheets), strict=True)
    texels = as_images(_texel_pixels(sides, level, layout, terms), len(sides))
    images = zip(layout.kinds, as_images(views, len(sheets)), texels, strict=True)
    closures = [
        ClosureImages(
            kind, view, texel.simplified(len(sides), float(np.median(view.colour[..., :3])))
        )
        for kind, view, texel in images
    ]
    term_gains = [side.term_gains(view_grid(), layout.terms) for side, _ in sheets]
    is_dyed = all(each is not None for each in term_gains)
    return LevelMaps(
        distribution=fit.close.distribution,
        closures=without_idle(closures),
        parallax=tabulate_parallax(level),
        openness=np.repeat(np.nan_to_num(openness), 4).reshape(-1, VIEW_SIZE, VIEW_SIZE, 4),
        term_gains=_relative_to_last(np.array(term_gains)) if is_dyed else None,
        sheer=layout.sheer,
    )


def _relative_to_last(gains: np.ndarray) -> np.ndarray:
    """Make a view image of the gains, `[side, view, term]`, divided by that of the last term."""
    ratios = np.pad(
        gains[..., :-1] / gains[..., -1:], ((0, 0), (0, 0), (0, MAX_TERMS - gains.shape[-1]))
    )
    return ratios.reshape(len(gains), VIEW_SIZE, VIEW_SIZE, 4)


def _view_pixels(fit: StoredFit, sliders: np.ndarray, layout: Layout) -> tuple[Pixels, np.ndarray]:
    wi = view_grid()
    outputs = fit.evaluate("view", view_features(wi, sliders), layout.view_outputs)
    anchors = fit.array("anchors", layout.lobes, 2, 4)
    lobes, gains, openness = decode_view(outputs, anchors, wi, layout, np)
    # These last factors make the mean over the tile that of the smooth level.
    factors = by_view(fit.table("gain"), wi)
    gains[..., : layout.scattering] *= factors[:, 0, :, None]
    if (term_gains := fit.term_gains(wi, layout.terms)) is not None:
        gains[..., : layout.scattering] *= term_gains[:, -1, None, None]
    if layout.sheer:
        gains[..., -1] *= factors[:, 1]
        openness = np.minimum(openness * factors[:, 1].min(-1), 1)
    return _with_sheen_albedo(as_pixels(lobes, gains), layout, wi), openness


def _texel_pixels(
    sides: list[StoredFit], level: Level, layout: Layout, terms: np.ndarray | None
) -> Iterator[Pixels]:
    latents = np.split(level.latents(), len(sides))
    size = len(latents[0]) * math.ceil(_FEWEST_TEXELS / len(latents[0]))
    while size**2 * len(sides) * len(layout.kinds) * (2 + bool(layout.terms)) > _MOST_PIXELS:
        size //= 2
    diffuse = layout.kinds.index("diffuse")
    for fit, texture in zip(sides, latents, strict=True):
        for uv in in_chunks(pixel_centres(size)):
            outputs = fit.evaluate("texels", interpolate(texture, uv, "wrap"), layout.texel_outputs)
            closures = decode_texels(outputs, layout, np)
            for unused in closures.lobes[2:]:
                unused[:, diffuse] = 0
            yield _undyed_pixels(closures, terms, np.float16)


def _undyed_pixels(
    closures: Closures, terms: np.ndarray | None, dtype: type, gains: np.ndarray | float = 1.0
) -> Pixels:
    """Return pixels whose colours the mix of dye terms has yet to multiply. `gains` scale terms."""
    lobes, colours, weights = closures
    if terms is not None:
        total = (weights * gains).sum(1, keepdims=True)
        colours = colours * total / (np.exp(terms[:, :3]).T @ weights)
        weights = weights * gains / total
    return as_pixels(lobes, colours, weights, dtype)


def _with_sheen_albedo(pixels: Pixels, layout: Layout, wi: np.ndarray) -> Pixels:
    pixels[layout.kinds.index("sheen"), "colour"][:, 3] = sheen_albedo(wi)
    return pixels
