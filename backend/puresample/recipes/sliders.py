"""A recipe's sliders: numbers of its BSDFs that stay editable after the bake."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import drjit as dr
import numpy as np

from ..material.sliders import MAX_SLIDERS, Slider
from .dyes import read_name
from .table import Table

_STEPS = 8


def is_slider(table: Table) -> bool:
    return str(table.values.get("type")).strip().lower() == "slider"


def read_slider(table: Table, least: float, most: float) -> Slider:
    """Add a slider, whose range must keep within these limits, to the recipe's palette.

    Where a name recurs, `value` and `range` may be left out.
    """
    table.allow("type", "name", "value", "range")
    palette = table.context.palette
    name = read_name(table, "slider", palette.sliders, MAX_SLIDERS)
    known = palette.sliders.get(name)
    value, ends = (known.value, (known.low, known.high)) if known else (None, None)
    low, high = table.numbers("range", 2, least, most, ends).tolist()
    if low >= high:
        raise table.refusal("range", "must go from a lower number to a higher one, as [0.1, 0.4].")
    slider = Slider(name, table.number("value", low, high, value), low, high)
    if known and known != slider:
        raise table.refusal(
            "name", f"gives the slider {name!r} a second value or range. Give each of them once."
        )
    palette.add_slider(slider)
    return slider


def in_steps(table: Table, slider: Slider, bsdf_with: Callable[[float], Any]) -> Any:
    """Blend copies of a BSDF at some values of a slider, where Mitsuba takes only a constant."""
    blend, *others = (bsdf_with(float(slider.value_at(x))) for x in np.linspace(-1, 1, _STEPS + 1))
    for step, bsdf in enumerate(others):

        def share(position: Any, step: int = step) -> Any:
            return dr.clip((position + 1) * (_STEPS / 2) - step, 0, 1)

        weight = table.context.palette.slider_texture(slider.name, share)
        blend = {"type": "cycles_mix", "weight": weight, "bsdf_0": blend, "bsdf_1": bsdf}
    return blend
