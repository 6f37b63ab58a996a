"""Render one ordinary scene with Cycles and with the PureSample engine, side by side.

.venv/bin/python examples/compare_engines.py docs/images/engines.jpg
"""

import sys
import tempfile
from pathlib import Path

import addon_utils
import bpy
import numpy as np

SURFACES = {
    (-2.1, 0.3): {"Base Color": (0.9, 0.6, 0.2, 1), "Metallic": 1, "Roughness": 0.3},
    (0.0, 0.0): {"Base Color": (0.1, 0.25, 0.7, 1), "Coat Weight": 1},
    (2.1, 0.6): {"Base Color": (1, 1, 1, 1), "Transmission Weight": 1, "Roughness": 0.05},
}


def principled(inputs: dict) -> bpy.types.Material:
    material = bpy.data.materials.new("Surface")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    for name, value in inputs.items():
        material.node_tree.nodes["Principled BSDF"].inputs[name].default_value = value
    return material


def build_scene() -> bpy.types.Scene:
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    bpy.ops.mesh.primitive_plane_add(size=40)
    bpy.context.object.data.materials.append(principled({"Base Color": (0.4, 0.4, 0.4, 1)}))
    for (x, y), inputs in SURFACES.items():
        add = bpy.ops.mesh.primitive_uv_sphere_add if x else bpy.ops.mesh.primitive_monkey_add
        add(location=(x, y, 1), rotation=(0, 0, 0.3))
        bpy.context.object.modifiers.new("Smooth", "SUBSURF")
        bpy.ops.object.shade_smooth()
        bpy.context.object.data.materials.append(principled(inputs))
    bpy.ops.object.light_add(type="AREA", location=(-3, -3, 5), rotation=(0.6, -0.5, 0))
    bpy.context.object.data.energy, bpy.context.object.data.size = 500, 3
    bpy.ops.object.light_add(type="SPOT", location=(4, 3, 4), rotation=(-0.6, 0.7, 0))
    spot = bpy.context.object.data
    spot.energy, spot.color, spot.shadow_soft_size = 1500, (1, 0.6, 0.4), 0.4
    scene.world = bpy.data.worlds.new("World")
    bpy.ops.object.camera_add(location=(0, -9.5, 3.2), rotation=(1.33, 0, 0))
    scene.camera = bpy.context.object
    dof = scene.camera.data.dof
    dof.use_dof, dof.focus_distance, dof.aperture_fstop = True, 9.2, 0.4
    scene.render.resolution_x, scene.render.resolution_y = 440, 260
    scene.cycles.samples = scene.puresample_render.samples = 32
    return scene


def main(output: str) -> None:
    from PIL import Image

    sys.path.append(str(Path(__file__).parents[1]))
    addon_utils.enable("puresample_blender", default_set=True)
    scene = build_scene()
    halves = []
    with tempfile.TemporaryDirectory() as folder:
        for engine in ("CYCLES", "PURESAMPLE"):
            scene.render.engine, scene.render.filepath = engine, f"{folder}/{engine}.png"
            bpy.ops.render.render(write_still=True)
            halves.append(np.array(Image.open(scene.render.filepath).convert("RGB")))
    Image.fromarray(np.hstack(halves)).save(output, quality=88)


if __name__ == "__main__":
    main(sys.argv[1])
