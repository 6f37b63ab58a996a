"""A world that only Cycles can work out, such as a Sky Texture, as a panorama.

A render cannot start another, so a second Blender runs this file as a script, on a copy of the
world. It therefore imports nothing of the add-on.
"""

import subprocess
import sys
import tempfile
from math import pi
from pathlib import Path

import bpy
import numpy as np

_WIDTH = 1024
# The sun's disc is under two pixels wide. This many samples get its power to within a few per cent.
_SAMPLES, _SAMPLES_WITH_SUN = 2, 64
_TIMEOUT = 600


def render_panoramas(scene: bpy.types.Scene) -> list[np.ndarray]:
    """RGB, bottom row first: what lights the scene, then what the camera sees if that differs."""
    from puresample.errors import PureSampleError

    # Without an executable, Blender is a module of this interpreter.
    blender = bpy.app.binary_path
    command = [blender, "-b", "--factory-startup", "-P"] if blender else [sys.executable, "-P"]
    with tempfile.TemporaryDirectory(dir=bpy.app.tempdir or None) as folder:
        copy = str(Path(folder, "world.blend"))
        bpy.data.libraries.write(copy, {scene.world.original}, path_remap="ABSOLUTE")
        try:
            subprocess.run(
                [*command, __file__, "--", folder, str(scene.frame_current)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIMEOUT,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise PureSampleError(f"A second Blender could not run it: {error}.") from error
        panoramas = [np.load(path) for path in sorted(Path(folder).glob("*.npy"))]
    if not panoramas:
        raise PureSampleError("A second Blender failed to render it.")
    return panoramas


def _render(folder: Path, frame: int) -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(folder / "world.blend")) as (stored, loaded):
        loaded.worlds = stored.worlds
    scene = bpy.context.scene
    scene.world = loaded.worlds[0]
    scene.world.cycles_visibility.camera = True
    scene.world.cycles.sampling_method = "NONE"
    scene.frame_set(frame)
    trees = [scene.world.node_tree, *bpy.data.node_groups]
    has_sun = any(getattr(node, "sun_disc", False) for tree in trees for node in tree.nodes)

    scene.render.engine = "CYCLES"
    scene.cycles.samples = _SAMPLES_WITH_SUN if has_sun else _SAMPLES
    scene.cycles.use_denoising = False
    scene.cycles.use_adaptive_sampling = False
    scene.cycles.pixel_filter_type = "BOX"
    scene.render.resolution_x, scene.render.resolution_y = _WIDTH, _WIDTH // 2
    scene.render.image_settings.file_format = "OPEN_EXR"
    bpy.ops.object.camera_add(rotation=(pi / 2, 0, -pi / 2))
    scene.camera = bpy.context.object
    scene.camera.data.type = "PANO"
    scene.camera.data.panorama_type = "EQUIRECTANGULAR"

    switches = [_replace_camera_ray(tree) for tree in trees]
    for from_camera in (0, 1) if any(switches) else (0,):
        for switch in filter(None, switches):
            switch.default_value = from_camera
        scene.render.filepath = str(folder / f"{from_camera}.exr")
        bpy.ops.render.render(write_still=True)
        pixels = np.empty((_WIDTH // 2, _WIDTH, 4), np.float32)
        bpy.data.images.load(scene.render.filepath).pixels.foreach_get(pixels.ravel())
        np.save(folder / f"{from_camera}.npy", pixels[..., :3])


def _replace_camera_ray(tree: bpy.types.NodeTree) -> bpy.types.NodeSocket | None:
    """Feed whatever reads Is Camera Ray from a new value, and return that."""
    users = [link.to_socket for link in tree.links if link.from_socket.name == "Is Camera Ray"]
    switch = tree.nodes.new("ShaderNodeValue").outputs[0] if users else None
    for user in users:
        tree.links.new(switch, user)
    return switch


if __name__ == "__main__":
    _render(Path(sys.argv[-2]), int(sys.argv[-1]))
