"""Pictures that panels show, and that belong to no data-block."""

from contextlib import suppress
from pathlib import Path

import bpy.utils.previews
import numpy as np

_previews = bpy.utils.previews.new()


def learning_icon(path: Path) -> int:
    """Give the icon of a bake's latest picture, or 0 if there is none yet."""
    with suppress(OSError):
        # Blender keeps what it has drawn of an icon, so each picture gets a new one.
        name = f"learning {path} {path.stat().st_mtime_ns}"
        if name not in _previews:
            pixels = np.pad(np.load(path)[::-1] / 255, ((0, 0), (0, 0), (0, 1)), constant_values=1)
            for earlier in [key for key in _previews if key.startswith("learning")]:
                del _previews[earlier]
            preview = _previews.new(name)
            preview.image_size = pixels.shape[:2]
            preview.image_pixels_float.foreach_set(pixels.astype(np.float32).ravel())
        return int(_previews[name].icon_id)
    return 0


def file_icon(path: Path) -> int:
    name = str(path)
    return int((_previews.get(name) or _previews.load(name, name, "IMAGE")).icon_id)


def forget_pictures() -> None:
    _previews.clear()
