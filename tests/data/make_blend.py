"""Save the tests' .blend for a new format version, with the oldest `bpy` that we support.

`.venv-oldest/bin/python -m tests.data.make_blend`. A released one is never saved again.
"""

import shutil
import tempfile
from pathlib import Path

import addon_utils
import bpy

addon_utils.enable("puresample_blender", default_set=True)

from puresample.material.contents import FORMAT_VERSION  # noqa: E402
from puresample_blender import storage  # noqa: E402

folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
bpy.ops.mesh.primitive_plane_add(size=2)
bpy.ops.puresample.import_material(filepath=str(folder / "textured.puresample"))
bpy.ops.puresample.assign()
scene = bpy.context.scene
settings = scene.puresample
storage.find_group_node(settings.material).inputs["Rotation"].default_value = 0.5
settings.source, settings.quality, settings.model = "LAYERS", "high", "meanflow"
layer = settings.layers.add()
layer.kind, layer.metal, layer.roughness = "METAL", "Au", 0.25
scene.render.engine, scene.puresample_render.device = "PURESAMPLE", "cpu"
for screen in bpy.data.screens:
    for space in (space for area in screen.areas for space in area.spaces):
        if space.type == "FILE_BROWSER" and space.params:
            space.params.directory = b"//"
# A .blend records where it was saved.
with tempfile.TemporaryDirectory() as scratch:
    bpy.ops.wm.save_as_mainfile(filepath=f"{scratch}/scene.blend", compress=True)
    shutil.copy(f"{scratch}/scene.blend", folder)
