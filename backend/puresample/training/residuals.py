"""From noisy histograms of walks and of a model, to how much the walks exceed the model."""

from collections.abc import Iterator, Sequence

import numpy as np

_LEAST_COUNT = 4.0
"""This is added to every cell, so that one which is nearly empty says little."""
_CHANCE_AGREEMENT = 0.05
_INTERPOLATION = 1 / 8
"""The mean of a linear interpolation over a cell has this much of either neighbour."""

Shape = tuple[int, ...]


def excesses(
    walked: np.ndarray, learned: np.ndarray, shapes: Sequence[Shape]
) -> Iterator[tuple[np.ndarray, float]]:
    """Estimate walked / learned − 1, and the log likelihood that this gains a fresh walk.

    The histograms are [half, channel, *cell], and count walks. `shapes` start with theirs, and
    each halves some axes of the one before. The estimates come in the opposite order.
    """
    scales = [(walked, learned)]
    for shape in shapes[1:]:
        scales.append((_halved(scales[-1][0], shape), _halved(scales[-1][1], shape)))
    excess, total = np.zeros_like(scales[-1][0][0]), float(learned.sum()) + 1e-9
    luck = 0.0
    for walked, learned in reversed(scales):
        count = learned.mean(0) + _LEAST_COUNT
        excess = _doubled(excess, count.shape)
        whole = ((walked - learned) / count).clip(-2, 2)
        rest = whole - _blurred(excess, _INTERPOLATION) * (learned / count)
        # Brightness and hue apart, since most tiles have nothing to mend in their hue.
        grey = (rest * count).sum(1, keepdims=True) / count.sum(0)
        added = np.zeros_like(excess)
        for first, second in (grey, rest - grey) if len(excess) > 1 else (grey,):
            mean = (first + second) / 2
            agreed, seen = (
                (count * each).sum(0, keepdims=True) for each in (first * second, mean * mean)
            )
            # Wiener's filter keeps as much as the halves agree on, in the cells round about.
            agreement = _round_about(agreed) / (_round_about(seen) + 1e-9)
            kept = ((agreement - _CHANCE_AGREEMENT) / (1 - _CHANCE_AGREEMENT)).clip(0, 1)
            added += kept * mean
            # Stein's estimate of the gain that comes from fitting noise.
            luck += 2 * _own_share(count.shape) * float((kept * (seen - agreed)).sum())
        excess = excess + _ratio_table(added * count, count)
        shown = _blurred(excess, _INTERPOLATION)
        gain = float((count * shown * (whole.sum(0) - shown)).sum())
        yield excess, (gain - luck) / total


def _ratio_table(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Find values whose interpolation is the ratio of two histograms, [channel, *cell].

    Cells that are much emptier than their neighbours follow those, as they spill into them.
    """
    part, whole = (each + 0.1 * _blurred(each, 1 / 3) for each in (part, whole))
    ratio = part / (whole + 1e-9)
    return np.asarray(2 * ratio - _blurred(ratio, _INTERPOLATION))


def _own_share(shape: Shape) -> float:
    """Find how much of a cell's ratio returns to it through `_ratio_table` and interpolation."""
    count = np.ones([min(size, 7) for size in (1, *shape[1:])], np.float32)
    lone, middle = np.zeros_like(count), tuple(size // 2 for size in count.shape)
    lone[middle] = 1
    return float(_blurred(_ratio_table(lone, count), _INTERPOLATION)[middle])


def _halved(histogram: np.ndarray, shape: Shape) -> np.ndarray:
    for axis, size in enumerate(shape, 2):
        if size < histogram.shape[axis]:
            along = histogram.swapaxes(0, axis)
            histogram = (along[::2] + along[1::2]).swapaxes(0, axis)
    return histogram


def _doubled(values: np.ndarray, shape: Shape) -> np.ndarray:
    """Double the axes that are shorter than `shape`, by linear interpolation."""
    for axis, size in enumerate(shape):
        if size > values.shape[axis]:
            values = _blurred_along(values.repeat(2, axis), axis, 1 / 4)
    return values


def _round_about(values: np.ndarray) -> np.ndarray:
    """Give the mean over some hundred cells, without the cell itself."""
    spread, own = values, np.ones(1, np.float32)
    passes = 12 if sum(size > 3 for size in values.shape[1:]) <= 2 else 2
    for axis, size in enumerate(values.shape[1:], 1):
        matrix = np.linalg.matrix_power(_blurred_along(np.eye(size, dtype="f4"), 0, 1 / 3), passes)
        spread = (spread.swapaxes(axis, -1) @ matrix).swapaxes(axis, -1)
        own = own[..., None] * matrix.diagonal()
    return np.asarray(spread - own * values)


def _blurred(values: np.ndarray, share: float) -> np.ndarray:
    for axis in range(1, values.ndim):
        values = _blurred_along(values, axis, share)
    return values


def _blurred_along(values: np.ndarray, axis: int, share: float) -> np.ndarray:
    """Each cell trades `share` with either neighbour."""
    blurred = values.copy()
    flow, along = share * np.diff(values, axis=axis).swapaxes(0, axis), blurred.swapaxes(0, axis)
    along[:-1] += flow
    along[1:] -= flow
    return blurred
