"""This module lays out images of functions of the view direction, and looks values up in them.

An image is `[row, column, ...]`, with its bottom row first. The view (x, y, z) lies at the
stereographic position ½ + ½ (x, y)/(1 + z).
"""

import numpy as np

from ..material.pinned import FIT_MIN_VIEW_COSINE
from ..models.encoding import harmonics

VIEW_SIZE = 64
VIEW_FEATURES = 15


def view_features(wi: np.ndarray, sliders: np.ndarray | tuple = ()) -> np.ndarray:
    """Return each view's spherical harmonics of degrees 1 to 3, and then the sliders' positions."""
    features = np.stack(harmonics(list(wi.T)), -1)
    features = features[:, [0, 1, 2, 4, 5, 6, 7, 8, 9, 12, 13, 14, 15, 18, 19]]
    return np.hstack([features, np.ones_like(wi[:, :1]) * np.asarray(sliders, features.dtype)])


def pixel_centres(size: int) -> np.ndarray:
    """Return the centres of a square image's pixels in the unit square, as `[pixel, 2]`."""
    return np.reshape(np.meshgrid(*2 * [(np.arange(size) + 0.5) / size]), (2, -1)).T


def view_position(wi: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * wi[:, :2] / (1 + wi[:, 2:]))


def view_at(position: np.ndarray) -> np.ndarray:
    """Return the views, `[view, 3]`, at positions. Those beyond the horizon repeat the lowest."""
    x, y = 2 * position.T - 1
    squared = x * x + y * y
    z = np.maximum((1 - squared) / (1 + squared), FIT_MIN_VIEW_COSINE)
    scale = np.sqrt((1 - z * z) / np.maximum(squared, 1e-12))
    return np.stack([x * scale, y * scale, z], -1).astype(np.float32)


def view_grid(size: int = VIEW_SIZE) -> np.ndarray:
    """Return the view direction of each pixel, as `[pixel, 3]`."""
    return view_at(pixel_centres(size))


def by_view(image: np.ndarray, wi: np.ndarray) -> np.ndarray:
    return interpolate(image, view_position(wi), "clip")


def interpolate(image: np.ndarray, position: np.ndarray, edge: str) -> np.ndarray:
    """Look a square image up bilinearly. `edge` is "clip" or "wrap"."""
    size = len(image)
    first, past = np.divmod(position * size - 0.5, 1)
    x, y = first.astype(int).T
    right, up = past.astype(np.float32).T.reshape(2, -1, *[1] * (image.ndim - 2))

    def pixels(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if edge == "wrap":
            return np.asarray(image[rows % size, columns % size])
        return np.asarray(image[rows.clip(0, size - 1), columns.clip(0, size - 1)])

    low, high = ((1 - right) * pixels(row, x) + right * pixels(row, x + 1) for row in (y, y + 1))
    return np.asarray((1 - up) * low + up * high)
