"""Sorting instances into a periodic grid, in memory that does not depend on their triangles.

A fibre fills little of its bounding box, so each prototype is cut into segments along its length,
and the grid lists those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import PureSampleError
from .parts import Mesh, expand_ranges

MAX_SEGMENTS = 16
# An entry is 22 bits of instance, 4 of segment, and 3 each of the tile along X and Y that it is in.
SEGMENT_SHIFT, TILE_X_SHIFT, TILE_Y_SHIFT, TILE_BIAS = 22, 26, 29, 4
_SEGMENT_BUDGET = 12_000_000
_ENTRY_BUDGET = 40_000_000
_CELL_BUDGET = 16_000_000
_CHUNK = 1 << 14


@dataclass(frozen=True)
class Scatter:
    """Instances in tile space, of a mesh that fills the cube from -0.5 to 0.5."""

    mesh: Mesh
    matrices: np.ndarray
    boxes: np.ndarray
    """[segment, low and high, axis]"""
    numbers: np.ndarray
    """The place that each matrix had before they were sorted."""


@dataclass(frozen=True)
class Grid:
    resolution: np.ndarray
    low: np.ndarray
    cell_size: np.ndarray
    starts: np.ndarray
    """Cell i, with X running fastest, lists `entries[starts[i] : starts[i + 1]]`."""
    entries: np.ndarray


def make_scatter(mesh: Mesh, matrices: np.ndarray, size: np.ndarray, all_instances: int) -> Scatter:
    low, high = mesh.positions.min(axis=0), mesh.positions.max(axis=0)
    centre, extent = (low + high) / 2, np.maximum(high - low, 1e-6 * (high - low).max())
    origins = matrices[:, :, :3] @ centre + matrices[:, :, 3]
    origins[:, :2] -= size * np.round(origins[:, :2] / size)
    matrices = np.concatenate([matrices[:, :, :3] * extent, origins[:, :, None]], axis=2)
    if (np.abs(matrices[:, :2, :3]).sum(axis=2) > (2 * TILE_BIAS - 3) * size).any():
        raise PureSampleError(
            "Some instances are longer than 5 tiles, the limit where they have millions of "
            "triangles in all. Shorten them, or enlarge the tile."
        )
    # Neighbours in space become neighbours in memory.
    numbers = np.lexsort((origins[:, 0], np.floor(origins[:, 1] * 128)))
    mesh = mesh.placed((np.column_stack([np.eye(3), -centre]) / extent[:, None])[None])

    lengths = np.median(np.linalg.norm(matrices[:, :, :3], axis=1), axis=0)
    area = np.linalg.norm(Mesh(mesh.positions * lengths, mesh.faces).face_normals(), axis=1).sum()
    most = np.clip(_SEGMENT_BUDGET // all_instances, 1, MAX_SEGMENTS)
    count = int(np.clip(2 * lengths.max() ** 2 / area, 1, most))
    boxes = _segment_boxes(mesh, int(lengths.argmax()), count)
    return Scatter(mesh=mesh, matrices=matrices[numbers], boxes=boxes, numbers=numbers)


def _segment_boxes(mesh: Mesh, axis: int, count: int) -> np.ndarray:
    corners = mesh.corners()
    start, step = corners.reshape(-1, 3), (np.roll(corners, 1, axis=1) - corners).reshape(-1, 3)
    planes, boxes = np.linspace(-0.5, 0.5, count + 1), []
    for low, high in pairwise(planes):
        points = [start[(low - 1e-9 <= start[:, axis]) & (start[:, axis] <= high + 1e-9)]]
        for plane in (low, high):
            offset = plane - start[:, axis]
            cut = offset * (offset - step[:, axis]) < 0
            points.append(start[cut] + step[cut] * (offset[cut] / step[cut, axis])[:, None])
        if len(inside := np.concatenate(points)):
            boxes.append([inside.min(axis=0) - 1e-3, inside.max(axis=0) + 1e-3])
    return np.array(boxes)


def _bounds(scatters: Sequence[Scatter]) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """In chunks: the entry of each segment, and the low and high corners of its box."""
    first = 0
    for scatter in scatters:
        centres, halves = scatter.boxes.mean(axis=1), np.diff(scatter.boxes, axis=1)[:, 0] / 2
        segments = np.arange(len(centres)) << SEGMENT_SHIFT
        for start in range(0, len(scatter.matrices), _CHUNK):
            chunk = scatter.matrices[start : start + _CHUNK]
            linear = chunk[:, :, :3].transpose(0, 2, 1)
            centre, half = centres @ linear + chunk[:, None, :, 3], halves @ np.abs(linear)
            entries = np.arange(len(chunk))[:, None] + (first + start) + segments
            yield entries.ravel(), (centre - half).reshape(-1, 3), (centre + half).reshape(-1, 3)
        first += len(scatter.matrices)


def build_grid(scatters: Sequence[Scatter], size: np.ndarray) -> Grid:
    bottom, top, segments, samples = np.inf, -np.inf, 0, []
    for entries, low, high in _bounds(scatters):
        bottom, top = min(bottom, low[:, 2].min()), max(top, high[:, 2].max())
        segments += len(entries)
        samples.append((high - low)[::101])
    corner = np.array([*(-size / 2), bottom - 1e-5])
    extent = np.array([*size, top - bottom + 2e-5])
    resolution = _resolution(np.concatenate(samples), segments, extent)
    cell_size = extent / resolution

    def cell_ranges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, last = (np.floor((end - corner) / cell_size).astype(np.int32) for end in (low, high))
        return first, last - first + 1

    total = sum(cell_ranges(*box)[1].prod(axis=1).sum() for _, *box in _bounds(scatters))
    # The cell is the high half of a key, so that one sort in place groups the entries.
    keys, filled = np.empty(total, np.uint64), 0
    for entries, low, high in _bounds(scatters):
        first, counts = cell_ranges(low, high)
        owner, number = expand_ranges(counts.prod(axis=1))
        number, x = np.divmod(number.astype(np.int32), counts[owner, 0])
        z, y = np.divmod(number, counts[owner, 1])
        tile_x, x = np.divmod(x + first[owner, 0], resolution[0])
        tile_y, y = np.divmod(y + first[owner, 1], resolution[1])
        cell = ((z + first[owner, 2]) * resolution[1] + y) * resolution[0] + x
        key = cell.astype(np.int64) << 32 | entries[owner]
        key |= (tile_x.astype(np.int64) + TILE_BIAS) << TILE_X_SHIFT
        key |= (tile_y.astype(np.int64) + TILE_BIAS) << TILE_Y_SHIFT
        keys[filled : filled + len(key)] = key
        filled += len(key)
    keys.sort()
    starts = np.searchsorted(
        keys, np.arange(resolution.prod() + 1, dtype=np.uint64) << np.uint64(32)
    )
    return Grid(resolution, corner, cell_size, starts.astype(np.uint32), keys.astype(np.uint32))


def _resolution(sampled_extents: np.ndarray, segments: int, extent: np.ndarray) -> np.ndarray:
    """The finest useful grid within the budgets, with cells shaped like the segments."""
    spacing = (extent.prod() / segments) ** (1 / 3)
    cell_size = (sampled_extents.mean(axis=0) + spacing) / 2
    while True:
        resolution = np.clip(extent / cell_size, 1, 4096).astype(np.int32)
        entries = segments * (1 + sampled_extents * resolution / extent).prod(axis=1).mean()
        cells = resolution.prod(dtype=float)
        if cells == 1 or (entries <= _ENTRY_BUDGET and cells <= _CELL_BUDGET):
            return resolution
        cell_size *= 1.1
