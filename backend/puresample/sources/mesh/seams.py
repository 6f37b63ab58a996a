"""Making a mesh in tile space periodic. `size` is the tile's, along X and Y."""

from dataclasses import replace

import numpy as np

from ...errors import PureSampleError
from .parts import Mesh, expand_ranges, join


def snap_to_seams(mesh: Mesh, size: np.ndarray, tolerance: float) -> Mesh:
    """Close the cracks that rounding leaves between a tile and its neighbours."""
    positions = mesh.positions.copy()
    flat = positions[:, :2]
    near = np.abs(np.abs(flat) - size / 2) <= tolerance
    flat[near] = np.copysign(size / 2, flat)[near]
    return replace(mesh, positions=positions)


def without_seam_walls(mesh: Mesh, size: np.ndarray, tolerance: float) -> Mesh:
    """A clear slab or bar that spans the tile goes on in the next one, with no wall between."""
    walls = np.zeros(len(mesh.faces), bool)
    for axis in (0, 1):
        along = mesh.positions[mesh.faces, axis]
        across = np.ptp(along, axis=1) <= tolerance
        low, high = (across & (side * along[:, 0] >= size[axis] / 2) for side in (-1, 1))
        if low.any() and high.any():
            walls |= low | high
    return mesh if walls.all() else mesh.with_faces(mesh.faces[~walls])


def seam_walls(mesh: Mesh, size: np.ndarray) -> Mesh | None:
    """Walls that close the steps between open edges on opposite sides of the tile, if any."""
    walls = [wall for axis in (0, 1) if (wall := _wall(mesh, axis, size)) is not None]
    return join(walls) if walls else None


def _open_edges(mesh: Mesh, axis: int, plane: float) -> np.ndarray:
    """Vertex pairs of the edges in `plane` that only one face has, in the order of its winding."""
    on_plane = mesh.positions[:, axis] == plane
    faces = mesh.faces[on_plane[mesh.faces].sum(axis=1) >= 2]
    edges = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    edges = edges[on_plane[edges].all(axis=1)]
    ends = mesh.positions[edges][:, :, [1 - axis, 2]]
    # Compare positions, because sharp shading and UV seams split the vertices.
    ends = np.where((ends[:, 0, 0] > ends[:, 1, 0])[:, None, None], ends[:, ::-1], ends)
    _, first, counts = np.unique(ends.reshape(-1, 4), axis=0, return_index=True, return_counts=True)
    return edges[first[counts == 1]]


