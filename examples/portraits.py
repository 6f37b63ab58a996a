"""A ready-made material on a cushion or a ball, at its real size in Cycles."""

import bpy
import numpy as np

from benchmarks.goniometer import add_object
from puresample.material import read_material
from puresample_blender import storage
from puresample_blender.sizing import start_at_real_size
from puresample_blender.starters.fabrics import FABRICS
from puresample_blender.starters.furnishings import FURNISHINGS

from . import cushions
from .drape import aim

_SOFT = (*FABRICS, *FURNISHINGS, "leather", "weave")


def _stage(name, path, side, samples):
    """Dress a cushion or a ball that is `side` metres wide, and give its centre."""
    cushions.new_room(samples)
    # The room is made for a cushion of 45 cm, so its units shrink with the object.
    bpy.context.scene.unit_settings.scale_length = side / 0.45
    if name in _SOFT:
        obj = cushions.add_cushion(thickness=0.19)
        obj.location, obj.rotation_euler = (0, 0.05, 0.205), (1.15, 0, 0.1)
    else:
        bpy.ops.mesh.primitive_uv_sphere_add(segments=96, ring_count=48, radius=0.21)
        obj = bpy.context.object
        obj.location, obj.rotation_euler = (0, 0, 0.21), (-0.35, 0, 0)
        obj.data.shade_smooth()
        # Metal and flakes show themselves under a small lamp.
        lamp = add_object("Lamp", bpy.data.lights.new("Lamp", "AREA"))
        lamp.data.energy, lamp.data.size = 9, 0.15
        aim(lamp, (0.9, -1.2, 0.9), obj.location)
    material = storage.import_material(path)
    start_at_real_size(storage.find_group_node(material), material.puresample_size)
    obj.data.materials.append(material)
    return np.array([0, 0, 0.205])


def whole(name, path, pixels, side=None, samples=16):
    centre = _stage(name, path, side or (0.45 if name in _SOFT else 0.2), samples)
    return cushions.photograph(pixels, pixels, centre, (0.1, -1.1, 0.35), lens=82)


def close(name, path, pixels):
    """A part of the same object that is three tiles wide, or 15 mm at least."""
    side = 0.45 if name in _SOFT else 0.2
    centre = _stage(name, path, side, samples=16)
    width = max(3 * read_material(path).header.size_mm, 15) / 1000 * 0.45 / side
    eye = np.array([0.1, -1.1, 0.35])
    depsgraph = bpy.context.evaluated_depsgraph_get()
    # Without a pattern, a ball shows its grain beside the highlight.
    height = 0.03 if name in _SOFT or read_material(path).textured else -0.035
    _, spot, *_ = bpy.context.scene.ray_cast(depsgraph, centre + eye + (-0.07, 0, height), -eye)
    return cushions.photograph(pixels * 3 // 4, pixels, spot, eye * width * 2.4, lens=100)


def thumbnail(name, path, pixels):
    """The object is so small that its pattern shows."""
    side = np.clip(read_material(path).header.size_mm * 7 / 1000, 0.04, 0.12)
    return whole(name, path, pixels, side, samples=24)
