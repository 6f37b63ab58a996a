"""Rendering one image to a file, for scripts."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy

from puresample.errors import PureSampleError
from puresample.files import atomic_output, check_writable

from .render import ENGINE

_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".exr": "OPEN_EXR",
    ".hdr": "HDR",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
}


def check_still_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise PureSampleError(f"Cannot write {path}: its name must end in {', '.join(_FORMATS)}.")
    check_writable(path)


def render_still(scene: bpy.types.Scene, path: str | Path) -> None:
    """Render the current frame with our engine. The scene's settings are left as they were."""
    path = Path(path).absolute()
    check_still_path(path)
    image_settings = scene.render.image_settings
    with ExitStack() as restore:

        def override(owner: bpy.types.bpy_struct, name: str, value: Any = None) -> None:
            restore.callback(setattr, owner, name, getattr(owner, name))
            if value:
                setattr(owner, name, value)

        override(scene.render, "engine", ENGINE)
        # A change of format changes these two, and some formats have no depth.
        override(image_settings, "color_mode")
        if image_settings.color_depth:
            override(image_settings, "color_depth")
        override(image_settings, "file_format")
        if hasattr(image_settings, "media_type"):
            override(image_settings, "media_type", "IMAGE")
        image_settings.file_format = _FORMATS[path.suffix.lower()]
        try:
            outcome = bpy.ops.render.render(scene=scene.name)
            if "FINISHED" not in outcome:
                raise PureSampleError(f'The render of "{scene.name}" was cancelled.')
            result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
            with atomic_output(path) as scratch:
                result.save_render(str(scratch), scene=scene)
        except RuntimeError as error:
            message = str(error).strip().splitlines()[0].removeprefix("Error: ")
            raise PureSampleError(message) from error
