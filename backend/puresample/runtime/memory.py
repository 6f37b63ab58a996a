"""Handing numpy arrays to Dr.Jit."""

import numpy as np


def aligned(values: np.ndarray) -> np.ndarray:
    """A flat copy on a 64-byte boundary.

    Dr.Jit maps an array's memory. Where that happens not to be aligned it writes other code, which
    misses the kernel cache and gathers packets one number at a time.
    """
    spare = np.empty(values.size + 16, values.dtype)
    copy = spare[-spare.ctypes.data % 64 // values.itemsize :][: values.size]
    copy[:] = values.ravel()
    return copy
