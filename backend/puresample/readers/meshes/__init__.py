"""Reading meshes, with what their files say of colour.

STL and glTF go through trimesh. OBJ and PLY do not: `benchmarks/readers.py` shows that it misreads
ordinary ones. Mitsuba's readers round to single precision, invent normals, and fail on n-gons.
"""

from dataclasses import replace
from pathlib import Path

from ...errors import PureSampleError
from ...sources.mesh import Mesh
from ...sources.mesh.parts import join
from ..formats import identify, reason
from ..reading import Reading
from .gltf import read_gltf
from .instances import read_instances
from .obj import read_obj
from .pieces import Paint, Piece
from .ply import read_ply
from .stl import read_stl

__all__ = ["Paint", "Piece", "read_instances", "read_mesh", "read_pieces", "usual_up"]

_READERS = {"obj": read_obj, "ply": read_ply, "stl": read_stl, "gltf": read_gltf}
_MAX_BYTES = 2 << 30


def read_mesh(path: Path, reading: Reading | None = None) -> Mesh:
    """The shape alone, in the file's own axes."""
    meshes = [piece.mesh for piece in read_pieces(path, reading or Reading(), painted=False)]
    return join(meshes) if len(meshes) > 1 else meshes[0]


def read_pieces(path: Path, reading: Reading, painted: bool = True) -> list[Piece]:
    """A piece for each material, without degenerate faces and loose vertices."""
    kind = identify(path)
    if kind not in _READERS:
        raise PureSampleError(
            f"{path} is not a mesh that can be read. Export it as OBJ, PLY, STL or glTF."
        )
    if path.stat().st_size > _MAX_BYTES:
        raise PureSampleError(f"{path} is larger than the limit of 2 GB for a mesh. Simplify it.")
    try:
        pieces = _READERS[kind](path, reading, painted)
    except (PureSampleError, MemoryError):
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        raise PureSampleError(f"{path} is damaged ({reason(error)}). Export it again.") from error
    pieces = [replace(piece, mesh=_with_area(piece.mesh)) for piece in pieces]
    if not (pieces := [piece for piece in pieces if len(piece.mesh.faces)]):
        raise PureSampleError(f"{path} is empty: it has no face with an area. Add faces to it.")
    return pieces


def usual_up(path: Path) -> str:
    """Of the formats, only glTF prescribes an axis."""
    return "y" if identify(path) == "gltf" else "z"


def _with_area(mesh: Mesh) -> Mesh:
    return mesh.with_faces(mesh.faces[mesh.face_normals().any(axis=1)])
