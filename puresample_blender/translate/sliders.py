"""The numbers of a tile's shaders that become the recipe's sliders."""

from collections.abc import Iterator
from typing import Any

import bpy

from puresample.errors import PureSampleError
from puresample.material.sliders import MAX_SLIDERS

ROUGHNESS = {"type": "slider", "name": "Roughness", "value": 1.0, "range": [0.5, 2.0]}
"""This slider multiplies the roughness of all of a tile's shaders."""


def marked_slider(node: bpy.types.Node) -> dict[str, Any] | None:
    """Give the recipe's table for a Value node, if that is marked as a slider."""
    mark = getattr(node, "puresample_slider", None)
    if not (mark and mark.use):
        return None
    name, typed = node.label or node.name, node.outputs[0].default_value
    value, low, high = (float(f"{each:.7g}") for each in (typed, mark.low, mark.high))
    if not low <= value <= high or low == high:
        raise PureSampleError(
            f'The slider "{name}" is {value:g}, and its range is {low:g} to {high:g}. '
            "Give that Value node a range round its value."
        )
    return {"type": "slider", "name": name, "value": value, "range": [low, high]}


def check_sliders(bsdfs: list[dict[str, Any]]) -> None:
    """Refuse sliders that the backend would refuse, in the words of Blender's interface."""
    found: dict[str, dict[str, Any]] = {}
    for slider in (slider for bsdf in bsdfs for slider in _sliders_in(bsdf)):
        if found.setdefault(slider["name"], slider) != slider:
            raise PureSampleError(
                f'Two sliders are called "{slider["name"]}", and differ in value or range. '
                "Make them alike, or give one Value node another label."
            )
    if len(found) > MAX_SLIDERS:
        raise PureSampleError(
            f"The tile has the sliders {', '.join(found)}, and the limit is {MAX_SLIDERS}. "
            "Unmark a Value node, or turn the Roughness option off."
        )


def _sliders_in(plugin: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if plugin["type"] == "slider":
        yield plugin
    for value in plugin.values():
        if isinstance(value, dict):
            yield from _sliders_in(value)
