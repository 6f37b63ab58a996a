"""The two images of noise that all materials share. They are made anew, never stored.

A pixel's bytes stand for unit Gaussian numbers. The images' sides are prime, so that they fall in
step neither with a tile nor with each other.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np

THREADS, CLOTH = "threads", "cloth"
RANGE = 8.0
"""A byte's range stands for so many standard deviations, with 0 in its middle."""

# For each channel: the widths of Gaussian blurs, in pixels, whose results are added up.
_ALONG_A_THREAD = ((0.7, 2.5, 10, 60), (0.7, 2.5), (2.5, 10))
"""A column is a thread, with a pixel for each width of it. It has a shade, a slope and a width."""
_OVER_THE_CLOTH = ((0.6, 1.5, 4, 10), (2, 6), (2, 6))
"""A pixel is four threads wide. It has a shade, and how far the threads wander in X and in Y."""


class Read(Protocol):
    def __call__(self, image: str, x: Any, y: Any, smooth: bool = True) -> Sequence[Any]:
        """Give the three numbers at a position in pixels, which wraps round the image."""


@cache
def noise_image(name: str) -> np.ndarray:
    """Give uint8 [y, x, 4]. The fourth channel is unused."""
    # Unlike newer generators, this one gives the same numbers in every release of numpy.
    random = np.random.RandomState(len(name))
    shape, blurs = (
        ((1021, 127), _ALONG_A_THREAD) if name == THREADS else ((251, 251), _OVER_THE_CLOTH)
    )
    y, x = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    frequency = np.abs(y) if name == THREADS else np.hypot(x, y)
    channels = []
    for widths in blurs:
        powers = [np.exp(-((2 * np.pi * width * frequency) ** 2)) for width in widths]
        amplitude = np.sqrt(sum(power / power.mean() for power in powers))
        values = np.fft.ifft2(np.fft.fft2(random.standard_normal(shape)) * amplitude).real
        channels.append((values - values.mean()) / values.std())
    levels = np.stack([*channels, np.full(shape, RANGE)], -1) / RANGE + 0.5
    return np.asarray(np.rint(255 * levels.clip(0, 1)), np.uint8)
