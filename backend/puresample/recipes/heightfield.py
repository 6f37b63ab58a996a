"""A recipe whose source is a height map: what the recipe says counts before what the file says."""

from pathlib import Path

import numpy as np

from ..errors import PureSampleError
from ..readers.heights import Scan, Topic, read_scan, remove_tilt
from ..sources.base import Source
from ..sources.heightfield import heightfield_source
from .bsdfs import load_bsdf
from .effects import EFFECTS
from .table import Table

_SCANNED = {"type": "conductor", "material": "Al"}
_DEFAULT_RELIEF = 0.05
_STEEPEST_RELIEF = 100
_FLATTEST_RELIEF = 1e-4


def heightfield(recipe: Table) -> Source:
    keys = ("file", "channel", "size", "height_scale", "remove_tilt", "flip_y", "bsdf")
    recipe.allow("source", *keys, *EFFECTS)
    bsdf = load_bsdf(recipe.table("bsdf", _SCANNED))
    path, warn = recipe.file("file"), recipe.context.reading.warn
    channel = recipe.values.get("channel")
    if isinstance(channel, bool) or not isinstance(channel, str | int | None):
        raise recipe.refusal("channel", f"must be a name or a number from 1, not {channel!r}.")
    scan = read_scan(path, channel)
    settled = {Topic.SIZE: "size" in recipe, Topic.SCALE: "height_scale" in recipe}
    for topic, note in scan.notes:
        if not settled.get(topic):
            warn(f"{path.name} {note}")

    heights = scan.values
    heights *= _scale(recipe, path, scan)
    if recipe.flag("flip_y", False):
        heights = heights[::-1]
    if recipe.flag("remove_tilt", False):
        rounding = 1e-12 * np.abs(heights).max()
        remove_tilt(heights)
        heights *= np.ptp(heights) > rounding
    relief = float(np.ptp(heights))
    size = _size(recipe, path, scan, relief)

    figures = f"is {relief:.3g} high and {size.max():.3g} wide"
    if not relief <= _STEEPEST_RELIEF * size.max():
        raise PureSampleError(
            f"{path} {figures}; the limit is {_STEEPEST_RELIEF} times the width. "
            "Give `size` in the unit of the heights."
        )
    if not relief:
        warn(f"{path.name} comes out flat: its heights are all the same. Check the file.")
    elif relief < _FLATTEST_RELIEF * size.max():
        warn(
            f"{path.name} comes out flat: it {figures}. If that is wrong, give `size` in the unit "
            "of the heights, or `height_scale`."
        )
    return heightfield_source(heights, (float(size[0]), float(size[1])), bsdf)


def _scale(recipe: Table, path: Path, scan: Scan) -> float:
    warn = recipe.context.reading.warn
    if "height_scale" in recipe:
        scale = recipe.number("height_scale")
        if (
            scan.factor is not None
            and "size" not in recipe
            and abs(scale - scan.factor) > 1e-3 * abs(scale)
        ):
            warn(f"`height_scale` replaces the factor of {scan.factor:g} that {path.name} gives.")
        return scale
    if scan.foreign_unit:
        problem = f"has values in {scan.foreign_unit!r}, which is not a length such as m or nm"
        if scan.size is not None and "size" not in recipe:
            raise PureSampleError(
                f"{path} {problem}. Export the heights, or give `size` and `height_scale` in a "
                "recipe."
            )
        warn(f"{path.name} {problem}. They are taken as heights.")
    return 1 if scan.factor is None else scan.factor


def _size(recipe: Table, path: Path, scan: Scan, relief: float) -> np.ndarray:
    proportions = np.array(scan.values.shape[::-1]) / max(scan.values.shape)
    if "size" in recipe:
        size = recipe.numbers("size", 2, 1e-30)
        return size if np.ndim(recipe.get("size")) else size * proportions
    if scan.size_fault:
        raise PureSampleError(
            f"{path} has no usable size: {scan.size_fault}. Give `size` in a recipe."
        )
    if scan.size is not None:
        return scan.size
    if "height_scale" in recipe:
        return proportions
    if relief:
        recipe.context.reading.warn(
            f"{path.name} does not say how wide it is, so its relief is set to "
            f"{_DEFAULT_RELIEF:.0%} of its width. A recipe's `size` or `height_scale` changes that."
        )
    return proportions * (relief or 1) / _DEFAULT_RELIEF
