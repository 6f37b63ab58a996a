"""The error of a lobe's highlights, as a picture under a small lamp shows it.

A highlight may carry a hundredth of the light and still be the brightest thing in a picture. So
this measure takes the worst place, where the lobe error takes the sum over all of them.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LAMP = 2
"""The lamp's width in cells of a lobe's histogram, which is about 5°."""
_SURROUNDINGS = 7
"""The eye judges a place against the brightest one within a square of so many cells."""
_DEVIATIONS = 4.5


def highlight_error(walked: np.ndarray, learned: np.ndarray, cosine: float) -> float:
    """Give the largest difference beyond noise, over the brightest place near it.

    Both are histograms of the shape [half, side, y, x, 3], with two independent halves. The
    error counts by the `cosine` of their view, since a picture shows little of a ball's rim.
    """
    walked, learned = (_windows(each, _LAMP).sum((-2, -1)) for each in (walked, learned))
    first, second = walked - learned
    brighter = np.maximum(walked.mean(0), learned.mean(0))
    # The variance of a count is in proportion to it. A heavy walk shows in its own cell alone.
    noise = np.square((first - second) / 2)
    ratio = _around(noise).sum((-2, -1)) / (_around(brighter).sum((-2, -1)) + 1e-30)
    variance = np.maximum(
        brighter * np.maximum(ratio, noise.sum() / (brighter.sum() + 1e-30)), noise
    )
    excess = np.sqrt(np.maximum(np.square((first + second) / 2) - _DEVIATIONS**2 * variance, 0))
    # A place that is darker than a matt surface of the same albedo is no highlight.
    matt = brighter.sum(0).mean((0, 1)).max() * 4 / np.pi
    peak = _around(brighter.max(-1, keepdims=True)).max((-2, -1))
    return cosine * float((excess / np.maximum(peak, max(matt, 1e-30))).max())


def _around(values: np.ndarray) -> np.ndarray:
    reach = (_SURROUNDINGS // 2,) * 2
    return _windows(np.pad(values, ((0, 0), reach, reach, (0, 0))), _SURROUNDINGS)


def _windows(values: np.ndarray, size: int) -> np.ndarray:
    return sliding_window_view(values, (size, size), (-3, -2))  # type: ignore[call-overload]
