"""mitsuba-blender of 2026, on Mitsuba 3.9: its XML export, and its engine in Blender's process."""

from collections.abc import Callable
from typing import Any

import bpy

import puresample

from .material import baked_node, declare_plugin, export_bsdf

VERSIONS = {(0, 5)}
MODULE, FUNCTION = "convert.export.materials", "convert_material"


def convert(original: Callable, context: Any, material: bpy.types.Material) -> Any:
    node = baked_node(material)
    if node is None:
        return original(context, material)
    try:
        puresample.register()
    except puresample.PureSampleError as error:
        if getattr(context, "render", False):
            context.log(
                f'The material "{material.name}" shows its Cycles nodes. For the baked look, '
                f"choose the variant llvm_ad_rgb or cuda_ad_rgb, or the PureSample engine. {error}",
                "WARN",
            )
            return original(context, material)
        declare_plugin()
    return {"bsdf": export_bsdf(node, context.directory), "emitter": None}
