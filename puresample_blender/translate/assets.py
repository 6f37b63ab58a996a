"""The files of an export. An asset is named by its content, so equal exports have equal bytes."""

import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from puresample.files import atomic_output


def store(folder: Path, suffix: str, *chunks: bytes | np.ndarray) -> str:
    """Write the chunks to one file in `folder`, unless it is there, and return its name."""
    buffers = [c if isinstance(c, bytes) else np.ascontiguousarray(c).data for c in chunks]
    digest = hashlib.sha256()
    for buffer in buffers:
        digest.update(buffer)
    path = Path(folder, digest.hexdigest()[:20] + suffix)
    if not path.exists():
        with atomic_output(path) as scratch, scratch.open("wb") as file:
            file.writelines(buffers)
    return path.name


def write_recipe(recipe: dict[str, Any], path: Path) -> None:
    path.write_bytes(tomli_w.dumps(recipe).encode())


def store_array(folder: Path, array: np.ndarray) -> str:
    stream = io.BytesIO()
    np.save(stream, array)
    return store(folder, ".npy", stream.getvalue())


def store_pixels(folder: Path, pixels: np.ndarray) -> str:
    """Write [height, width, 1 or 3] linear values so that Mitsuba finds row 0 at v = 0."""
    height, width, channels = pixels.shape
    header = f"{'PF' if channels == 3 else 'Pf'}\n{width} {height}\n-1.0\n"
    # A PFM file begins with the row that Mitsuba counts last.
    rows = np.nan_to_num(pixels[::-1].astype("<f4"), copy=False)
    return store(folder, ".pfm", header.encode(), rows)


def store_mesh(
    folder: Path,
    triangles: np.ndarray,
    vertex_columns: dict[str, np.ndarray],
    face_columns: dict[str, np.ndarray],
) -> str:
    """Write a binary PLY file whose properties are the named columns."""
    vertices = np.stack(list(vertex_columns.values()), axis=1).astype("<f4")
    layout = [("count", "u1"), ("corners", "<i4", 3), *((name, "<f4") for name in face_columns)]
    faces = np.empty(len(triangles), layout)
    faces["count"], faces["corners"] = 3, triangles
    for name, column in face_columns.items():
        faces[name] = column
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(vertices)}",
        *(f"property float {name}" for name in vertex_columns),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        *(f"property float {name}" for name in face_columns),
        "end_header\n",
    ]
    return store(folder, ".ply", "\n".join(header).encode(), vertices, faces.view("u1"))
