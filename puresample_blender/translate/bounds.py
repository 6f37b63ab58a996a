"""The rectangle that repeats: the floor's if the tile has one, else that of everything."""

import itertools

import numpy as np

from .meshes import area_vectors
from .shapes import Shape

# Parts may hang over a floor by half its width on every side.
_SMALLEST_FLOOR = 0.25
_TOLERANCE = 1e-4


def find_rectangle(shapes: list[Shape]) -> np.ndarray:
    """[[x0, y0], [x1, y1]].

    A floor is a connected piece that fills a rectangle when seen from above, and over which
    every other piece lies at least in part.
    """
    boxes, areas = (np.concatenate(column) for column in zip(*map(_pieces, shapes), strict=True))
    whole = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
    box_areas = np.prod(boxes[:, 1] - boxes[:, 0], axis=1)
    floor_areas = np.where(np.abs(areas - box_areas) <= _TOLERANCE * box_areas, box_areas, 0)
    floor = boxes[floor_areas.argmax()]
    margin = _TOLERANCE * (floor[1] - floor[0])
    lie_over = (boxes[:, 1] > floor[0] + margin) & (boxes[:, 0] < floor[1] - margin)
    is_large = floor_areas.max() >= _SMALLEST_FLOOR * np.prod(whole[1] - whole[0])
    return floor if is_large and lie_over.all() else whole


def _pieces(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The XY box [n, 2, 2] of each piece, and the area that it covers; 0 for an instance."""
    mesh = shape.mesh
    triangles = mesh.corner_vertices[mesh.triangles]
    if len(shape.matrices) > 1:
        boxes = _instance_boxes(mesh.positions[np.unique(triangles)], shape.matrices)
        return boxes, np.zeros(len(boxes))
    matrix = shape.matrices[0]
    corners = (mesh.positions @ matrix[:3, :3].T + matrix[:3, 3])[triangles]
    _, piece = np.unique(_components(triangles)[triangles[:, 0]], return_inverse=True)
    order = np.argsort(piece, kind="stable")
    starts = np.searchsorted(piece[order], np.arange(piece.max() + 1))
    low = np.minimum.reduceat(corners[..., :2].min(axis=1)[order], starts)
    high = np.maximum.reduceat(corners[..., :2].max(axis=1)[order], starts)
    # A sheet covers its rectangle once, and a slab twice: with its top and its bottom.
    covered = np.bincount(piece, np.abs(area_vectors(corners)[:, 2]))
    is_slab = covered > 1.999 * np.prod(high - low, axis=1)
    return np.stack([low, high], axis=1), np.where(is_slab, covered / 2, covered)


def _instance_boxes(points: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    if len(points) * len(matrices) > 2e8:
        extremes = zip(points.min(axis=0), points.max(axis=0), strict=True)
        points = np.array(list(itertools.product(*extremes)))
    boxes = []
    for batch in np.array_split(matrices, 1 + len(points) * len(matrices) // 2**21):
        moved = batch[:, :2, :3].reshape(-1, 3) @ points.T
        reach = np.stack([moved.min(axis=1), moved.max(axis=1)]).reshape(2, -1, 2)
        boxes.append(reach.transpose(1, 0, 2) + batch[:, None, :2, 3])
    return np.concatenate(boxes)


def _components(triangles: np.ndarray) -> np.ndarray:
    """For each vertex, the lowest vertex that it is connected to."""
    roots = np.arange(triangles.max() + 1)
    while True:
        joined = roots[triangles]
        joined = joined[joined.min(axis=1) != joined.max(axis=1)]
        if not len(joined):
            return roots
        np.minimum.at(roots, joined.ravel(), np.repeat(joined.min(axis=1), 3))
        while not np.array_equal(roots, jumped := roots[roots]):
            roots = jumped
