"""PLY."""

import re
import tempfile
from pathlib import Path

import numpy as np
import plyfile

from ..reading import Reading
from ..text import decode
from .pieces import FLIP_V, Paint, Piece, Texture, check_count, linear, polygon_mesh, read_texture

_GROUPS = {"normal": ["nx ny nz"], "uv": ["u v", "s t", "texture_u texture_v"]}
_CORNERS = ("vertex_indices", "vertex_index")
_TRIANGLES = {"face": {**dict.fromkeys(_CORNERS, 3), "texcoord": 6}}
_BINARY_HEADER = re.compile(
    rb"(?s).{0,65536}?[\r\n][ \t]*format\s+(binary_\w+).*?([\r\n])[ \t]*end_header[ \t\r]*?\2"
)
_DECLARATION = re.compile(r"(?m)^[ \t]*(?:element|property(?:\s+list\s+\S+)?)\s+\S+\s+\S+")


def read_ply(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    ply, images = _load(path)
    if "face" not in ply or not ply["face"].count:
        return []
    vertices, faces = ply["vertex"].data, ply["face"].data
    fields = faces.dtype.names
    corners, sizes = _lists(faces[next((name for name in _CORNERS if name in fields), fields[0])])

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
    data = path.read_bytes()
    if binary := _BINARY_HEADER.match(data):
        header, body = decode(binary[0]), memoryview(data)[binary.end() :]
    else:
        header, _, rows = re.sub(r"(?m)^[ \t]+", "", decode(data)).partition("\nend_header")
        # plyfile reads neither blank lines nor whole numbers with a point.
        rows = re.sub(r"(?m)^(?:comment.*|\s*)\n|(?<=\d)\.0*(?!\S)", "", rows)
        body = memoryview(rows.encode("ascii", "replace"))
    if not header.lower().startswith("ply"):
        raise ValueError("it does not start with `ply`")
    images = re.findall(r"(?im)^comment\s+TextureFile\s+(.*\S)", header)
    # As in Blender, a header may have any other lines and words. plyfile would refuse them.
    declared = "\n".join(" ".join(line.split()) for line in _DECLARATION.findall(header))
    for element, count in re.findall(r"element (\S+) (\d+)", declared):
        check_count(path, int(count) // (1 if element == "face" else 3))
        if int(count) > len(data):
            raise ValueError("it is cut short")
    tidy = f"ply\nformat {binary[1].decode() if binary else 'ascii'} 1.0\n{declared}\nend_header\n"
    # Only from a file does plyfile read all triangles at once.
    with tempfile.TemporaryFile() as copy:
        copy.writelines([tidy.encode("ascii", "replace"), body])
        copy.seek(0)
        try:
            return plyfile.PlyData.read(copy, known_list_len=_TRIANGLES), images
        except plyfile.PlyElementParseError:
            if not binary:
                raise
            # Not only triangles, which is much slower to read.
            copy.seek(0)
            return plyfile.PlyData.read(copy), images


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
