"""STL, as text or binary. It has no colours and no UVs."""

import io
from pathlib import Path

import numpy as np

from ..formats import is_text
from ..reading import Reading
from ..text import decode
from .pieces import Piece, check_count, polygon_mesh


def read_stl(path: Path, reading: Reading, painted: bool) -> list[Piece]:
    from trimesh.exchange import stl  # Slow to import.

    with path.open("rb") as stream:
        head = stream.read(1024)
        count = int.from_bytes(head[80:84], "little")
        is_whole = path.stat().st_size >= 84 + 50 * count
        stream.seek(0)
        if is_text(head) and not is_whole:
            text = decode(stream.read()).lower()
            check_count(path, text.count("endfacet"))
            if "endsolid" not in text[-1024:]:
                raise ValueError("it is cut short")
            loaded = stl.load_stl_ascii(io.BytesIO(text.replace(",", ".").encode()))
        elif is_whole:
            check_count(path, count)
            loaded = stl.load_stl_binary(io.BytesIO(stream.read(84 + 50 * count)))
        else:
            raise ValueError("it is cut short")
    solids = loaded["geometry"].values() if "geometry" in loaded else [loaded]
    positions = np.concatenate([np.zeros((0, 3)), *(solid["vertices"] for solid in solids)])
    corners, sizes = np.arange(len(positions)), np.full(len(positions) // 3, 3)
    return [Piece(polygon_mesh(path, positions, corners, sizes, {}))]
