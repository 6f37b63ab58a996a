"""Meshes as NumPy arrays, and placing copies of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import mitsuba as mi
import numpy as np

from ..media import Medium

MAX_PARTS = 256
MAX_INSTANCES = 4_000_000


@dataclass(frozen=True)
class Mesh:
    positions: np.ndarray
    faces: np.ndarray
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    """A row a vertex: `normal`, `uv`, and colours."""

    def colours(self) -> frozenset[str]:
        """Under Mitsuba's names. One such as `face_color` is equal at the corners of a face."""
        return frozenset(name for name in self.attributes if name.startswith(("vertex_", "face_")))

    def corners(self) -> np.ndarray:
        """[face, corner, axis]"""
        return self.positions[self.faces]

    def face_normals(self) -> np.ndarray:
        """Not normalised: their length is twice the face's area."""
        a, b, c = (self.positions[corner] for corner in self.faces.T)
        return np.cross(b - a, c - a)

    def with_faces(self, faces: np.ndarray) -> Mesh:
        """A mesh of `faces` and only the vertices that they use."""
        used = np.zeros(len(self.positions), bool)
        used[faces] = True
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        attributes = {name: values[used] for name, values in self.attributes.items()}
        return Mesh(self.positions[used], renumbered[faces], attributes)

    def facing_outwards(self) -> Mesh:
        # Summing the volume along Z alone also serves for a slab without side walls.
        heights = self.positions[self.faces, 2].mean(axis=1) - self.positions[:, 2].min()
        volume = heights @ self.face_normals()[:, 2]
        return replace(self, faces=self.faces[:, ::-1]) if volume < 0 else self

    def placed(self, matrices: np.ndarray) -> Mesh:
        """One mesh of a copy for each invertible 3 x 4 matrix. Mirrored ones keep their outside."""
        linear, count = matrices[:, :, :3], len(matrices)
        positions = self.positions @ linear.transpose(0, 2, 1) + matrices[:, None, :, 3]
        faces = self.faces.astype(np.int32)
        faces = np.where((np.linalg.det(linear) < 0)[:, None, None], faces[:, ::-1], faces)
        faces += len(self.positions) * np.arange(count, dtype=np.int32)[:, None, None]
        attributes = {name: np.tile(rows, (count, 1)) for name, rows in self.attributes.items()}
        if "normal" in attributes:
            inverse = np.linalg.inv(linear)
            inverse /= np.abs(inverse).max(axis=(1, 2), keepdims=True)
            # They are normalised only after interpolation, as an instance's are.
            attributes["normal"] = (self.attributes["normal"] @ inverse.astype(np.float32)).reshape(
                -1, 3
            )
        return Mesh(positions.reshape(-1, 3), faces.reshape(-1, 3), attributes)

    def in_part(self, index: int, copies: int = 1) -> Mesh:
        """With the attribute `part`, which finds a face's BSDF after meshes are joined.

        Where the mesh is so many `copies`, each adds its number times MAX_PARTS.
        """
        numbers = index + MAX_PARTS * np.arange(copies, dtype=np.uint32)[:, None]
        part = numbers.repeat(len(self.positions) // copies, axis=0)
        return replace(self, attributes={**self.attributes, "part": part})


@dataclass(frozen=True)
class Part:
    mesh: Mesh
    bsdf: mi.BSDF
    instances: np.ndarray | None = None
    """n x 3 x 4 invertible matrices. The mesh then appears only where they put it."""
    medium: Medium | None = None

    @property
    def copies(self) -> int:
        return 1 if self.instances is None else len(self.instances)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        positions, rows = self.mesh.positions, self.instances
        if rows is None:
            return positions.min(axis=0), positions.max(axis=0)
        low, high = (
            np.array([sign * _furthest(positions, sign * rows[:, axis]) for axis in range(3)])
            for sign in (-1, 1)
        )
        return low, high


def _furthest(positions: np.ndarray, rows: np.ndarray) -> float:
    """The largest row · (position, 1), trying only the rows whose boxes reach far enough."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    reach = rows[:, :3] @ (low + high) / 2 + np.abs(rows[:, :3]) @ (high - low) / 2 + rows[:, 3]
    order, furthest = np.argsort(-reach), -np.inf
    for chunk in np.array_split(order, min(len(rows), 1 + len(rows) * len(positions) // 2**20)):
        if reach[chunk[0]] <= furthest:
            break
        furthest = max(furthest, (positions @ rows[chunk, :3].T + rows[chunk, 3]).max())
    return furthest


def join(meshes: Sequence[Mesh]) -> Mesh:
    """Where a mesh lacks an attribute, its UVs are NaN and everything else is 0."""
    starts = np.cumsum([0, *(len(mesh.positions) for mesh in meshes[:-1])]).tolist()
    examples = {name: rows for mesh in meshes for name, rows in mesh.attributes.items()}

    def rows(mesh: Mesh, name: str) -> np.ndarray:
        if name in mesh.attributes:
            return mesh.attributes[name]
        shape = len(mesh.positions), examples[name].shape[1]
        return np.full(shape, np.nan if name == "uv" else 0, examples[name].dtype)

    return Mesh(
        np.concatenate([mesh.positions for mesh in meshes]),
        np.concatenate([mesh.faces + start for mesh, start in zip(meshes, starts, strict=True)]),
        {name: np.concatenate([rows(mesh, name) for mesh in meshes]) for name in examples},
    )


def expand_ranges(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with j < counts[i], in order."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
