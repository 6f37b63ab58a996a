"""A texture atlas with one chart a triangle, which needs no UVs and keeps the tangents.

A chart is sheared along u until one edge is upright. That leaves dp/du as it was, and makes every
triangle, however thin, fill half of its box of texels.
"""

import numpy as np

MOST_TRIANGLES = 500_000
_SMALLEST_CHART = 3
_LONGEST_CHART = 2048
_THINNEST = 6
_BORDER = 1


class Atlas:
    def __init__(self, flat: np.ndarray, texels: int) -> None:
        """`flat` is [n, 3, 2]: the triangles at their true size, each with u along its tangent."""
        u, v = np.moveaxis(flat - flat[:, :1], -1, 0)
        rows = np.arange(len(flat))[:, None]
        low, high = v.argmin(axis=1)[:, None], v.argmax(axis=1)[:, None]
        rise = (v - v[rows, low]) / np.maximum(v[rows, high] - v[rows, low], 1e-300)
        run = u[rows, high] - u[rows, low]
        across = u - u[rows, low] - rise * run
        width = np.maximum(np.ptp(across, axis=1, keepdims=True), 1e-300)
        lengths = np.hstack([width, np.hypot(run, v[rows, high] - v[rows, low])])
        in_box = np.stack([(across - across.min(axis=1, keepdims=True)) / width, rise], axis=-1)

        # Were a chart thinner, its tip would pass between the texels' centres for too long.
        lengths = np.maximum(lengths, lengths[:, ::-1] / _THINNEST)
        density = np.sqrt(texels / lengths.prod(axis=1).sum())
        sizes = np.ceil(lengths * density).clip(_SMALLEST_CHART, _LONGEST_CHART).astype(int)
        self._cells = sizes + 2 * _BORDER
        self._origins, self.size = _pack(self._cells)
        self.uv = (self._origins[:, None] + _BORDER + in_box * sizes[:, None]) / self.size

    def spread(
        self, pixels: np.ndarray, is_baked: np.ndarray, keep_slope: bool = False
    ) -> np.ndarray:
        """Fill each chart's cell from its own baked texels, so that filtering mixes in no other.

        With `keep_slope`, values go on as they run, which coordinates need.
        """
        # A last row and column that belong to no chart stand for what lies beyond every edge.
        charts = np.pad(self._charts(), (0, 1), constant_values=-2)
        pixels = np.pad(pixels * is_baked[..., None], ((0, 1), (0, 1), (0, 0)))
        is_filled = np.pad(is_baked, (0, 1))
        owners = charts[is_filled] + 2
        counts = np.maximum(np.bincount(owners, minlength=len(self._cells) + 2), 1)
        means = [np.bincount(owners, c, len(counts)) / counts for c in pixels[is_filled].T]
        for shift, axis in [(1, 1), (-1, 1), (1, 0), (-1, 0)] * (_THINNEST // 2 + _BORDER):
            takes = ~is_filled & np.roll(is_filled, shift, axis)
            takes &= charts == np.roll(charts, shift, axis)
            y, x = np.nonzero(takes)
            near, far = ((y - n, x) if axis == 0 else (y, x - n) for n in (shift, 2 * shift))
            pixels[y, x] = pixels[near]
            if keep_slope:
                far = far[0] % charts.shape[0], far[1] % charts.shape[1]
                is_known = is_filled[far] & (charts[far] == charts[y, x])
                pixels[y, x] += (pixels[near] - pixels[far]) * is_known[:, None]
            is_filled |= takes
        pixels[~is_filled] = np.transpose(means)[charts[~is_filled] + 2]
        return pixels[:-1, :-1]

    def _charts(self) -> np.ndarray:
        """The chart of each texel, or -1, by summing marks at the corners of the cells."""
        marks = np.zeros(self.size[::-1] + 1, np.int64)
        (x0, y0), (x1, y1) = self._origins.T, (self._origins + self._cells).T
        numbers = np.arange(1, len(x0) + 1)
        for y, x, sign in ((y0, x0, 1), (y0, x1, -1), (y1, x0, -1), (y1, x1, 1)):
            marks[y, x] += sign * numbers
        return marks.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] - 1


def _pack(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origins of the cells on shelves, tallest first, and the size of the whole."""
    order = np.argsort(-cells[:, 1], kind="stable")
    ends = np.cumsum(cells[order, 0])
    starts = ends - cells[order, 0]
    width = max(int(np.sqrt(cells.prod(axis=1).sum())), cells[:, 0].max())
    origins = np.empty_like(cells)
    first = y = 0
    while first < len(order):
        last = int(np.searchsorted(ends, starts[first] + width, side="right"))
        origins[order[first:last], 0] = starts[first:last] - starts[first]
        origins[order[first:last], 1] = y
        first, y = last, y + cells[order[first], 1]
    return origins, (origins + cells).max(axis=0)
