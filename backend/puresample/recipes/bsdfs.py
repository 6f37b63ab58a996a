"""A recipe's `bsdf` table as a Mitsuba BSDF."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

import mitsuba as mi
import numpy as np

from ..errors import PureSampleError
from ..readers.formats import identify
from ..readers.merl import read_merl
from ..sources.tabulated import tabulated_bsdf
from .dyes import is_dye, read_dye
from .sliders import in_steps, is_slider, read_slider
from .table import Table, is_number, nearest

_ROUGH = "distribution alpha alpha_u alpha_v sample_visible"
_CONDUCTOR = "material eta k specular_reflectance"
_DIELECTRIC = "int_ior ext_ior specular_reflectance specular_transmittance"
_PLASTIC = "int_ior ext_ior diffuse_reflectance specular_reflectance nonlinear"
_PRINCIPLED = "base_color roughness anisotropic spec_trans eta spec_tint sheen sheen_tint flatness"
# Mitsuba cannot list its plugins or their parameters. It decides what is valid; these only serve
# to suggest the nearest choice.
_BSDFS = {
    "blendbsdf": "weight",
    "bumpmap": "scale flip_invalid_normals use_shadowing_function",
    "conductor": _CONDUCTOR,
    "dielectric": _DIELECTRIC,
    "diffuse": "reflectance",
    "hair": "eumelanin pheomelanin sigma_a scale longitudinal_roughness azimuthal_roughness "
    "scale_tilt int_ior ext_ior",
    "mask": "opacity",
    "measured": "filename",
    "normalmap": "normalmap flip_invalid_normals use_shadowing_function",
    "null": "",
    "plastic": _PLASTIC,
    "principled": f"{_PRINCIPLED} metallic specular clearcoat clearcoat_gloss",
    "principledthin": f"{_PRINCIPLED} diff_trans",
    "roughconductor": f"{_CONDUCTOR} {_ROUGH}",
    "roughdielectric": f"{_DIELECTRIC} {_ROUGH}",
    "roughplastic": f"{_PLASTIC} distribution alpha sample_visible",
    "thindielectric": _DIELECTRIC,
    "twosided": "",
}
_TEXTURES = {
    "bitmap": "filename filter_type wrap_mode raw to_uv format accel",
    "checkerboard": "color0 color1 to_uv",
    "dye": "name value",
    "mesh_attribute": "name scale",
    "rgb": "value",
    "slider": "name value range",
    "spectrum": "value filename",
}
_FRACTIONS = {
    *("reflectance", "diffuse_reflectance", "specular_reflectance", "specular_transmittance"),
    *("base_color", "roughness", "metallic", "anisotropic", "spec_trans", "opacity", "weight"),
}
_POSITIVE = {"alpha", "alpha_u", "alpha_v", "int_ior", "ext_ior", "eta", "k"}
_CONSTANT_ONLY = re.compile(
    r"\w+\.(int|ext)_ior|roughplastic\.alpha|principled\.(eta|specular)|bumpmap\.scale|hair\.(?!sigma).*"
)
"""Mitsuba takes no texture for these keys of its plugins."""
_CHOICES = {
    "distribution": ("beckmann", "ggx"),
    "filter_type": ("bilinear", "nearest"),
    "wrap_mode": ("repeat", "mirror", "clamp"),
}
_METAL_NAMES = {
    "aluminium": "Al",
    "aluminum": "Al",
    "chrome": "Cr",
    "copper": "Cu",
    "gold": "Au",
    "silver": "Ag",
}
_COLOUR_KEY = re.compile(r".*(colou?r\d?|reflectance|transmittance)|(coat|sheen|specular)_tint")
_MAX_DEPTH = 32


def load_bsdf(table: Table, attributes: frozenset[str] = frozenset()) -> mi.BSDF:
    """`attributes` are those that `mesh_attribute` textures may name."""
    tables: list[Table] = []
    description = _describe(table, attributes, tables)
    try:
        is_loaded = isinstance(description, mi.BSDF)
        bsdf = description if is_loaded else mi.load_dict(description, parallel=False)
    except (RuntimeError, TypeError, ValueError) as error:
        raise _explain(str(error), tables) from error
    if not isinstance(bsdf, mi.BSDF):
        raise table.refusal("type", f"is not a BSDF. {nearest(description['type'], _BSDFS)}")
    return bsdf


def _describe(table: Table, attributes: frozenset[str], seen: list[Table]) -> Any:
    """Mitsuba's dictionary or object for `table`. It and its inner tables go into `seen`."""
    if table.place.count(".") > _MAX_DEPTH:
        raise PureSampleError(f"A `bsdf` is nested deeper than the limit of {_MAX_DEPTH} tables.")
    seen.append(table)
    plugin = table.text("type").strip().lower()
    if not re.fullmatch(r"\w+", plugin):
        raise _unknown_plugin(table)
    if plugin == "mesh_attribute" and table.text("name") not in attributes:
        known = ", ".join(sorted(attributes)) or "none"
        raise table.refusal("name", f"is not a colour attribute of the mesh, which has: {known}.")
    if plugin == "measured" and "filename" in table and identify(table.file("filename")) == "merl":
        table.allow("type", "filename")
        return tabulated_bsdf(read_merl(table.file("filename")))
    description: dict[str, Any] = {"type": plugin}
    for key, value in table.values.items():
        if key == "type":
            continue
        if not isinstance(value, dict):
            description[key] = _value(table, key, plugin)
        elif is_dye(inner := table.table(key)):
            description[key] = _dye(table, key)
        elif is_slider(inner):
            slider = read_slider(inner, *_limits(key))
            if _CONSTANT_ONLY.fullmatch(f"{plugin}.{key}"):
                return in_steps(
                    table, slider, partial(_describe_with, table, key, attributes, seen)
                )
            description[key] = table.context.palette.slider_texture(slider.name, slider.value_at)
        else:
            if key in _FRACTIONS:
                _check_constant_colour(inner)
            description[key] = _describe(inner, attributes, seen)
    return _unbiased_blend(description) if plugin == "blendbsdf" else description


