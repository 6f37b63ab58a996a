"""MERL's `.binary` files of isotropic BRDFs (Matusik et al. 2003)."""

from pathlib import Path

import numpy as np

from ..errors import PureSampleError

# The files hold the cameras' values, which these turn into red, green and blue per steradian.
_SCALES = np.array([1.0, 1.15, 1.66]) / 1500
_MAX_CELLS = 16 * 90 * 90 * 180


def read_merl(path: Path) -> np.ndarray:
    """[half angle, difference angle, difference azimuth, channel]; 0 where nothing was measured."""
    with path.open("rb") as stream:
        shape = np.frombuffer(stream.read(12).ljust(12, b"\0"), "<i4").tolist()
        cells = shape[0] * shape[1] * shape[2]
        if min(shape) < 1 or max(shape) > 1 << 16:
            raise PureSampleError(
                f"{path} is no MERL BRDF: it does not start with three sizes. Download it again."
            )
        if cells > _MAX_CELLS:
            raise PureSampleError(
                f"{path} has {cells:,} cells; the limit is {_MAX_CELLS:,}. Resample it."
            )
        size, expected = path.stat().st_size, 12 + 24 * cells
        if size != expected:
            raise PureSampleError(
                f"{path} has {size:,} bytes, where a MERL BRDF of its sizes has {expected:,}. "
                "Download it again."
            )
        table = np.zeros((cells, 3), np.float32)
        for channel, scale in enumerate(_SCALES):
            values = np.fromfile(stream, "<f8", cells)
            table[:, channel] = np.where((values > 0) & (values < 1e30), values * scale, 0)
    return table.reshape(*shape, 3)
