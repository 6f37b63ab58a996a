"""Rendered images, and their files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import PureSampleError
from ..files import atomic_output, check_writable

_DISPLAY_SUFFIXES = (".png", ".jpg", ".jpeg")
SUFFIXES = (".exr", ".hdr", ".pfm", ".npy", *_DISPLAY_SUFFIXES)


@dataclass
class Image:
    """Linear values, [row from the top, column, channel]."""

    colour: np.ndarray
    """RGB, or RGBA with premultiplied alpha."""
    layers: dict[str, np.ndarray]
    """Further channels by their names in an EXR file, such as "albedo.R"."""

    @staticmethod
    def from_film(pixels: np.ndarray, layer_names: list[str]) -> Image:
        own = pixels.shape[2] - len(layer_names)
        colour = pixels[..., :own] if own >= 3 else pixels[..., [0, 0, 0, 1][: own + 2]]
        return Image(colour, {name: pixels[..., own + i] for i, name in enumerate(layer_names)})


def check_image_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise PureSampleError(f"Cannot write {path}: its name must end in {', '.join(SUFFIXES)}.")
    check_writable(path)


def to_display(colour: np.ndarray) -> np.ndarray:
    """8-bit sRGB, with straight alpha if there is any."""
    rgb, alpha = np.nan_to_num(colour[..., :3]), np.clip(colour[..., 3:], 0, 1)
    rgb = np.clip(rgb / np.where(alpha > 0, alpha, 1) if alpha.size else rgb, 0, 1)
    encoded = np.where(rgb <= 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055)
    return np.rint(np.dstack([encoded, alpha]) * 255).astype(np.uint8)


def write_image(image: Image, path: Path) -> None:
    """PNG and JPEG files are sRGB, the others linear. Only EXR files keep the layers."""
    import mitsuba as mi

    suffix = path.suffix.lower()
    colour = image.colour if suffix in (".exr", ".npy", ".png") else image.colour[..., :3]
    with atomic_output(path) as scratch:
        if suffix == ".npy":
            np.save(scratch, colour)
            return
        if suffix == ".exr" and image.layers:
            names = [*"RGBA"[: colour.shape[2]], *image.layers]
            channels = np.dstack([colour, *image.layers.values()])
            bitmap = mi.Bitmap(channels, mi.Bitmap.PixelFormat.MultiChannel, names)
        else:
            pixels = to_display(colour) if suffix in _DISPLAY_SUFFIXES else colour
            bitmap = mi.Bitmap(np.ascontiguousarray(pixels))
        # Python writes the file, so that a full disk is an OSError and any name will do.
        stream = mi.MemoryStream()
        formats = {".exr": "OpenEXR", ".hdr": "RGBE", ".pfm": "PFM", ".png": "PNG"}
        bitmap.write(stream, getattr(mi.Bitmap.FileFormat, formats.get(suffix, "JPEG")))
        scratch.write_bytes(stream.raw_buffer())