def _profile(
    mesh: Mesh, edges: np.ndarray, axis: int, breaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut `edges` at `breaks`. For each piece, by interval and height: interval, edge, heights."""
    along, height = mesh.positions[edges, 1 - axis], mesh.positions[edges, 2]
    first, last = np.searchsorted(breaks, np.sort(along, axis=1)).T
    edge, step = expand_ranges(last - first)
    interval = first[edge] + step
    ends = np.stack([breaks[interval], breaks[interval + 1]], axis=1)
    fraction = (ends - along[edge, :1]) / np.diff(along[edge], axis=1)
    heights = height[edge, :1] + fraction * np.diff(height[edge], axis=1)
    order = np.lexsort((heights.sum(axis=1), interval))
    return interval[order], edges[edge[order]], heights[order]


def _wall(mesh: Mesh, axis: int, size: np.ndarray) -> Mesh | None:
    half = size[axis] / 2
    sides = [_open_edges(mesh, axis, plane) for plane in (half, -half)]
    if not all(len(edges) for edges in sides):
        return None
    breaks = np.unique(mesh.positions[np.concatenate(sides), 1 - axis])
    profiles = [_profile(mesh, edges, axis, breaks) for edges in sides]

    # Pair the sheets by height. Where their numbers differ, only the lowest surely belong together.
    counts = np.array([np.bincount(side[0], minlength=len(breaks)) for side in profiles])
    pairs = np.where(counts[0] == counts[1], counts[0], np.minimum(counts.min(axis=0), 1))
    interval, rank = expand_ranges(pairs)
    # Only a sheet that runs along the whole side is ground. Flakes that touch it stay flakes.
    lengths = np.bincount(rank, np.diff(breaks)[interval])
    interval, rank = (each[lengths[rank] > 0.9 * size[1 - axis]] for each in (interval, rank))
    pieces = (np.cumsum(counts, axis=1) - counts)[:, interval] + rank
    near_edges, far_edges = (profiles[side][1][pieces[side]] for side in (0, 1))
    near, far = (profiles[side][2][pieces[side]] for side in (0, 1))
    step = near - far

    # Two triangles an interval, which meet in a point where the profiles cross.
    ends = np.stack([breaks[interval], breaks[interval + 1]], axis=1)
    near, far = np.stack([ends, near], axis=2), np.stack([ends, far], axis=2)
    crossing = (step[:, 0] * step[:, 1] < 0)[:, None]
    fraction = step[:, :1] / np.where(crossing, step[:, :1] - step[:, 1:], 1)
    meeting = near[:, 0] + fraction * (near[:, 1] - near[:, 0])
    triangles = np.concatenate(
        [
            np.stack([near[:, 0], far[:, 0], np.where(crossing, meeting, far[:, 1])], axis=1),
            np.stack([far[:, 1], near[:, 1], np.where(crossing, meeting, near[:, 0])], axis=1),
        ]
    )
    step = step.T.ravel()
    needed = np.abs(step) > 1e-7
    if not needed.any():
        return None

    # The wall continues the winding of the near sheet, and looks like the higher one.
    rises = np.diff(mesh.positions[near_edges, 1 - axis], axis=1) > 0
    triangles = np.where(np.tile(rises, (2, 1))[:, None], triangles, triangles[:, ::-1])[needed]
    like = np.where(step > 0, np.tile(near_edges[:, 0], 2), np.tile(far_edges[:, 0], 2))
    like = np.repeat(like[needed], 3)
    positions = np.insert(triangles.reshape(-1, 2), axis, half, axis=1)
    attributes = {name: rows[like] for name, rows in mesh.attributes.items() if name != "normal"}
    return Mesh(positions, np.arange(len(positions), dtype=np.int32).reshape(-1, 3), attributes)


def wrapped(mesh: Mesh, size: np.ndarray, margin: float, limit: int) -> Mesh:
    """All periodic copies of the faces that touch the tile, widened by `margin` of its size."""
    first, last = np.empty((2, len(mesh.faces), 2), np.int64)
    for axis in (0, 1):
        along = np.clip(mesh.positions[:, axis] / size[axis], -1e9, 1e9)[mesh.faces]
        first[:, axis] = np.ceil(-0.5 - margin - along.max(axis=1))
        last[:, axis] = np.floor(0.5 + margin - along.min(axis=1))
    # Copies of a floor that is much wider than the tile would only cover each other.
    large = np.flatnonzero((last - first).min(axis=1) > 4)
    floors = large[_is_floor(mesh.positions[mesh.faces[large]])]
    first[floors], last[floors] = -1, 1

    counts = last - first + 1
    if counts.prod(axis=1, dtype=float).sum() > limit:
        raise PureSampleError(
            f"Wrapped round the tile, the parts have more than the limit of {limit:,} triangles. "
            "Check that the tile is not much smaller than its parts."
        )
    at_home = (first <= 0).all(axis=1) & (last >= 0).all(axis=1)
    others = np.flatnonzero(counts.prod(axis=1) > at_home)
    face, number = expand_ranges(counts[others].prod(axis=1))
    face = others[face]
    shifts = first[face] + np.stack(np.divmod(number, counts[face, 1]), axis=1)
    moved = shifts.any(axis=1)
    vertices = mesh.faces[face[moved]].ravel()
    positions = mesh.positions[vertices]
    positions[:, :2] += np.repeat(shifts[moved] * size, 3, axis=0)
    copies = Mesh(
        positions,
        np.arange(len(vertices), dtype=np.int32).reshape(-1, 3),
        {name: rows[vertices] for name, rows in mesh.attributes.items()},
    )
    return join([replace(mesh, faces=mesh.faces[at_home]), copies])


def _is_floor(corners: np.ndarray) -> np.ndarray:
    """Which triangles are level, and have room for a circle round the tile."""
    sides = corners - np.roll(corners, 1, axis=1)
    perimeter = np.linalg.norm(sides, axis=2).sum(axis=1)
    inradius = np.abs(np.cross(sides[:, 0], sides[:, 1])[:, 2]) / perimeter
    return (np.ptp(corners[:, :, 2], axis=1) < 1e-6) & (inradius > 1)
