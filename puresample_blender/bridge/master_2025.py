"""mitsuba-blender of 2025, on Mitsuba 3.5. Only its XML export works."""

from collections.abc import Callable
from typing import Any

import bpy

from .material import baked_node, declare_plugin, export_bsdf

VERSIONS = {(0, 1), (0, 5)}
MODULE, FUNCTION = "io.exporter.materials", "b_material_to_dict"


def convert(original: Callable, context: Any, material: bpy.types.Material) -> Any:
    node = baked_node(material)
    if node is None:
        return original(context, material)
    declare_plugin()
    # The writer takes a path that exists for one that it must copy, by its parent's kind.
    context.subfolders.setdefault("bsdf", "materials")
    return export_bsdf(node, context.directory)
