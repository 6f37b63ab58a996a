"""mitsuba-blender of 2025, on Mitsuba 3.5. Only its XML export works."""

from collections.abc import Callable
from typing import Any

import bpy

from .material import Baked, declare_plugin
from .options import for_stock_mitsuba

VERSIONS = {"0.1", "0.5"}
MODULE, FUNCTION = "io.exporter.materials", "b_material_to_dict"


def convert(original: Callable, context: Any, material: bpy.types.Material) -> Any:
    baked = Baked.find(context, material)
    if baked is None:
        return original(context, material)
    # The writer takes a path that exists for one that it must copy, by its parent's kind.
    context.subfolders.setdefault("bsdf", "materials")
    if for_stock_mitsuba():
        return baked.as_measured() or original(context, material)
    declare_plugin()
    # Its meshes go through Mitsuba's `blender` shape, which always flips v.
    return baked.as_plugin(flips_v=lambda: True)
