"""The one place that knows older formats. Each step lays a file out as the next format does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .contents import DETAIL, SMOOTH, Material
from .measurements import relative_albedo_error

FORMAT_VERSION = 3


def upgrade(material: Material) -> Material:
    """Bring a material that has just been read into today's layout."""
    for version in range(material.header.format_version, FORMAT_VERSION):
        material = _STEPS[version](material)
    return material


def _from_1(material: Material) -> Material:
    """Format 1 had one level, without a prefix, and light left by one side."""
    level = DETAIL if "latents" in material.arrays else SMOOTH
    upgraded = {}
    for name, array in material.arrays.items():
        if name.startswith("lobes."):
            upgraded[name] = np.expand_dims(array, min(array.ndim, 1))
        else:
            upgraded[name if name.startswith("closures.") else level + name] = array
    return Material(material.header, upgraded)


def _from_2(material: Material) -> Material:
    """Format 2 had a higher floor under its dyes, and kept no relative error of the albedo."""
    error = material.header.error
    relative = max(
        relative_albedo_error(np.array(angle.albedo_walked), np.array(angle.albedo_learned))
        for angle in error.angles
    )
    return material.with_header(dye_floor=0.01, error=replace(error, relative_albedo=relative))


_STEPS: dict[int, Callable[[Material], Material]] = {1: _from_1, 2: _from_2}
