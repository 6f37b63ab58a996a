"""The options of a bake. Blender's properties and bake.py's flags are made from this one list.

A .blend holds an enum's number: never change one.
"""

import argparse
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import bpy

from puresample.material.header import MAX_TEXTURE
from puresample.models import MODELS

QUALITIES = [
    ("draft", "Draft", "A first look", 0),
    ("standard", "Standard", "For most materials; a few minutes on a CPU", 1),
    ("high", "High", "For close-ups and sharp highlights; several times as long", 2),
    ("paper", "Paper", "The sizes and schedules of the paper; needs a GPU", 3),
]
MODEL_ITEMS = [(m.name, m.label, m.description, i) for i, m in enumerate(MODELS.values())]
DEVICES = [
    ("auto", "Automatic", "An NVIDIA GPU if one works, else the CPU", 0),
    ("cpu", "CPU", "Bake on the processor", 1),
    ("cuda", "CUDA", "Bake on an NVIDIA GPU", 2),
    ("metal", "Metal", "Apple's GPU. Not yet tested; training stays on the CPU", 3),
]
UP_AXES = [
    ("auto", "Automatic", "As the tile's shape suggests", 0),
    ("y", "Y", "As Blender writes OBJ files", 1),
    ("z", "Z", "The tile lies in the file's XY plane", 2),
]
MIXTURE_ONLY = "Only the Mixture model has dyes, sliders and transmission."

SCENE, TILE = "scene", "tile"


def _option(
    default: Any, name: str, description: str, kept_in: tuple[str, ...] = (SCENE, TILE), **more: Any
) -> Any:
    """`more` are further keywords of its Blender property."""
    keywords = {"name": name, "description": description, **more}
    return field(default=default, metadata={"keywords": keywords, "kept_in": kept_in})


@dataclass(frozen=True)
class BakeOptions:
    model: str = _option("mixture", "Model", "What kind of network learns it", items=MODEL_ITEMS)
    quality: str = _option("standard", "Quality", "How long it learns", items=QUALITIES)
    texture: int = _option(
        0, "Resolution", "Texels along a side of the tile", min=1, soft_max=256, max=MAX_TEXTURE
    )
    device: str = _option("auto", "Device", "What bakes it", (SCENE,), items=DEVICES)
    seed: int = _option(0, "Seed", "The same seed gives the same material", ())
    dyes: bool = _option(
        True, "Dyes", "Keep the colours of up to three of a tile's materials editable"
    )
    roughness: bool = _option(
        True, "Roughness", "Keep the roughness of a tile's shaders editable, from half to double"
    )
    transmission: bool = _option(
        False, "Transmission", "Let light pass through, and learn the back too"
    )
    up: str = _option("auto", "Up Axis", "The upward axis of a mesh file", (SCENE,), items=UP_AXES)

    @property
    def is_editable(self) -> bool:
        return MODELS[self.model].is_editable

    def arguments(self) -> list[str]:
        """For `puresample bake`. Dyes and sliders are not among them, but part of the recipe."""
        names = ["model", "quality", "texture", "device", "seed"] + ["up"] * (self.up != "auto")
        flags = ["--transmission"] if self.transmission and self.is_editable else []
        return [f"--{name}={getattr(self, name)}" for name in names] + flags + effort()

    def warnings(self) -> list[str]:
        if self.transmission and not self.is_editable:
            return [f"No light passes through this material. {MIXTURE_ONLY}"]
        return []


def effort() -> list[str]:
    """The tests shorten their bakes through this variable."""
    value = os.environ.get("PURESAMPLE_EFFORT")
    return [f"--effort={value}"] if value else []


def declarations(owner: str) -> dict[str, dict[str, Any]]:
    """The keywords of each property that a SCENE or a TILE has."""
    declared = {
        option.name: {"default": option.default, **option.metadata["keywords"]}
        for option in fields(BakeOptions)
        if owner in option.metadata["kept_in"]
    }
    # Blender has a switch in place of a resolution of 0, so that the resolution outlasts it.
    declared["texture"]["default"] = 32
    description = "Keep the tile's pattern visible. Otherwise it is averaged"
    declared["use_texture"] = {"name": "Texture", "description": description, "default": False}
    return declared


def make_property(**keywords: Any) -> Any:
    kinds = {str: "EnumProperty", bool: "BoolProperty", int: "IntProperty"}
    return getattr(bpy.props, kinds[type(keywords["default"])])(**keywords)


def from_properties(values: Mapping[str, Any]) -> BakeOptions:
    """Those that `values` lacks have their defaults."""
    defaults = {name: keywords["default"] for name, keywords in declarations(SCENE).items()}
    values = {**defaults, **values}
    values["texture"] *= values.pop("use_texture")
    return BakeOptions(**values)


def to_properties(options: Mapping[str, Any]) -> dict[str, Any]:
    """Some of the fields of `BakeOptions`, as the values of properties."""
    values = dict(options)
    if "texture" in values:
        values["use_texture"] = values["texture"] > 0
        if not values["use_texture"]:
            del values["texture"]
    return values


def add_flags(parser: argparse.ArgumentParser) -> None:
    for option in fields(BakeOptions):
        keywords = option.metadata["keywords"]
        how: dict[str, Any] = {"type": int, "metavar": "N"}
        if "items" in keywords:
            how = {"choices": [item[0] for item in keywords["items"]]}
        elif isinstance(option.default, bool):
            how = {"action": argparse.BooleanOptionalAction}
        text = keywords["description"]
        text = f"{text[0].lower()}{text[1:]} (default: {option.default})"
        parser.add_argument(f"--{option.name}", help=text, **how)


def given_flags(args: argparse.Namespace) -> dict[str, Any]:
    flags = {name: getattr(args, name) for name in asdict(BakeOptions())}
    return {name: value for name, value in flags.items() if value is not None}
