"""The maps as a binary glTF 2.0 file: one tile, as a swatch 1 m wide that faces up."""

import json
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...files import write_file
from ...version import __version__
from ..request import Outcome, Request
from .maps import Maps, fit_maps, left_out, png
from .model import SHEEN_ROUGHNESS

_FLOAT, _SHORT = 5126, 5123
_VERTICES, _INDICES = 34962, 34963
_REPEATING_SAMPLER = {"magFilter": 9729, "minFilter": 9987, "wrapS": 10497, "wrapT": 10497}
# glTF has Y up, so the tile's Y is its -Z. Its images begin at the top, so its v runs down.
_SQUARE: dict[str, Any] = {
    "POSITION": [(-0.5, 0, 0.5), (0.5, 0, 0.5), (0.5, 0, -0.5), (-0.5, 0, -0.5)],
    "NORMAL": [(0, 1, 0)] * 4,
    "TANGENT": [(1, 0, 0, 1)] * 4,
    "TEXCOORD_0": [(0, 1), (1, 1), (1, 0), (0, 0)],
}


def write(request: Request, path: Path) -> Outcome:
    header, maps, file = request.material.header, fit_maps(request), _File()
    name = header.source.name
    material: dict[str, Any] = _material(maps, file) | {"name": name, "doubleSided": True}
    swatch = _SQUARE | {"POSITION": np.multiply(_SQUARE["POSITION"], (1, 1, header.aspect))}
    primitive = {
        "attributes": {key: file.accessor(np.array(rows, "<f4")) for key, rows in swatch.items()},
        "indices": file.accessor(np.array([0, 1, 2, 0, 2, 3], "<u2")),
        "material": 0,
    }
    data = file.encode(
        asset={"version": "2.0", "generator": f"PureSample {__version__}"},
        extensionsUsed=list(material.get("extensions", ())),
        scene=0,
        scenes=[{"nodes": [0]}],
        nodes=[{"name": name, "mesh": 0}],
        meshes=[{"name": name, "primitives": [primitive]}],
        materials=[material],
    )
    write_file(path, data)
    height = ["the height, for which glTF has no place"] * maps.varies("height")
    return Outcome(maps.error, [*left_out(request), *height])


class _File:
    """Collects what lies in the binary chunk."""

    def __init__(self) -> None:
        self._binary = b""
        self._lists: dict[str, list[dict[str, Any]]] = {}

    def accessor(self, values: np.ndarray) -> int:
        indices = values.ndim == 1
        view = self._view(values.tobytes(), target=_INDICES if indices else _VERTICES)
        rows = values.reshape(len(values), -1)
        return self._add(
            "accessors",
            bufferView=view,
            componentType=_SHORT if indices else _FLOAT,
            type="SCALAR" if indices else f"VEC{rows.shape[1]}",
            count=len(rows),
            min=rows.min(0).tolist(),
            max=rows.max(0).tolist(),
        )

    def texture(self, name: str, *channels: np.ndarray) -> dict[str, int]:
        view = self._view(png(np.dstack(channels)))
        image = self._add("images", name=name, bufferView=view, mimeType="image/png")
        self._lists["samplers"] = [_REPEATING_SAMPLER]
        return {"index": self._add("textures", source=image, sampler=0)}

    def encode(self, **document: Any) -> bytes:
        document |= self._lists | {"buffers": [{"byteLength": len(self._binary)}]}
        text = json.dumps({key: value for key, value in document.items() if value != []}).encode()
        text += b" " * (-len(text) % 4)
        chunks = b"".join(
            struct.pack("<I4s", len(data), kind) + data
            for kind, data in ((b"JSON", text), (b"BIN", self._binary))
        )
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def _view(self, data: bytes, **more: int) -> int:
        offset = len(self._binary)
        self._binary += data + bytes(-len(data) % 4)
        return self._add("bufferViews", buffer=0, byteOffset=offset, byteLength=len(data), **more)

    def _add(self, kind: str, **entry: Any) -> int:
        self._lists.setdefault(kind, []).append(entry)
        return len(self._lists[kind]) - 1


def _material(maps: Maps, file: _File) -> dict[str, Any]:
    """What does not vary over the tile is a factor, and what is neutral is not there."""

    def texture(*names: str) -> dict[str, int]:
        return file.texture("_".join(names), *map(maps.stored, names))

    surface: dict[str, Any] = {}
    material: dict[str, Any] = {"pbrMetallicRoughness": surface}
    is_sheer = bool(maps.values["opacity"].min() < 0.99)
    if is_sheer:
        material["alphaMode"] = "BLEND"
    if maps.varies("base_color") or maps.varies("opacity"):
        surface["baseColorTexture"] = texture("base_color", *["opacity"] * is_sheer)
    else:
        surface["baseColorFactor"] = maps.mean("base_color") + maps.mean("opacity")

    if any(map(maps.varies, ("occlusion", "roughness", "metallic"))):
        packed = surface["metallicRoughnessTexture"] = texture("occlusion", "roughness", "metallic")
        if maps.varies("occlusion"):
            # The base colour holds the tile's shade already, so the map starts switched off.
            material["occlusionTexture"] = packed | {"strength": 0.0}
    else:
        surface |= {f"{name}Factor": maps.mean(name)[0] for name in ("roughness", "metallic")}
    if maps.values["normal"][..., :2].any():
        material["normalTexture"] = texture("normal")

    extensions: dict[str, dict[str, Any]] = {}
    cosine, sine, strength = maps.mean("anisotropy")
    if strength:
        extensions["KHR_materials_anisotropy"] = (
            {"anisotropyStrength": 1.0, "anisotropyTexture": texture("anisotropy")}
            if maps.varies("anisotropy")
            else {"anisotropyStrength": strength, "anisotropyRotation": math.atan2(sine, cosine)}
        )
    if maps.values["sheen"].any():
        extensions["KHR_materials_sheen"] = {"sheenRoughnessFactor": SHEEN_ROUGHNESS} | (
            {"sheenColorFactor": [1.0, 1.0, 1.0], "sheenColorTexture": texture("sheen")}
            if maps.varies("sheen")
            else {"sheenColorFactor": maps.mean("sheen")}
        )
    return material | ({"extensions": extensions} if extensions else {})
