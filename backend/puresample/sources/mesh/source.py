"""From parts in any units to a source."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import PureSampleError
from ..surfaces import transmits
from ..tile import SPAWN_OFFSET, TileSource
from .geometry import MAX_TRIANGLES, MeshGeometry
from .instance_grid import make_scatter
from .instances import Instances
from .parts import MAX_INSTANCES, Mesh, Part, join
from .seams import seam_walls, snap_to_seams, without_seam_walls

REALISED_TRIANGLES = 4_000_000


def mesh_source(parts: Sequence[Part], tile: Sequence[float] | None = None) -> TileSource:
    """`tile` is (x0, y0, x1, y1); by default, the bounds of the parts."""
    bounds = np.array([part.bounds() for part in parts])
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

    kept = _too_large_to_realise(parts)
    kept_instances = sum(parts[index].copies for index in kept)
    _check_limit(sum(len(part.mesh.faces) for part in parts), MAX_TRIANGLES, "triangles")
    _check_limit(kept_instances, MAX_INSTANCES, "instances")
    meshes, scatters = [], []
    for index, part in enumerate(parts):
        mesh = part.mesh if part.medium is None else part.mesh.facing_outwards()
        matrices = to_tile[None] if part.instances is None else _compose(to_tile, part.instances)
        if index in kept:
            scatters.append(make_scatter(mesh.in_part(index), matrices, size, kept_instances))
            continue
        mesh = snap_to_seams(mesh.placed(matrices).in_part(index, part.copies), size, tolerance)
        if transmits(part.bsdf):
            mesh = _sunk(without_seam_walls(mesh, size, tolerance), clearance)
        meshes.append(mesh)
    instances = Instances(scatters, size) if scatters else None
    realised = join(meshes) if meshes else None
    walls = realised and seam_walls(realised, size)
    if realised and walls:
        realised = join([realised, walls])
    geometry = MeshGeometry(realised, instances, (high - low) / unit, unit)

    media = [
        part.medium and replace(part.medium, extinction=part.medium.extinction * unit)
        for part in parts
    ]
    source = TileSource(geometry, [part.bsdf for part in parts], media)
    if walls and np.linalg.norm(walls.face_normals(), axis=1).sum() > 1e-3:
        source.warnings.append(
            "The tile's opposite edges do not match. Walls close the steps, so that no light "
            "leaks, and they show in the material. Make the edges match to be rid of them."
        )
    return source


def _too_large_to_realise(parts: Sequence[Part]) -> set[int]:
    """The instanced parts to trace as instances, which is slower but takes little memory."""
    sizes = [part.copies * max(len(part.mesh.faces), len(part.mesh.positions)) for part in parts]
    kept: set[int] = set()
    realised = sum(sizes)
    for index in sorted(range(len(parts)), key=lambda index: -sizes[index]):
        if realised > REALISED_TRIANGLES and parts[index].copies > 1:
            kept.add(index)
            realised -= sizes[index]
    return kept


def _check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise PureSampleError(
            f"The parts have {count:,} {what}; the limit is {limit:,}. Use a smaller tile."
        )


def _compose(to_tile: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    composed = matrices * to_tile[0, 0]
    composed[:, :, 3] += to_tile[:, 3]
    return composed


def _sunk(mesh: Mesh, clearance: float) -> Mesh:
    """Lower the base of a clear part a little, so that a floor which it rests on is inside it."""
    positions = mesh.positions.copy()
    heights = positions[:, 2]
    if np.ptp(heights) > clearance:
        heights[heights <= heights.min() + clearance / 8] -= clearance
    return replace(mesh, positions=positions)
