"""PLY."""

import io
import re
from pathlib import Path

import numpy as np
import plyfile

from ..reading import Reading
from ..text import decode
from .pieces import FLIP_V, Paint, Piece, Texture, check_count, linear, polygon_mesh, read_texture

_GROUPS = {"normal": ["nx ny nz"], "uv": ["u v", "s t", "texture_u texture_v"]}
_CORNERS = ("vertex_indices", "vertex_index")


def read_ply(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    ply, images = _load(path)
    if "face" not in ply or not ply["face"].count:
        return []
    vertices, faces = ply["vertex"].data, ply["face"].data
    fields = faces.dtype.names
    corners, sizes = _lists(faces[_CORNERS[0] if _CORNERS[0] in fields else _CORNERS[1]])

    positions = _columns(vertices, "x y z").astype(float)
    attributes = _colours(vertices, "vertex")
    for name, group in _GROUPS.items():
        for columns in group:
            if set(columns.split()) <= set(vertices.dtype.names):
                attributes[name] = _columns(vertices, columns)
    by_corner = {
        name: np.repeat(rows, sizes, axis=0) for name, rows in _colours(faces, "face").items()
    }
    if "texcoord" in fields:
        numbers, lengths = _lists(faces["texcoord"])
        whole = lengths == 2 * sizes
        by_corner["uv"] = np.full((len(corners), 2), np.nan)
        by_corner["uv"][np.repeat(whole, sizes)] = numbers[np.repeat(whole, lengths)].reshape(-1, 2)
    if "texnumber" in fields and painted:
        by_corner["image"] = np.repeat(faces["texnumber"], sizes)[:, None]
    if by_corner:
        if len(corners) and not 0 <= corners.min() <= corners.max() < len(positions):
            raise ValueError("a face names a vertex that does not exist")
        # Each face gets vertices of its own to carry them.
        positions = positions[corners]
        attributes = {name: rows[corners] for name, rows in attributes.items()} | by_corner
        corners = np.arange(len(corners))
    mesh = polygon_mesh(path, positions, corners, sizes, attributes)
    if not painted:
        return [Piece(mesh)]

    plain = _plain_paint(mesh.attributes)
    image = mesh.attributes.pop("image", np.zeros((len(positions), 1)))[mesh.faces[:, 0], 0]
    pieces = []
    for number in np.unique(image).astype(int):
        pixels = read_texture(path, images[number], reading) if 0 <= number < len(images) else None
        paint = plain if pixels is None else Paint(texture=Texture(pixels, FLIP_V))
        pieces.append(Piece(mesh.with_faces(mesh.faces[image == number]), paint))
    return pieces


def _load(path: Path) -> tuple[plyfile.PlyData, list[str]]:
    """The file's elements, and the names of its textures."""
    with path.open("rb") as stream:
        head = stream.read(1 << 16)
    is_binary = b"format binary" in head
    header = decode(head.partition(b"end_header")[0] if is_binary else head)
    header = header.partition("end_header")[0]
    for element, count in re.findall(r"element\s+(\w+)\s+(\d+)", header):
        check_count(path, int(count) // (1 if element == "face" else 3))
        if int(count) > path.stat().st_size:
            raise ValueError("it is cut short")
    images = re.findall(r"(?im)^comment\s+TextureFile\s+(.*\S)", header)
    if not is_binary:
        # plyfile reads neither other encodings nor blank lines.
        text = re.sub(r"(?m)^(?:comment.*|[ \t]*)\n", "", decode(path.read_bytes()))
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
        return plyfile.PlyData.read(io.BytesIO(text.encode("ascii", "replace"))), images

    def read(**options: object) -> plyfile.PlyData:
        if header.isascii():
            return plyfile.PlyData.read(path, **options)
        data = path.read_bytes()
        end = data.index(b"end_header")
        return plyfile.PlyData.read(io.BytesIO(re.sub(rb"[^\0-~]", b"?", data[:end]) + data[end:]))

    try:
        return read(known_list_len={"face": {**dict.fromkeys(_CORNERS, 3), "texcoord": 6}}), images
    except plyfile.PlyElementParseError:
        # Not only triangles, which is much slower to read.
        return read(), images


def _lists(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of all lists in turn, and the lists' lengths."""
    if column.dtype == object:
        return np.concatenate(column), np.array([len(each) for each in column])
    return column.ravel(), np.full(len(column), column.shape[1])


def _columns(element: np.ndarray, names: str) -> np.ndarray:
    return np.stack([element[name] for name in names.split()], axis=1)


def _colours(element: np.ndarray, domain: str) -> dict[str, np.ndarray]:
    """Linear colours, under the names that Mitsuba gives them."""
    fields = element.dtype.names or ()
    groups = [("color", "diffuse_red diffuse_green diffuse_blue")]
    groups += [("color", "r g b"), ("color", "red green blue")]
    for stem in (name[:-2] for name in fields if name.endswith("_r")):
        groups.append((stem, f"{stem}_r {stem}_g {stem}_b"))
    colours = {}
    for name, group in groups:
        if set(group.split()) <= set(fields):
            rows = _columns(element, group)
            if rows.dtype.kind != "f":
                rows = linear(rows / (65535 if rows.dtype.name == "uint16" else 255))
            elif name == "color" and rows.max(initial=0) > 2 and (rows % 1 == 0).all():
                rows = linear(rows / 255)
            colours[f"{domain}_{name}"] = rows
    return colours


def _plain_paint(attributes: dict[str, np.ndarray]) -> Paint | None:
    names = [name for name in ("vertex_color", "face_color") if name in attributes]
    # A program that writes both fills the one that is not in use with a single colour.
    varied = [name for name in names if np.ptp(attributes[name], axis=0).any()]
    return Paint(attribute=(varied or names)[0]) if names else None
