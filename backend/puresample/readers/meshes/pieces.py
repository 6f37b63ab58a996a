"""What the mesh readers return, and the checks that they share."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import PureSampleError
from ...sources.mesh import MAX_TRIANGLES, Mesh
from ..formats import identify, reason
from ..images import read_image
from ..reading import Reading
from .polygons import triangulate

# Between UVs that count from an image's last row and Mitsuba's, which count from its first.
FLIP_V = np.array([[1.0, 0, 0], [0, -1, 1], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class Texture:
    pixels: np.ndarray
    """As `read_image` gives them. Integers are sRGB."""
    to_uv: np.ndarray = field(default_factory=lambda: np.eye(3))
    wrap_mode: str = "repeat"
    filter_type: str = "bilinear"


@dataclass(frozen=True)
class Paint:
    """The product of a linear colour, a texture and one of the mesh's colour attributes."""

    colour: tuple[float, ...] = (1, 1, 1)
    texture: Texture | None = None
    attribute: str | None = None


@dataclass(frozen=True)
class Piece:
    mesh: Mesh
    paint: Paint | None = None


def check_count(path: Path, triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise PureSampleError(
            f"{path} has {triangles:,} triangles or more; the limit is {MAX_TRIANGLES:,}. "
            "Simplify it, or use instances or a height map."
        )


def polygon_mesh(
    path: Path,
    positions: np.ndarray,
    corners: np.ndarray,
    sizes: np.ndarray,
    attributes: dict[str, np.ndarray],
) -> Mesh:
    """`corners` are the vertex numbers of all polygons in turn, and `sizes` their lengths."""
    check_count(path, int(np.maximum(sizes - 2, 0).sum()))
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(positions):
        raise ValueError("a face names a vertex that does not exist")
    if any(len(rows) != len(positions) for rows in attributes.values()):
        raise ValueError("it has normals, UVs or colours for only some of its vertices")
    usable = (np.abs(positions) < 1e30).all(axis=1)
    if not usable[corners].all():
        raise PureSampleError(f"{path} has vertices that are NaN or infinite. Delete or mend them.")
    faces = triangulate(positions, corners.astype(np.int32), sizes)
    attributes = {
        name: np.nan_to_num(rows, nan=np.nan if name == "uv" else 0).astype(np.float32)
        for name, rows in attributes.items()
    }
    return Mesh(positions, faces, attributes)


def linear(srgb: np.ndarray) -> np.ndarray:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((np.abs(srgb) + 0.055) / 1.055) ** 2.4)


def read_texture(owner: Path, name: str, reading: Reading) -> np.ndarray | None:
    """The pixels of an image that `owner` names. A missing or damaged one costs only a warning."""
    if not (path := reading.beside(owner, name)):
        warn_of_texture(owner, name, "was not found", reading)
        return None
    try:
        return read_image(path, identify(path))
    except MemoryError:
        raise
    except Exception as error:  # Each decoder has its own exceptions.
        warn_of_texture(owner, name, f"cannot be read ({reason(error)})", reading)
        return None


def warn_of_texture(owner: Path, name: str, problem: str, reading: Reading) -> None:
    reading.warn(
        f"The texture {name} of {owner.name} {problem}, so a plain colour stands for it. "
        "Put it beside that file, as a PNG or a JPEG."
    )


def warn_of_unused(path: Path, properties: Collection[str], reading: Reading) -> None:
    if properties:
        reading.warn(
            f"{path.name} is baked as a matte surface of its colours, without its "
            f"{', '.join(sorted(properties))}. For more, give it a `bsdf` in a recipe, or import "
            "it into Blender and bake it there."
        )
