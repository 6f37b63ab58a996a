"""Wavefront OBJ."""

import re
from pathlib import Path

import numpy as np

from ..reading import Reading
from ..text import decode
from .mtl import read_paints
from .pieces import Paint, Piece, check_count, linear, polygon_mesh


def read_obj(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    data = path.read_bytes()
    check_count(path, data.count(b"\nf "))
    text = "\n" + decode(data).replace("\\\n", " ")
    del data
    positions, colours = _vertices(_lines(text, "v"))
    # A UV may have only its first coordinate.
    uvs = _table([line + " 0" for line in _lines(text, "vt")], 2)
    normals = _table(_lines(text, "vn"), 3)
    sections = re.split(r"\n[ \t]*usemtl\b([^\n]*)", text)
    polygons = [_lines(section, "f") for section in sections[::2]]
    sizes = np.array([len(line.split()) for lines in polygons for line in lines], np.int64)
    indices = _indices(" ".join(" ".join(lines) for lines in polygons), int(sizes.sum()))
    if (indices < 0).any():
        # Negative numbers count back from the entries that stand before the face.
        keywords = np.array(re.findall(r"\n[ \t]*(v|vt|vn|f)[ \t]", text))
        before = np.cumsum(keywords[:, None] == np.array(["v", "vt", "vn"]), axis=0)
        indices += (indices < 0) * (np.repeat(before[keywords == "f"], sizes, axis=0) + 1)
    counts = np.array([len(positions), len(uvs), len(normals)])
    dangling = (indices < [1, 0, 0]) | (indices > counts)
    if dangling[:, 0].any():
        raise ValueError("a face names a vertex that does not exist")
    indices[dangling] = 0
    if (dangling.any(axis=0) & (counts > 0)).any():
        reading.warn(
            f"Some faces of {path.name} name UVs or normals that it lacks, and go without them."
        )

    # A vertex for each combination of position, UV and normal. Number 0 means none.
    key = np.unique(indices[:, 0] * (counts[1] + 1) + indices[:, 1], return_inverse=True)[1]
    _, first, corners = np.unique(
        key * (counts[2] + 1) + indices[:, 2], return_index=True, return_inverse=True
    )
    position, uv, normal = indices[first].T
    attributes = {}
    if uv.any():
        # As Mitsuba does: in an OBJ, v = 0 is the last row of an image.
        attributes["uv"] = np.vstack([[np.nan] * 2, uvs * [1, -1] + [0, 1]])[uv]
    if normal.any():
        attributes["normal"] = np.vstack([[0] * 3, normals])[normal]
    if colours is not None:
        attributes["vertex_color"] = colours[position - 1]
    positions = positions[position - 1]
    if not painted:
        return [Piece(polygon_mesh(path, positions, corners, sizes, attributes))]

    names = ["", *(name.strip() for name in sections[1::2])]
    used = list(dict.fromkeys(name for name, lines in zip(names, polygons, strict=True) if lines))
    paints = read_paints(path, re.findall(r"\n[ \t]*mtllib[ \t]+(.*)", text), used, reading)
    numbers = {name: number for number, name in enumerate(used)}
    material = np.repeat([numbers.get(name, 0) for name in names], list(map(len, polygons)))
    check_count(path, int(np.maximum(sizes - 2, 0).sum()))
    pieces = []
    for number, name in enumerate(used):
        chosen = material == number
        own, renumbered = np.unique(corners[np.repeat(chosen, sizes)], return_inverse=True)
        rows = {key: values[own] for key, values in attributes.items()}
        mesh = polygon_mesh(path, positions[own], renumbered, sizes[chosen], rows)
        pieces.append(Piece(mesh, _paint(paints.get(name), rows.get("vertex_color"))))
    return pieces


def _paint(material: Paint | None, colours: np.ndarray | None) -> Paint | None:
    """A texture counts before vertex colours, and they before the material's plain colour."""
    if colours is None or np.isnan(colours).any() or (material and material.texture):
        return material
    # Exporters fill in white for the objects that have no colours.
    if material and (colours > 0.999).all():
        return material
    return Paint(attribute="vertex_color")


def _lines(text: str, keyword: str) -> list[str]:
    return re.findall(rf"\n[ \t]*{keyword}[ \t]+([^\n#]*)", text)


def _table(lines: list[str], columns: int) -> np.ndarray:
    if not lines:
        return np.zeros((0, columns))
    # Some exporters follow the system's language, and write decimal commas.
    return np.loadtxt((line.replace(",", ".") for line in lines), usecols=range(columns), ndmin=2)


def _vertices(lines: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """Positions, and linear colours if any vertex has one after its position."""
    positions = _table(lines, 3)
    coloured = np.array([len(line.split()) >= 6 for line in lines], bool)
    if not coloured.any():
        return positions, None
    given = _table([line for line, has in zip(lines, coloured, strict=True) if has], 6)[:, 3:]
    colours = np.full(positions.shape, np.nan)
    colours[coloured] = linear(given / (255 if given.max() > 2 else 1))
    return positions, colours


def _indices(corners: str, count: int) -> np.ndarray:
    """A row (position, UV, normal) for each `1`, `1/2`, `1//3` or `1/2/3`."""
    corners = corners.replace("//", "/0/")
    slashes = corners.count("/")
    # Where all corners are alike, NumPy reads them at once.
    if slashes in (0, 2 * count) and count:
        numbers = np.loadtxt([corners.replace("/", " ")], np.int64, ndmin=1)
        if len(numbers) == count + slashes:
            return np.pad(numbers.reshape(count, -1), ((0, 0), (0, 0 if slashes else 2)))
    indices = []
    for corner in corners.split():
        indices.extend((corner.rstrip("/") + "/0/0").split("/")[:3])
    return np.array(indices, np.int64).reshape(-1, 3)
