"""The scene's lamps, in Blender's own terms, as the JSON file that `blender_path` reads."""

import json
import math
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..translate.assets import store
from ..translate.fields import Unsupported
from .glow import GlowReader


def export_lamps(depsgraph: bpy.types.Depsgraph, folder: Path, warnings: list[str]) -> str:
    """Write the file and return its name."""
    lamps = [
        _lamp(instance, warnings)
        for instance in depsgraph.object_instances
        if instance.object.type == "LIGHT" and instance.show_self
    ]
    return store(folder, ".json", json.dumps([lamp for lamp in lamps if lamp], indent=1).encode())


def _lamp(instance: bpy.types.DepsgraphObjectInstance, warnings: list[str]) -> dict | None:
    obj, light = instance.object, instance.object.data
    matrix = np.array(instance.matrix_world)
    stretch = float(np.linalg.norm(np.cross(matrix[:3, 0], matrix[:3, 1])))
    is_portal = getattr(getattr(light, "cycles", None), "is_portal", False)
    if light.type == "AREA" and (is_portal or not stretch):
        return None
    if not (obj.visible_diffuse and obj.visible_glossy and obj.visible_transmission):
        warnings.append(f'The lamp "{obj.name}" lights all surfaces, whatever its Ray Visibility.')
    if obj.light_linking.receiver_collection or obj.light_linking.blocker_collection:
        warnings.append(f'The lamp "{obj.name}" lights all objects: Light Linking is left out.')
    lamp: dict[str, Any] = {
        "name": obj.name,
        "type": light.type.lower(),
        "to_world": matrix.tolist(),
        "camera": obj.visible_camera,
        "shadow": light.use_shadow,
    }
    if light.type == "SUN":
        lamp["angle"] = light.angle
        area = math.pi * math.sin(light.angle / 2) ** 2
    elif light.type == "AREA":
        height = light.size_y if light.shape in ("RECTANGLE", "ELLIPSE") else light.size
        is_round = light.shape in ("DISK", "ELLIPSE")
        lamp |= {"size": [light.size, height], "ellipse": is_round, "spread": light.spread}
        area = light.size * height * stretch * (math.pi / 4 if is_round else 1)
    else:
        lamp |= {"radius": light.shadow_soft_size, "soft_falloff": light.use_soft_falloff}
        area = 4 * math.pi * light.shadow_soft_size**2 or 4
    if light.type == "SPOT":
        lamp |= {"spot_size": light.spot_size, "spot_blend": light.spot_blend}
    # Exposure, Temperature and Normalize came with Blender 4.5.
    power = np.array(light.color) * light.energy * 2 ** getattr(light, "exposure", 0)
    if getattr(light, "use_temperature", False):
        power *= light.temperature_color
    if not getattr(light, "normalize", True):
        power *= area or 1
    return lamp | {"power": (power * _node_colour(obj, warnings)).tolist()}


def _node_colour(obj: bpy.types.Object, warnings: list[str]) -> np.ndarray:
    light = obj.data
    if not light.node_tree or (bpy.app.version < (5, 1) and not light.use_nodes):
        return np.ones(3)
    try:
        return GlowReader(warnings.append).glow(light.node_tree).mean()
    except Unsupported as error:
        warnings.append(
            f'The nodes of the lamp "{obj.name}" are left out, since {error.output.title} cannot '
            "be translated. Set its colour and power on the lamp itself."
        )
        return np.ones(3)
