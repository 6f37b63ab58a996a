"""F12: export the scene, render it in the backend, and show the passes as they arrive."""

import tempfile
from pathlib import Path

import bpy
import numpy as np

from puresample.errors import PureSampleError

from ..launcher import BackendProcess
from ..scene.export import export_scene
from ..translate import Cancelled
from . import messages, viewport
from .denoiser import find_denoiser

ENGINE = "PURESAMPLE"


class PureSampleEngine(bpy.types.RenderEngine):
    bl_idname = ENGINE
    bl_label = "PureSample"
    bl_use_postprocess = True
    bl_use_eevee_viewport = True
    bl_use_shading_nodes_custom = False

    def render(self, depsgraph: bpy.types.Depsgraph) -> None:
        self._scene = depsgraph.scene
        try:
            with tempfile.TemporaryDirectory(
                dir=bpy.app.tempdir or None, ignore_cleanup_errors=True
            ) as folder:
                self._render_in(Path(folder), depsgraph)
        except Cancelled:
            return
        except PureSampleError as error:
            self._fail(str(error))
        except OSError as error:
            self._fail(
                f"Cannot export the scene to {bpy.app.tempdir}: {error.strerror}. Free some space, "
                "or choose another folder under Preferences > File Paths > Temporary Files."
            )

    def view_update(self, context: bpy.types.Context, depsgraph: bpy.types.Depsgraph) -> None:
        viewport.request()

    def view_draw(self, context: bpy.types.Context, depsgraph: bpy.types.Depsgraph) -> None:
        viewport.request()

    def _render_in(self, folder: Path, depsgraph: bpy.types.Depsgraph) -> None:
        scene = depsgraph.scene_eval
        settings = scene.puresample_render
        denoiser = find_denoiser() if settings.denoise else None
        if settings.denoise and not denoiser:
            self._warn("This Blender has no Open Image Denoise, so the image keeps its noise.")
        self.update_stats("", "Exporting the scene")
        warnings = export_scene(
            scene,
            depsgraph,
            folder / "scene.xml",
            self.camera_override,
            guides=bool(denoiser),
            cancelled=self.test_break,
            announce=lambda text: self.update_stats("", text),
        )
        for warning in warnings:
            self._warn(warning)

        args = ["render", str(folder / "scene.xml"), "-o", str(folder / "image.npy")]
        args += ["--passes", str(folder), "--device", settings.device]
        process = BackendProcess(args + (["--denoiser", denoiser] if denoiser else []))
        for event in process.follow(self.test_break):
            self._handle(event)

    def _handle(self, event: dict) -> None:
        if event["event"] == "progress":
            left = event["seconds_left"]
            self.update_stats("", event["stage"] + (f", {left:.0f} s left" if left else ""))
            self.update_progress(event["fraction"])
        elif event["event"] == "warning":
            self._warn(event["message"])
        elif event["event"] in ("pass", "done"):
            self._show(Path(event["output"]))

    def _show(self, path: Path) -> None:
        colour = np.load(path)
        path.unlink()
        height, width, channels = colour.shape
        pixels = np.ones((height, width, 4), np.float32)
        pixels[..., :channels] = colour[::-1]
        result = self.begin_result(0, 0, width, height, view=self.active_view_get())
        result.layers[0].passes["Combined"].rect.foreach_set(pixels.ravel())
        self.end_result(result)

    def _warn(self, message: str) -> None:
        messages.add(self._scene, message)
        self.report({"WARNING"}, message)

    def _fail(self, message: str) -> None:
        messages.add(self._scene, message, is_error=True)
        self.report({"ERROR"}, message)
        self.error_set(message)
