"""Blender's images, whether packed, generated or on disk, as linear pixels."""

from typing import Literal

import bpy
import numpy as np

from puresample.material.primaries import REC709, converted

from ..nodes.primaries import working_primaries

_SMALL = 256
_LEVELS = 255 * 16


def raw_pixels(image: bpy.types.Image) -> np.ndarray | None:
    """[height, width, 4] as Blender holds them, bottom row first. None if the file is missing."""
    width, height = image.size
    if not width or not height:
        return None
    pixels = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    if image.channels == 4:
        return pixels
    rgba = np.ones((height, width, 4), np.float32)
    rgba[..., :3] = pixels
    return rgba


def has_known_colors(image: bpy.types.Image) -> bool:
    space = image.colorspace_settings
    return image.is_float or space.is_data or space.name in ("sRGB", "Linear Rec.709")


def linear_pixels(
    image: bpy.types.Image, alpha_is_used: bool = False, wrap_mode: str | None = None
) -> np.ndarray | None:
    """Like `raw_pixels`, with the colours that Cycles' Image Texture node gives.

    Cycles interpolates before it makes colours linear, which shows in a small image. Given the
    way it wraps, such an image is enlarged first.
    """
    pixels = raw_pixels(image.original)
    if pixels is None:
        return None
    color, alpha = pixels[..., :3], pixels[..., 3:]
    space = image.colorspace_settings
    if image.alpha_mode == "NONE":
        alpha[:] = 1
    # Cycles gives premultiplied colours unless the node's Alpha is connected.
    if image.alpha_mode != "CHANNEL_PACKED" and not space.is_data:
        if image.is_float and alpha_is_used:
            np.divide(color, alpha, out=color, where=alpha > 0)
        elif not image.is_float and not alpha_is_used:
            color *= alpha
    if wrap_mode and (factor := _SMALL // max(pixels.shape[:2])) > 1:
        pixels = _enlarged(pixels, factor, wrap_mode)
        color = pixels[..., :3]
    # Blender makes float images linear as it loads them, and leaves bytes as they are.
    if not image.is_float and not space.is_data and not space.name.startswith("Linear"):
        levels = np.linspace(0, 1, _LEVELS + 1)
        decoded = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        color[:] = decoded.astype(np.float32)[(color * _LEVELS + 0.5).astype(np.uint16)]
    if not image.is_float and not space.is_data and working_primaries() != REC709:
        color[:] = converted(color, REC709, working_primaries())
    return pixels


def _enlarged(pixels: np.ndarray, factor: int, wrap_mode: str) -> np.ndarray:
    for _ in range(2):
        below, share = np.divmod((np.arange(len(pixels) * factor) + 0.5) / factor - 0.5, 1)
        mode: Literal["wrap", "clip"] = "wrap" if wrap_mode == "repeat" else "clip"
        first, second = (pixels.take(below.astype(int) + i, axis=0, mode=mode) for i in (0, 1))
        pixels = (first + share[:, None, None] * (second - first)).swapaxes(0, 1)
    return pixels.astype(np.float32)
