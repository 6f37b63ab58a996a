"""Shapes as PLY files, one for each material, with that material's translation."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .assets import store_mesh
from .copies import alike
from .materials import Look, MaterialTranslator
from .meshes import Patch, area_vectors, unit
from .procedurals import Entangled
from .purpose import Purpose
from .shapes import Shape, gather_shapes

_MOST_GROUPS = 16


@dataclass
class Part:
    name: str
    file: str
    face_normals: bool
    matrices: np.ndarray
    """[n, 4, 4], one for each instance."""
    bsdf: dict[str, Any]
    emission: dict[str, Any] | None
    medium: dict[str, Any] | None
    visible_camera: bool
    visible_shadow: bool
    material: bpy.types.Material | None
    patch: Patch
    """Its triangles, which `patch_matrices` place as `matrices` do those in the file."""
    patch_matrices: np.ndarray


def export_parts(
    depsgraph: bpy.types.Depsgraph,
    folder: Path,
    warnings: list[str],
    owners: set[bpy.types.Object] | None = None,
    purpose: Purpose | None = None,
) -> list[Part]:
    """All that `depsgraph` renders, or only `owners`. No operator runs, so any thread will do."""
    writer = PartWriter(Path(folder), warnings, purpose or Purpose())
    shapes = gather_shapes(depsgraph, warnings, owners)
    return [part for shape in shapes for part in writer.write(shape)]


class PartWriter:
    """Writes shapes as parts. In a tile, a mesh without instances is written in its place."""

    def __init__(self, folder: Path, warnings: list[str], purpose: Purpose) -> None:
        self._folder, self._warnings = folder, warnings
        self._is_tile = purpose.is_tile
        self._materials = MaterialTranslator(folder, warnings, purpose)

    def write(self, shape: Shape) -> list[Part]:
        try:
            return self._write(shape)
        except Entangled as reason:
            cause = str(reason)
        parts = []
        for rows in alike(shape.copies, _MOST_GROUPS):
            own = {name: values[rows] for name, values in shape.copies.items()}
            if any(np.ptp(values, axis=0).any() for values in own.values()):
                self._warnings.append(
                    f'On "{shape.name}", {cause} is mixed with a texture, so the instances are '
                    f"sorted into {_MOST_GROUPS} groups, and each group's mean is used."
                )
            means = {name: values.mean(axis=0) + 0 * values for name, values in own.items()}
            parts += self._write(replace(shape, matrices=shape.matrices[rows], copies=means))
        return parts

    def _write(self, shape: Shape) -> list[Part]:
        mesh, matrices, copies = shape.mesh, shape.matrices, shape.copies
        is_instanced = len(matrices) > 1
        applied = np.eye(4)
        if self._is_tile and not is_instanced:
            applied, matrices = matrices[0], applied[None]
        else:
            matrices, kept = _invertible(matrices)
            copies = {name: values[kept] for name, values in copies.items()}
        positions = mesh.positions @ applied[:3, :3].T + applied[:3, 3]
        corners = positions.astype(np.float32)[mesh.corner_vertices[mesh.triangles]]
        areas = np.abs(area_vectors(corners.astype(float))).sum(axis=1)
        if not np.isfinite(areas).all():
            self._warnings.append(
                f'"{shape.name}" has positions that are not numbers; those faces are left out.'
            )
        is_sound = np.isfinite(areas) & (areas > 0)
        # A material that fills several slots counts as its first.
        firsts = np.array([shape.materials.index(material) for material in shape.materials])
        slots = firsts[mesh.slots.clip(0, len(firsts) - 1)]

        parts = []
        for slot in np.unique(slots[is_sound]) if len(matrices) else ():
            patch = Patch(mesh, np.flatnonzero(is_sound & (slots == slot)), shape.to_world, copies)
            look = self._materials.translate(shape.materials[slot], patch, matrices)
            parts.append(
                Part(
                    name=shape.name,
                    file=self._write_patch(patch, positions, applied, look),
                    face_normals=mesh.normals is None,
                    matrices=matrices,
                    bsdf=look.bsdf,
                    emission=look.emission,
                    medium=look.medium,
                    visible_camera=shape.visible_camera,
                    visible_shadow=shape.visible_shadow,
                    material=shape.materials[slot],
                    patch=patch,
                    patch_matrices=matrices @ applied if len(matrices) == 1 else matrices,
                )
            )
        return parts

    def _write_patch(
        self, patch: Patch, positions: np.ndarray, matrix: np.ndarray, look: Look
    ) -> str:
        x, y, z = matrix[:3, :3].T
        cofactors = np.array([np.cross(y, z), np.cross(z, x), np.cross(x, y)])
        is_mirrored = cofactors[0] @ x < 0
        columns: dict[str, np.ndarray] = {}
        face_columns: dict[str, np.ndarray] = {}
        if patch.mesh.normals is not None:
            normals = unit(patch.normals() @ cofactors) * (-1 if is_mirrored else 1)
            columns |= dict(zip(("nx", "ny", "nz"), normals.reshape(-1, 3).T, strict=True))
        if look.uv is not None:
            columns |= dict(zip("uv", look.uv.reshape(-1, 2).T, strict=True))
        # Mitsuba's own reader would rename an attribute whose channels are r, g and b.
        letters = "rgb" if self._is_tile else "xyz"
        for name, values in look.attributes.items():
            for letter, channel in zip(letters, np.moveaxis(values, -1, 0), strict=True):
                owner = face_columns if channel.ndim == 1 else columns
                owner[f"{name}_{letter}"] = channel.ravel()

        vertices = patch.vertices.ravel()
        kept, triangles = _share_vertices(vertices, list(columns.values()))
        # Adding zero turns -0.0 into 0.0, so that equal meshes are equal files.
        vertex_columns = dict(zip("xyz", positions[vertices[kept]].T + 0.0, strict=True))
        vertex_columns |= {name: column[kept] for name, column in columns.items()}
        triangles = triangles[:, ::-1] if is_mirrored else triangles
        return store_mesh(self._folder, triangles, vertex_columns, face_columns)


def _share_vertices(
    vertices: np.ndarray, columns: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The corners that become PLY vertices, and the triangles as indices into those."""
    corners = np.arange(len(vertices))
    first = np.full(vertices.max() + 1, len(vertices))
    np.minimum.at(first, vertices, corners)
    stand_in = first[vertices]
    for column in columns:
        stand_in = np.where(column[stand_in] == column, stand_in, corners)
    is_kept = stand_in == corners
    return corners[is_kept], (np.cumsum(is_kept) - 1)[stand_in].reshape(-1, 3)


def _invertible(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give flattened instances a trace of thickness. Return those with a size, and their rows."""
    kept = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = matrices[kept]
    linear = matrices[:, :3, :3]
    is_flat = np.abs(np.linalg.det(linear)) <= 1e-15 * np.abs(linear).max(axis=(1, 2)) ** 3
    u, scales, v = np.linalg.svd(linear[is_flat])
    linear[is_flat] = u * np.maximum(scales, 1e-5 * scales[:, :1])[:, None] @ v
    empty = np.flatnonzero(is_flat)[scales[:, 1] == 0]
    return np.delete(matrices, empty, axis=0), np.delete(kept, empty)
