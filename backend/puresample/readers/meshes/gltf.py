"""glTF and GLB, through trimesh.

trimesh rounds colours to 8 bits, and passes over what it cannot decode. So the header is checked
and read here too.
"""

import io
import json
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...errors import PureSampleError
from ..images import as_fractions, pillow_values
from ..reading import Reading
from ..text import decode
from .instances import invertible
from .pieces import (
    Paint,
    Piece,
    Texture,
    check_count,
    polygon_mesh,
    warn_of_texture,
    warn_of_unused,
)

Json = dict[str, Any]

_UNREADABLE = {
    "KHR_draco_mesh_compression": "Draco compression",
    "EXT_meshopt_compression": "meshopt compression",
    "KHR_meshopt_compression": "meshopt compression",
    "KHR_mesh_quantization": "quantisation",
    "EXT_mesh_gpu_instancing": "GPU instances",
}
# trimesh hands on attributes whose names start with `_` as they are.
_ATTRIBUTES = {"_NORMAL": "normal", "_UV": "uv", "_COLOR": "vertex_color"}
_WRAP_MODES = {33071: "clamp", 33648: "mirror"}
_NEAREST, _FAN = 9728, 6
_EMBEDDED = "embedded"


def read_gltf(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    import trimesh  # Slow to import.

    header, embedded = _split(path.read_bytes())
    _check(path, header)
    files = _files(path, header, embedded, reading, painted)
    materials = header.get("materials", [])
    for number, material in enumerate(materials):
        material["name"] = str(number)
        if older := material.get("extensions", {}).pop("KHR_materials_pbrSpecularGlossiness", None):
            renamed = {key.replace("diffuse", "baseColor"): older[key] for key in older}
            material["pbrMetallicRoughness"] = {"metallicFactor": 0} | {
                key: renamed[key] for key in renamed if key.startswith("baseColor")
            }
    for primitive in _primitives(header):
        _rename_attributes(primitive, materials)
    stream = io.BytesIO(json.dumps(header).encode())
    loaded = trimesh.exchange.gltf.load_gltf(stream, files, skip_materials=not painted)

    graph = trimesh.scene.transforms.SceneGraph(loaded["base_frame"])
    for edge in loaded["graph"]:
        graph.update(**edge)
    placements = defaultdict(list)
    for node in graph.nodes_geometry:
        matrix, name = graph[node]
        if "faces" in loaded["geometry"][name]:
            placements[name].append(matrix[:3])
    counts = [len(loaded["geometry"][name]["faces"]) * len(at) for name, at in placements.items()]
    check_count(path, sum(counts))

    pieces, unused = [], set()
    textures: dict[int, Texture | None] = {}
    for name, matrices in placements.items():
        shape = loaded["geometry"][name]
        given, faces = shape.get("vertex_attributes", {}), shape["faces"]
        attributes = {
            ours: as_fractions(given[key][:, :3])
            for key, ours in _ATTRIBUTES.items()
            if key in given
        }
        sizes = np.full(len(faces), 3)
        mesh = polygon_mesh(path, shape["vertices"].astype(float), faces.ravel(), sizes, attributes)
        if not np.isfinite(matrices).all():
            raise ValueError("a node's place is NaN or infinite")
        attribute = "vertex_color" if "vertex_color" in attributes else None
        paint = Paint(attribute=attribute) if attribute else None
        if "visual" in shape:
            parsed = shape["visual"].material
            number = int(parsed.name)
            if number not in textures:
                textures[number] = _texture(path, header, number, parsed.baseColorTexture, reading)
            paint = Paint(_base_colour(materials[number])[0], textures[number], attribute)
            unused |= _unused(materials[number])
        if len(usable := invertible(np.array(matrices))):
            pieces.append(Piece(mesh.placed(usable), paint))
    warn_of_unused(path, unused, reading)
    return pieces


def _split(data: bytes) -> tuple[Json, bytes]:
    """The header, and a GLB's binary chunk."""
    if not data.startswith(b"glTF"):
        return json.loads(decode(data)), b""
    version, length, json_length = struct.unpack_from("<3I", data, 4)
    if version != 2 or length > len(data):
        raise ValueError("it is cut short" if version == 2 else f"it is glTF {version}, not 2")
    return json.loads(data[20 : 20 + json_length].rstrip(b"\0")), data[28 + json_length :]


def _primitives(header: Json) -> list[Json]:
    return [primitive for mesh in header.get("meshes", []) for primitive in mesh["primitives"]]


def _check(path: Path, header: Json) -> None:
    if not str(header["asset"]["version"]).startswith("2"):
        raise ValueError(f"it is glTF {header['asset']['version']}, not 2")
    unreadable = [_UNREADABLE.get(name) for name in header.get("extensionsUsed", [])]
    for primitive in _primitives(header):
        accessors = [header["accessors"][index] for index in primitive["attributes"].values()]
        unreadable.append("sparse accessors" if any("sparse" in a for a in accessors) else None)
        unreadable.append("triangle fans" if primitive.get("mode") == _FAN else None)
    if feature := next(filter(None, unreadable), None):
        raise PureSampleError(
            f"{path} uses {feature}, which cannot be read. Export it without, as Blender does "
            "by default."
        )
    for accessor in header.get("accessors", []):
        check_count(path, accessor["count"] // 3)


def _files(
    path: Path, header: Json, embedded: bytes, reading: Reading, painted: bool
) -> dict[str, bytes]:
    """All that trimesh may open, by URI."""
    files = {_EMBEDDED: embedded}
    buffers = header.get("buffers", [])
    for entry in buffers + (header.get("images", []) if painted else []):
        if "bufferView" in entry:
            continue
        uri = entry.setdefault("uri", _EMBEDDED)
        if uri in files or uri.startswith("data:"):
            continue
        if found := reading.beside(path, unquote(uri)) or reading.beside(path, uri):
            files[uri] = found.read_bytes()
        elif entry in buffers:
            raise PureSampleError(
                f"{path} keeps its shapes in {unquote(uri)}, which was not found. Put it beside it."
            )
    return files


def _base_colour(material: Json) -> tuple[tuple[float, ...], Json]:
    """The factor, and the texture's reference."""
    table = material.get("pbrMetallicRoughness", {})
    red, green, blue = map(float, table.get("baseColorFactor", [1, 1, 1])[:3])
    return (red, green, blue), table.get("baseColorTexture", {})


def _transform(reference: Json) -> Json:
    return reference.get("extensions", {}).get("KHR_texture_transform", {})


def _rename_attributes(primitive: Json, materials: list[Json]) -> None:
    reference = _base_colour(materials[primitive["material"]])[1] if "material" in primitive else {}
    uv_set = _transform(reference).get("texCoord", reference.get("texCoord", 0))
    names = {"POSITION": "POSITION", "NORMAL": "_NORMAL", "COLOR_0": "_COLOR"}
    names[f"TEXCOORD_{uv_set}"] = "_UV"
    given = primitive["attributes"]
    primitive["attributes"] = {new: given[old] for old, new in names.items() if old in given}


def _texture(path: Path, header: Json, number: int, image: Any, reading: Reading) -> Texture | None:
    reference = _base_colour(header["materials"][number])[1]
    if not reference:
        return None
    texture = header["textures"][reference["index"]]
    try:
        pixels = None if image is None else pillow_values(path, image)
    except OSError:
        pixels = None
    if pixels is None:
        entry = header["images"][texture.get("source", 0)]
        name = unquote(entry.get("name") or entry.get("uri", str(reference["index"])))[:60]
        warn_of_texture(path, name, "is missing or cannot be read", reading)
        return None
    sampler = header["samplers"][texture["sampler"]] if "sampler" in texture else {}
    transform = _transform(reference)
    (x, y), (u, v) = transform.get("scale", (1, 1)), transform.get("offset", (0, 0))
    cos, sin = np.cos(transform.get("rotation", 0)), np.sin(transform.get("rotation", 0))
    return Texture(
        pixels,
        np.array([[cos * x, sin * y, u], [-sin * x, cos * y, v], [0, 0, 1]]),
        _WRAP_MODES.get(sampler.get("wrapS", 0), "repeat"),
        "nearest" if sampler.get("magFilter") == _NEAREST else "bilinear",
    )


def _unused(material: Json) -> set[str]:
    extensions = material.get("extensions", {})
    is_metallic = "KHR_materials_unlit" not in extensions
    found = {
        "metalness": is_metallic
        and material.get("pbrMetallicRoughness", {}).get("metallicFactor", 1) > 0,
        "transparency": material.get("alphaMode", "OPAQUE") != "OPAQUE"
        or "KHR_materials_transmission" in extensions,
        "emission": any(material.get("emissiveFactor", [])),
        "bump maps": "normalTexture" in material,
    }
    return {name for name in found if found[name]}
