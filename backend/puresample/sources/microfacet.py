"""A generated Beckmann surface: a periodic Gaussian random field."""

from __future__ import annotations

import mitsuba as mi
import numpy as np

from .heightfield import heightfield_source
from .tile import TileSource

# Enough cells for smooth bumps, and enough bumps for their slopes to make a smooth distribution.
_CELLS = 1024
_CORRELATION_CELLS = 3.0


def microfacet_source(alpha_u: float, alpha_v: float, bsdf: mi.BSDF) -> TileSource:
    # Random phases under the exact spectrum of a Gaussian autocorrelation.
    noise = np.fft.rfft2(np.random.default_rng(0).standard_normal((_CELLS, _CELLS)))
    frequency = np.hypot(np.fft.fftfreq(_CELLS)[:, None], np.fft.rfftfreq(_CELLS))
    amplitude = np.exp(-0.5 * (np.pi * _CORRELATION_CELLS * frequency) ** 2)
    heights = np.fft.irfft2(amplitude * noise / np.abs(noise))

    # In a bilinear cell the slope runs linearly between those of two opposite edges.
    near = np.roll(heights, -1, axis=1) - heights
    far = np.roll(near, -1, axis=0)
    deviation = np.sqrt(np.mean(near * near + near * far + far * far) / 3)
    # Beckmann's slopes have the deviation alpha / sqrt(2); stretching the tile sets each axis.
    size = _CELLS / alpha_u, _CELLS / alpha_v
    return heightfield_source(heights / (deviation * np.sqrt(2)), size, bsdf)
