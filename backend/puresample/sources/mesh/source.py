"""From parts in any units to a source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import PureSampleError
from ..surfaces import transmits
from ..tile import SPAWN_OFFSET, TileSource
from .geometry import MAX_TRIANGLES, MeshGeometry
from .parts import Mesh, Part, join
from .seams import seam_walls, snap_to_seams, without_seam_walls


def mesh_source(parts: Sequence[Part], tile: Sequence[float] | None = None) -> TileSource:
    """`tile` is (x0, y0, x1, y1); by default, the bounds of the parts."""
    bounds = np.array([_bounds(part) for part in parts])
    low, high = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    if tile is not None:
        low[:2], high[:2] = tile[:2], tile[2:]
    unit = float((high - low)[:2].max())
    if not (high - low)[:2].min() > 1e-6 * unit:
        raise PureSampleError(
            "The tile has no area in X and Y. Lay the microgeometry out with Z up, "
            "or give `tile = [x0, y0, x1, y1]`."
        )
    size = (high - low)[:2] / unit
    to_tile = np.column_stack([np.eye(3), -(low + high) / 2]) / unit
    # Mesh files mostly hold single precision, which is coarse far from the origin.
    tolerance = float(np.clip(1.2e-7 * np.abs([low[:2], high[:2]]).max() / unit, 2e-6, 1e-3))
    clearance = 8 * SPAWN_OFFSET * max(1, (high[2] - low[2]) / unit / 2)

    if sum(part.triangles for part in parts) > MAX_TRIANGLES:
        raise PureSampleError("limit")
    meshes = []
    for index, part in enumerate(parts):
        mesh = part.mesh.in_part(index)
        mesh = mesh if part.medium is None else mesh.facing_outwards()
        matrices = to_tile[None] if part.instances is None else _compose(to_tile, part.instances)
        mesh = snap_to_seams(mesh.placed(matrices), size, tolerance)
        if transmits(part.bsdf):
            mesh = _sunk(without_seam_walls(mesh, size, tolerance), clearance)
        meshes.append(mesh)
    mesh = join(meshes)
    if (walls := seam_walls(mesh, size)) is not None:
        mesh = join([mesh, walls])

    media = [
        part.medium and replace(part.medium, extinction=part.medium.extinction * unit)
        for part in parts
    ]
    return TileSource(MeshGeometry(mesh, size, unit), [part.bsdf for part in parts], media)


def _compose(to_tile: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    composed = matrices * to_tile[0, 0]
    composed[:, :, 3] += to_tile[:, 3]
    return composed


def _bounds(part: Part) -> tuple[np.ndarray, np.ndarray]:
    positions = part.mesh.positions
    if part.instances is None:
        return positions.min(axis=0), positions.max(axis=0)
    points = part.mesh.placed(part.instances).positions
    return points.min(axis=0), points.max(axis=0)


def _sunk(mesh: Mesh, clearance: float) -> Mesh:
    """Lower the base of a clear part a little, so that a floor which it rests on is inside it."""
    positions = mesh.positions.copy()
    heights = positions[:, 2]
    if np.ptp(heights) > clearance:
        heights[heights <= heights.min() + clearance / 8] -= clearance
    return replace(mesh, positions=positions)
