"""Finding a tile's threads, or finding that it is random, in a view of it from above."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..material.effects import WARP_MASK, Variation
from ..relief.survey import is_flat, top_view
from ..sources.geometry import Geometry

_MOST_THREADS = 64
_CLEAR_PEAK = 20
"""The threads' frequency is so many times as strong as that frequency in a typical direction."""
_ELONGATED = 0.15
"""In a crossing of threads, the normals lean across one axis by so much more than along it."""
_FAINTEST_PROFILE, _FAINTEST_RIBS = 1e-3, 0.1
"""Threads have at least this share of the depths' variance: if they cross, and if they do not."""
_MASK_SIZE = 128
_RANDOM_MODES, _RANDOM_ECHO, _RANDOM_UNEVENNESS = 100, 0.5, 0.45


def find_variation(
    geometry: Geometry | None, wishes: Mapping[str, Any]
) -> tuple[Variation, dict[str, np.ndarray]]:
    """Give the tile's variation and its arrays. `wishes` are the fields that a recipe has set."""
    if geometry is None or is_flat(geometry):
        return Variation(**wishes), {}
    depths, normals = top_view(geometry)
    spectrum = np.fft.fft2(depths) / depths.size
    profiles = spectrum[0], spectrum[:, 0]
    counts = wishes.get("threads") or _thread_counts(spectrum, normals)
    # The tile is deepest between two threads.
    x, y = (
        float(-np.angle(profile[count]) / (2 * np.pi) + 0.5 * count / len(depths)) % 1
        if 0 < count < len(profile) / 2
        else 0.0
        for profile, count in zip(profiles, counts, strict=True)
    )
    found = Variation(threads=counts, edges=(x, y), shuffle=not any(counts) and _is_random(normals))
    if not all(counts):
        return replace(found, **wishes), {}

    # The normals of a thread lean across it, so those of the warp lean along X.
    along_x, along_y = _leans(normals, counts, 1 / 8)
    mask = (0.5 + 3 * (along_x / (along_x + along_y + 1e-9) - 0.5)).clip(0, 1)
    small = mask.reshape(_MASK_SIZE, -1, _MASK_SIZE, len(mask) // _MASK_SIZE).mean((1, 3))
    found = replace(found, warp_share=round(float(mask.mean()), 3))
    return replace(found, **wishes), {WARP_MASK: np.rint(255 * small).astype(np.uint8)}


def _thread_counts(spectrum: np.ndarray, normals: np.ndarray) -> tuple[int, int]:
    """Count the threads side by side along X and along Y, from the spectrum of the depths."""
    power = np.abs(spectrum) ** 2
    (x, x_share), (y, y_share) = _period_of(power), _period_of(power.T)
    if min(x_share, y_share) <= _FAINTEST_PROFILE:
        return x * (x_share > _FAINTEST_RIBS), y * (y_share > _FAINTEST_RIBS)
    # An open weave is deep only where neither thread is, and beads wherever one row is not.
    is_open = (spectrum[y, x] * np.conj(spectrum[0, x] * spectrum[y, 0])).real > 0
    # In a close one, each crossing shows one thread. A bead's normals lean both ways alike.
    along_x, along_y = _leans(normals, (x, y), 1 / 2)
    is_close = np.abs(along_x - along_y).sum() > _ELONGATED * (along_x + along_y).sum()
    return (x, y) if is_open or is_close else (0, 0)


def _period_of(power: np.ndarray) -> tuple[int, float]:
    """Give how often the tile repeats along a row, and that peak's share, or 0 if it is unclear."""
    row = power[0, 1 : _MOST_THREADS + 1]
    radii = np.rint(np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(power), 1 / len(power))] * 2)))
    is_clear = row.max() > _CLEAR_PEAK * np.median(power[radii == row.argmax() + 1])
    # The fibres in a thread may be stronger than the thread, but repeat along with it.
    count = np.gcd.reduce(np.flatnonzero(row >= 0.4 * row.max()) + 1)
    return int(count), float(is_clear * 2 * row.max() / (power.ravel()[1:].sum() + 1e-30))


def _is_random(normals: np.ndarray) -> bool:
    """Tell whether the tile has many features, on no lattice, and alike all over it."""
    level = normals[..., :2] - normals[..., :2].mean((0, 1))
    if level.var() < 1e-6:
        return False
    power = (np.abs(np.fft.fft2(level, axes=(0, 1))) ** 2).sum(-1) + 1e-12
    modes = power.sum() ** 2 / (power**2).sum()
    echoes = np.fft.fftshift(np.fft.ifft2(power).real) / power.mean()
    near = slice(len(echoes) * 7 // 16, len(echoes) * 9 // 16)
    echoes[near, near] = 0
    blocks = (level**2).reshape(4, -1, 4, len(level) // 4, 2).mean((1, 3)).reshape(-1, 2)
    unevenness = blocks.std(0).sum() / (blocks.mean(0).sum() + 1e-12)
    return bool(
        modes > _RANDOM_MODES and echoes.max() < _RANDOM_ECHO and unevenness < _RANDOM_UNEVENNESS
    )


def _leans(normals: np.ndarray, counts: tuple[int, ...], blur: float) -> np.ndarray:
    """Give the squares of the normals' X and Y, [axis, v, u], blurred by `blur` threads."""
    x, y = (np.fft.fftfreq(len(normals), 1 / len(normals)) / count for count in counts)
    kernel = np.exp(-2 * (np.pi * blur) ** 2 * (x**2 + y[:, None] ** 2))
    squares = np.moveaxis(normals[..., :2] ** 2, -1, 0)
    return np.asarray(np.fft.ifft2(np.fft.fft2(squares) * kernel).real.clip(0))
