"""Mitsuba dictionaries as a Mitsuba XML file."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from puresample.files import write_file

# XML names the kind of each plugin, which a dictionary leaves out. It follows from the key.
_KINDS = ("bsdf", "emitter", "film", "integrator", "rfilter", "sampler", "sensor", "shape")


def write_scene(plugins: list[tuple[str, dict[str, Any]]], path: Path) -> None:
    """Write (kind, dictionary) pairs. A plugin that others refer to must have an "id"."""
    root = ElementTree.Element("scene", version="3.0.0")
    root.extend(_plugin(kind, values) for kind, values in plugins)
    ElementTree.indent(root)
    write_file(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _plugin(kind: str, values: dict[str, Any]) -> ElementTree.Element:
    element = ElementTree.Element(kind, {k: values[k] for k in ("type", "id") if k in values})
    for name, value in values.items():
        if name not in ("type", "id"):
            child = _property(name, value)
            child.set("name", name)
            element.append(child)
    return element


def _property(name: str, value: Any) -> ElementTree.Element:
    if isinstance(value, bool):
        return ElementTree.Element("boolean", value=str(value).lower())
    if isinstance(value, int):
        return ElementTree.Element("integer", value=str(value))
    if isinstance(value, float):
        return ElementTree.Element("float", value=_numbers(value))
    if isinstance(value, str):
        # Mitsuba would take $name for a parameter.
        return ElementTree.Element("string", value=value.replace("$", "\\$"))
    if isinstance(value, dict):
        if value["type"] == "ref":
            return ElementTree.Element("ref", id=value["id"])
        if value["type"] == "rgb":
            return ElementTree.Element("rgb", value=_numbers(value["value"]))
        kind = next((kind for kind in _KINDS if kind in name.split("_")), "texture")
        return _plugin(kind, value)
    if np.ndim(value) == 1:
        return ElementTree.Element("vector", value=_numbers(value))
    transform = ElementTree.Element("transform")
    ElementTree.SubElement(transform, "matrix", value=_numbers(_matrix_4x4(np.array(value))))
    return transform


def _matrix_4x4(matrix: np.ndarray) -> np.ndarray:
    """From 3 x 4 or 4 x 4 in space, or from 3 x 3 in the UV plane."""
    full = np.eye(4)
    if matrix.shape == (3, 3):
        full[:2, [0, 1, 3]] = matrix[:2]
    else:
        full[:3] = matrix[:3]
    return full


def _numbers(values: Any) -> str:
    return " ".join(repr(float(value)) for value in np.ravel(values))
