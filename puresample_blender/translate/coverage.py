"""How much of a repeating tile each part takes up, as it is seen from above and at a tilt.

Random points stand for the surfaces, so a million instances take no longer than one.
"""

import numpy as np

from .meshes import area_vectors, triangle_areas
from .parts import Part

_POINTS = 2**18
_CELLS = 32
# Each view as the sideways step of its ray for a unit of height.
_VIEWS = np.array([(0, 0), (0.9, 0.4), (-0.4, 0.9), (-0.9, -0.4), (0.4, -0.9)])
# Points fall unevenly. With this margin, a closed lid still hides all of what is under it.
_OVERLAP = 1.3


def visible_shares(parts: list[Part], hides: list[bool], tile_size: np.ndarray) -> np.ndarray:
    """For each part. Those whose `hides` is false let the parts under them show as well."""
    random = np.random.default_rng(0)
    areas = np.array(
        [triangle_areas(part.patch.positions).sum() * _growth(part).sum() for part in parts]
    )
    counts = np.maximum(_POINTS * areas / areas.sum(), 64).astype(int)
    samples = [_points(part, count, random) for part, count in zip(parts, counts, strict=True)]
    points, facets = (np.concatenate(arrays) for arrays in zip(*samples, strict=True))
    downwards = np.argsort(-points[:, 2])
    points, facets = points[downwards], facets[downwards]
    owners = np.repeat(np.arange(len(parts)), counts)[downwards]

    shares = np.zeros(len(parts))
    for view in _VIEWS:
        on_floor = (points[:, :2] - points[:, 2:] * view) / tile_size
        cells = (np.floor(on_floor * _CELLS) % _CELLS @ [1, _CELLS]).astype(np.int16)
        cover = np.abs(facets @ [*view, 1]) * _OVERLAP * _CELLS**2 / tile_size.prod()
        # In each cell, a point shows as far as those above it have left room.
        order = np.argsort(cells, kind="stable")
        cells, cover, owner = cells[order], cover[order], owners[order]
        hiding = cover * np.take(hides, owner)
        above = np.cumsum(hiding) - hiding
        above -= above[np.searchsorted(cells, cells)]
        shares += np.bincount(owner, np.clip(1 - above, 0, cover), len(parts))
    return shares / (len(_VIEWS) * _CELLS**2)


def _growth(part: Part) -> np.ndarray:
    """Roughly by how much each instance multiplies areas."""
    return np.square(part.patch_matrices[:, :3, :3]).sum(axis=(1, 2)) / 3


def _points(part: Part, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Points on the part, and for each a normal as long as the area that it stands for."""
    chances = [
        sizes / sizes.sum() for sizes in (triangle_areas(part.patch.positions), _growth(part))
    ]
    triangle, instance = (random.choice(len(chance), count, p=chance) for chance in chances)
    matrices = part.patch_matrices[instance]
    corners = part.patch.positions[triangle] @ matrices[:, :3, :3].swapaxes(1, 2)
    points = np.einsum("nc,nck->nk", random.dirichlet(np.ones(3), count), corners)
    expected = count * chances[0][triangle] * chances[1][instance]
    return points + matrices[:, :3, 3], area_vectors(corners) / expected[:, None]
