"""Meshes as arrays, and the few primitives that the starter tiles are made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..translate.meshes import unit

ROUND = 10
"""Sides of a tube that scatters as a round one does. A clear one with five has false highlights."""


@dataclass(frozen=True)
class Shape:
    """Faces that all have the same number of corners, anticlockwise seen from outside."""

    vertices: np.ndarray
    faces: np.ndarray
    smooth: bool = False
    slot: int = 0
    """Index into the tile's materials."""
    normals: np.ndarray | None = None
    """One a vertex, for a smooth surface that goes on in the next tile."""

    def placed(self, matrix: ArrayLike, position: ArrayLike = (0, 0, 0)) -> "Shape":
        """A copy under a linear map and a shift. A mirror image keeps its outside."""
        linear = np.asarray(matrix, float)
        faces = self.faces if np.linalg.det(linear) > 0 else self.faces[:, ::-1]
        normals = None if self.normals is None else self.normals @ np.linalg.inv(linear)
        vertices = self.vertices @ linear.T + np.asarray(position)
        return replace(self, vertices=vertices, faces=faces, normals=normals)


def rotation(axis: str, angle: float) -> np.ndarray:
    first, second = {"X": (1, 2), "Y": (2, 0), "Z": (0, 1)}[axis]
    matrix = np.eye(3)
    matrix[first, first] = matrix[second, second] = np.cos(angle)
    matrix[second, first], matrix[first, second] = np.sin(angle), -np.sin(angle)
    return matrix


def facets(vertices: ArrayLike, faces: Sequence[Sequence[int]]) -> Shape:
    return Shape(np.array(vertices, float), np.array(faces))


def floor(slot: int, height: float = 0.0) -> Shape:
    corners = [(-0.5, -0.5, height), (0.5, -0.5, height), (0.5, 0.5, height), (-0.5, 0.5, height)]
    return replace(facets(corners, [(0, 1, 2, 3)]), slot=slot)


def relief(heights: np.ndarray) -> Shape:
    """A smooth sheet over the tile, through `[y, x]` heights that go on in the next one."""
    slopes = [
        (np.roll(heights, -1, axis) - np.roll(heights, 1, axis)) * heights.shape[axis] / 2
        for axis in (1, 0)
    ]
    z, along_x, along_y = (np.pad(each, (0, 1), "wrap") for each in (heights, *slopes))
    x, y = np.meshgrid(*(np.linspace(-0.5, 0.5, count) for count in z.shape[::-1]))
    index = np.arange(z.size).reshape(z.shape)
    faces = np.dstack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]])
    normals = np.dstack([-along_x, -along_y, np.ones_like(z)]).reshape(-1, 3)
    vertices = np.dstack([x, y, z]).reshape(-1, 3)
    return Shape(vertices, faces.reshape(-1, 4), smooth=True, normals=unit(normals))


def circle(segments: int) -> np.ndarray:
    angles = np.arange(segments) * 2 * np.pi / segments
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(segments)], -1)


def skin(rings: np.ndarray) -> Shape:
    """Smooth triangles through closed rings, `[ring, point, 3]`. A ring may shrink to a point."""
    count, segments, _ = rings.shape
    index = np.arange(count * segments).reshape(count, segments)
    is_point = np.ptp(rings, axis=1).max(-1) < 1e-9
    index[is_point] = index[is_point, :1]
    following = np.roll(index, -1, axis=1)
    a, b, c, d = index[:-1], following[:-1], following[1:], index[1:]
    faces = np.concatenate(
        [np.stack([a, b, c], -1)[~is_point[:-1]], np.stack([a, c, d], -1)[~is_point[1:]]]
    )
    used, faces = np.unique(faces, return_inverse=True)
    return Shape(rings.reshape(-1, 3)[used], faces.reshape(-1, 3), smooth=True)


def revolved(radii: np.ndarray, heights: np.ndarray, segments: int) -> np.ndarray:
    """The rings of a profile that is turned about Z."""
    return radii[:, None, None] * circle(segments) + heights[:, None, None] * (0, 0, 1)


def unit_sphere() -> Shape:
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 25)
    return skin(revolved(np.cos(latitudes), np.sin(latitudes), 48))


def scattered(count: int, rng: np.random.Generator) -> np.ndarray:
    """Random points on the tile's floor, one a cell of a grid, so that they leave no bare patch."""
    side = int(np.ceil(np.sqrt(count)))
    cells = np.stack(np.divmod(rng.permutation(side**2)[:count], side), -1)
    return np.pad((cells + rng.random((count, 2))) / side - 0.5, ((0, 0), (0, 1)))


def frames(
    points: np.ndarray, up: ArrayLike = (0, 0, 1)
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ahead, sideways and up, at all but the ends of `[..., point, 3]`. None may head `up`."""
    ahead = unit(points[..., 2:, :] - points[..., :-2, :])
    side = unit(np.cross(np.asarray(up), ahead))
    return ahead, side, np.cross(ahead, side)


def tubes(
    points: np.ndarray,
    half_widths: np.ndarray,
    half_heights: np.ndarray,
    sides: int,
    up: ArrayLike = (0, 0, 1),
) -> Shape:
    """Open, oval tubes along `[tube, point, 3]`, whose first and last points only steer them."""
    _, side, above = (axis[:, :, None] for axis in frames(points, up))
    cos, sin, _ = circle(sides).T[..., None]
    wide, high = half_widths[..., None, None], half_heights[..., None, None]
    vertices = points[:, 1:-1, None] + wide * cos * side + high * sin * above
    normals = high * cos * side + wide * sin * above
    index = np.arange(vertices.size // 3).reshape(vertices.shape[:3])
    following = np.roll(index, -1, axis=2)
    faces = np.stack([index[:, :-1], following[:, :-1], following[:, 1:], index[:, 1:]], -1)
    return Shape(
        vertices.reshape(-1, 3), faces.reshape(-1, 4), True, normals=unit(normals).reshape(-1, 3)
    )


def fibres(points: np.ndarray, radius: float, sides: int = ROUND) -> Shape:
    """Fibres along `[fibre, point, 3]`, which narrow towards their tips."""
    steered = np.pad(points, ((0, 0), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    # The axis that a fibre follows least.
    up = np.eye(3)[np.abs(unit(np.diff(points, axis=1))).max(1).argmin(-1)][:, None]
    radii = radius * (1 - 0.8 * np.linspace(0, 1, points.shape[1]) ** 8)
    return tubes(steered, radii, radii, sides, up)