def _describe_with(
    table: Table, key: str, attributes: frozenset[str], seen: list[Table], value: float
) -> Any:
    changed = Table(table.values | {key: value}, table.context, table.place)
    return _describe(changed, attributes, seen)


def _limits(key: str) -> tuple[float, float]:
    return (0, 1) if key in _FRACTIONS else (0, 1e30) if key in _POSITIVE else (-1e30, 1e30)


def _dye(table: Table, key: str) -> mi.Texture:
    if not _COLOUR_KEY.fullmatch(key):
        raise table.refusal(key, "is not a colour, so it cannot be a dye.")
    return table.context.palette.texture(read_dye(table.table(key)))


def _unbiased_blend(blend: dict[str, Any]) -> dict[str, Any]:
    """Mitsuba 3.9's `blendbsdf` gives wrong weights where one of its BSDFs is a mirror or glass."""
    inner = [value for key, value in blend.items() if key not in ("type", "weight")]
    if "weight" not in blend or [isinstance(each, dict | mi.BSDF) for each in inner] != [True] * 2:
        return blend  # For Mitsuba to refuse.
    return {"type": "cycles_mix", "weight": blend["weight"], "bsdf_0": inner[0], "bsdf_1": inner[1]}


def _check_constant_colour(table: Table) -> None:
    if table.text("type").lower() == "rgb" or is_number(table.values.get("value")):
        table.numbers("value", 3, 0, 1)


def _value(table: Table, key: str, plugin: str) -> Any:
    value = table.values[key]
    if key == "filename":
        return str(table.file(key).absolute())
    if key == "material" and plugin in _BSDFS:
        return _conductor(table)
    if key in _CHOICES and plugin in _BSDFS | _TEXTURES:
        return table.choice(key, _CHOICES[key])
    if key == "to_uv" and isinstance(value, list):
        return _transform(table, key)
    low, high = _limits(key)
    is_material_name = key.endswith("_ior") and isinstance(value, str)
    is_scalar = key in _FRACTIONS | _POSITIVE and not isinstance(value, list | tuple)
    if is_number(value) or (is_scalar and not is_material_name):
        table.number(key, low, high)
    elif isinstance(value, list | tuple) and plugin != "spectrum":
        colour = table.numbers(key, 3, low, high).tolist()
        return colour if key == "value" else {"type": "rgb", "value": colour}
    return value


def _conductor(table: Table) -> str:
    name = table.text("material").lower()
    if name in _METAL_NAMES:
        raise table.refusal("material", f"takes a symbol. Did you mean `{_METAL_NAMES[name]}`?")
    files = (Path(mi.__file__).parent / "data" / "ior").glob("*.eta.spd")
    return table.choice("material", ["none", *(file.name.split(".")[0] for file in files)])


def _transform(table: Table, key: str) -> mi.ScalarTransform3f:
    try:
        return mi.ScalarTransform3f(np.array(table.values[key], float).reshape(3, 3).tolist())
    except (TypeError, ValueError) as error:
        raise table.refusal(key, "must be a 3 x 3 matrix, as a list of rows.") from error


def _unknown_plugin(table: Table) -> PureSampleError:
    name = table.text("type")
    choices = _BSDFS | _TEXTURES if "bsdf." in table.place else _BSDFS
    return table.refusal("type", f"is {name!r}, which Mitsuba lacks. {nearest(name, choices)}")


def _explain(message: str, tables: list[Table]) -> PureSampleError:
    """Turn Mitsuba's complaint into one about the recipe."""
    for table in tables:
        plugin = table.text("type").strip().lower()
        if f'Plugin "{plugin}" not found' in message:
            return _unknown_plugin(table)
        known = (_BSDFS | _TEXTURES).get(plugin, "").split()
        blamed = f'of type "{plugin}"' in message
        for key, value in table.values.items():
            unused = "unreferenced" in message and f'"{key}"' in message
            stray = plugin in _BSDFS | _TEXTURES and not isinstance(value, dict) and key != "type"
            if blamed and key not in known and (unused or stray):
                return table.refusal(key, f"is not a key of `{plugin}`. {nearest(key, known)}")
    reason = " ".join(re.split(r"\[[\w.:]+\] ", message)[-1].split()).rstrip("!.")
    return PureSampleError(f"Mitsuba cannot load `{tables[0].place}`: {reason}.")
