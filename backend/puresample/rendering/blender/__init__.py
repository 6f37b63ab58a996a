"""Mitsuba plugins for scenes exported from Blender: the camera, lights and rays of Cycles."""

import importlib

import mitsuba as mi

_registered_variant: str | None = None


def register() -> None:
    """Add the `blender_*` plugins to the current variant, which must be a JIT one."""
    global _registered_variant
    if _registered_variant == mi.variant():
        return
    from . import camera, copies, emission, integrator, visibility

    if _registered_variant:
        # Their classes derive from those of the variant that was set as they were imported.
        for module in (camera, emission, visibility, integrator):
            importlib.reload(module)
    mi.register_sensor("blender_camera", camera.BlenderCamera)
    mi.register_shape("blender_copies", copies.load_copies)
    mi.register_emitter("blender_emission", emission.BlenderEmission)
    mi.register_integrator("blender_path", integrator.BlenderPath)
    mi.register_bsdf("blender_visibility", visibility.BlenderVisibility)
    _registered_variant = mi.variant()
