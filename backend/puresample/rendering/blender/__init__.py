"""Mitsuba plugins for scenes exported from Blender: the camera, lights and rays of Cycles."""

import importlib
from functools import lru_cache

import mitsuba as mi


@lru_cache(maxsize=1)
def register(variant: str) -> None:
    """Add the `blender_*` plugins to the current `variant`, which must be a JIT one."""
    from . import camera, copies, emission, integrator, visibility

    # Their classes derive from those of the variant that was set as they were imported.
    for module in (camera, emission, visibility, integrator):
        importlib.reload(module)
    mi.register_sensor("blender_camera", camera.BlenderCamera)
    mi.register_shape("blender_copies", copies.load_copies)
    mi.register_shape("blender_instance", copies.load_instance)
    mi.register_emitter("blender_emission", emission.BlenderEmission)
    mi.register_integrator("blender_path", integrator.BlenderPath)
    mi.register_bsdf("blender_visibility", visibility.BlenderVisibility)
