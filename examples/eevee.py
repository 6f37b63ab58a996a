"""Baked materials in Cycles (top) and in EEVEE, which needs a screen and so a real Blender.

blender -b -P examples/eevee.py -- IMAGE.png MATERIAL.puresample ...
"""

import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "backend")]

from benchmarks.goniometer import add_sky, add_sun, new_scene  # noqa: E402
from puresample_blender import storage  # noqa: E402

SIZE = 160


def main(output, *paths):
    scene = new_scene(SIZE * len(paths), SIZE, 32)
    scene.eevee.taa_render_samples = 8
    scene.view_settings.view_transform = "Standard"
    scene.camera.location, scene.camera.rotation_euler = (0, -9, 0), (np.pi / 2, 0, 0)
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2.2 * len(paths)
    for index, path in enumerate(paths):
        bpy.ops.mesh.primitive_uv_sphere_add(segments=64, ring_count=32)
        ball, material = bpy.context.object, storage.import_material(Path(path))
        ball.location.x = 2.2 * (index - (len(paths) - 1) / 2)
        ball.data.shade_smooth()
        ball.data.materials.append(material)
        storage.find_group_node(material).inputs["Scale"].default_value = 8, 4, 1
    add_sky(0.1)
    add_sun((-0.4, -0.8, 0.5), 1.5)

    rows = []
    eevee = "BLENDER_EEVEE_NEXT" if bpy.app.version < (5, 0) else "BLENDER_EEVEE"
    with tempfile.TemporaryDirectory() as folder:
        for engine in (eevee, "CYCLES"):
            scene.render.engine, scene.render.filepath = engine, f"{folder}/{engine}.png"
            bpy.ops.render.render(write_still=True)
            rows.append(bpy.data.images.load(scene.render.filepath).pixels[:])
    image = bpy.data.images.new("Both", SIZE * len(paths), 2 * SIZE)
    image.pixels = np.concatenate(rows)
    image.save(filepath=str(Path(output).absolute()))


if __name__ == "__main__":
    main(*sys.argv[sys.argv.index("--") + 1 :])
