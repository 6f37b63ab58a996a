"""Where Blender keeps Open Image Denoise, for the backend to load."""

import ctypes.util
import functools
from pathlib import Path

import bpy

# Relative to the folder that holds Blender's "4.2" or "5.0": Linux and macOS, then Windows.
_PATTERNS = (
    "lib/libOpenImageDenoise.*",
    "blender.shared/OpenImageDenoise.dll",
    "OpenImageDenoise.dll",
)


@functools.cache
def find_denoiser() -> str | None:
    """The library's path, or its name where Blender uses the system's."""
    folder = Path(bpy.utils.resource_path("LOCAL")).parent
    found = (str(path) for pattern in _PATTERNS for path in sorted(folder.glob(pattern)))
    return next(found, None) or ctypes.util.find_library("OpenImageDenoise")
