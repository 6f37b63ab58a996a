"""Matte BSDFs in the colours that a mesh file gives, for parts that have no `bsdf`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mitsuba as mi
import numpy as np

from ..readers.images import white_of
from ..readers.meshes.pieces import Paint, Piece, Texture
from ..sources.mesh.parts import Mesh, join

_GREY = Paint((0.8, 0.8, 0.8))
_ATTRIBUTE = "vertex_paint"


def painted(pieces: Sequence[Piece]) -> list[tuple[Mesh, mi.BSDF]]:
    """One mesh for each texture. Plain colours go on the vertices, so there may be any number."""
    groups: dict[Texture | None, list[Mesh]] = defaultdict(list)
    for piece in pieces:
        paint, mesh = piece.paint or _GREY, piece.mesh
        colours = mesh.attributes[paint.attribute] if paint.attribute else np.float32(1)
        colours = np.clip(np.nan_to_num(colours * np.array(paint.colour, np.float32)), 0, 1)
        attributes = {key: rows for key, rows in mesh.attributes.items() if key in ("uv", "normal")}
        attributes[_ATTRIBUTE] = np.broadcast_to(colours, mesh.positions.shape)
        groups[paint.texture].append(replace(mesh, attributes=attributes))
    return [_with_bsdf(join(meshes), texture) for texture, meshes in groups.items()]


def _with_bsdf(mesh: Mesh, texture: Texture | None) -> tuple[Mesh, mi.BSDF]:
    colours = mesh.attributes[_ATTRIBUTE]
    reflectance: Any = {"type": "mesh_attribute", "name": _ATTRIBUTE}
    if (colours == colours[0]).all():
        reflectance = {"type": "rgb", "value": mesh.attributes.pop(_ATTRIBUTE)[0].tolist()}
    if texture:
        reflectance = {"type": "cycles_product", "color": _bitmap(texture), "factor": reflectance}
    return mesh, mi.load_dict({"type": "diffuse", "reflectance": reflectance}, parallel=False)


def _bitmap(texture: Texture) -> dict[str, Any]:
    pixels = np.atleast_3d(texture.pixels)
    pixels = pixels[:, :, [0, 1, 2] if pixels.shape[2] >= 3 else [0, 0, 0]]
    # Mitsuba needs two rows and two columns.
    pixels = np.tile(pixels, (1 + (pixels.shape[0] == 1), 1 + (pixels.shape[1] == 1), 1))
    is_encoded = white_of(pixels) > 1
    if not is_encoded:
        pixels = np.clip(np.nan_to_num(pixels.astype(np.float32)), 0, 1)
    bitmap = mi.Bitmap(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")))
    bitmap.set_srgb_gamma(is_encoded)
    return {
        "type": "bitmap",
        "bitmap": bitmap,
        "to_uv": mi.ScalarTransform3f(texture.to_uv.tolist()),
        "wrap_mode": texture.wrap_mode,
        "filter_type": texture.filter_type,
    }
