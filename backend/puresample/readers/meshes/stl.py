"""STL, as text or binary. It has no colours and no UVs."""

import io
from pathlib import Path

import numpy as np

from ..reading import Reading
from ..text import decode
from .pieces import Piece, check_count, polygon_mesh


def read_stl(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    from trimesh.exchange import stl  # Slow to import.

    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    # Read as a count, four letters of text exceed the triangles of any file.
    if len(data) >= 84 + 50 * count:
        check_count(path, count)
        loaded = stl.load_stl_binary(io.BytesIO(data[: 84 + 50 * count]))
    else:
        text = decode(data).lower()
        check_count(path, text.count("endfacet"))
        if "endsolid" not in text[-1024:]:
            raise ValueError("it is cut short")
        loaded = stl.load_stl_ascii(io.BytesIO(text.replace(",", ".").encode()))
    solids = loaded["geometry"].values() if "geometry" in loaded else [loaded]
    positions = np.concatenate([np.zeros((0, 3)), *(solid["vertices"] for solid in solids)])
    corners, sizes = np.arange(len(positions)), np.full(len(positions) // 3, 3)
    return [Piece(polygon_mesh(path, positions, corners, sizes, {}))]
