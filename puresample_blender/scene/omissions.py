"""The settings of a scene and its objects that Cycles follows and our engine leaves out."""

from collections.abc import Iterator

import bpy

_NAMES_SHOWN = 3
_NO_EXTRA_PASSES = ("use_pass_combined", "use_pass_cryptomatte_accurate")
_RAYS = ("diffuse", "glossy", "transmission")


def _of_object(obj: bpy.types.Object, layer: bpy.types.ViewLayer) -> Iterator[str]:
    """Yield the object's warnings, each with a place for the names of all that share it."""
    if obj.is_shadow_catcher:
        yield "Shadow Catcher is left out, so {} will show as an ordinary surface."
    if obj.is_holdout or obj.holdout_get(view_layer=layer):
        yield "Holdout is left out, so {} will cut no hole in the image."
    if obj.indirect_only_get(view_layer=layer):
        yield "Indirect Only is left out, so the camera sees {}. Use the object's Ray Visibility."
    if not all(getattr(obj, f"visible_{ray}") for ray in _RAYS):
        yield "Of Ray Visibility only Camera and Shadow count, so all other rays see {}."
    if obj.light_linking.receiver_collection or obj.light_linking.blocker_collection:
        yield "Light Linking is left out, so the light of {} reaches all objects."


def omissions(
    scene: bpy.types.Scene,
    view_layer: bpy.types.ViewLayer,
    depsgraph: bpy.types.Depsgraph,
    owners: set[bpy.types.Object] | None,
) -> Iterator[str]:
    # Lamps have warnings of their own.
    objects = [obj.original for obj in depsgraph.objects if obj.type not in ("LIGHT", "CAMERA")]
    names: dict[str, list[str]] = {}
    for obj in (obj for obj in objects if owners is None or obj in owners):
        for warning in _of_object(obj, view_layer):
            names.setdefault(warning, []).append(obj.name)
    yield from (warning.format(_listed(each)) for warning, each in names.items())
    if scene.render.use_motion_blur:
        yield "Motion Blur is left out."
    if view_layer.material_override or getattr(view_layer, "world_override", None):
        yield f'The overrides of the view layer "{view_layer.name}" are left out.'
    passes = [name for name in dir(view_layer) if name.startswith("use_pass_")]
    passes = [name for name in passes if name not in _NO_EXTRA_PASSES]
    if view_layer.aovs or any(getattr(view_layer, name) for name in passes):
        yield "Render passes other than Combined are left out."
    visibility = getattr(scene.world, "cycles_visibility", None)
    if not all(getattr(visibility, ray, True) for ray in _RAYS):
        yield f'The world "{scene.world.name}" lights all surfaces, whatever its Ray Visibility.'


def _listed(names: list[str]) -> str:
    shown = ", ".join(f'"{name}"' for name in sorted(names)[:_NAMES_SHOWN])
    return shown + (f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else "")
