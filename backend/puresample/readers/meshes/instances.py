"""The matrices of a mesh's instances."""

from pathlib import Path

import numpy as np

from ...errors import PureSampleError
from ...sources.mesh import MAX_INSTANCES


def read_instances(path: Path) -> np.ndarray:
    """n x 3 x 4 invertible matrices."""
    try:
        stored = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OSError, EOFError) as error:
        raise PureSampleError(
            f"{path} is not a NumPy .npy file ({error}). Save it again."
        ) from error
    if stored.shape[1:] not in ((4, 4), (3, 4)) or stored.dtype.kind not in "fiu":
        raise PureSampleError(
            f"{path} holds {stored.dtype} of shape {stored.shape}. "
            "Instances are n x 4 x 4 or n x 3 x 4 numbers."
        )
    if len(stored) > MAX_INSTANCES:
        raise PureSampleError(
            f"{path} has {len(stored):,} instances; the limit is {MAX_INSTANCES:,}. "
            "Use a smaller tile."
        )
    if not (np.abs(stored) < 1e30).all():
        raise PureSampleError(f"{path} has instances that are NaN or infinite. Remove them.")
    if np.abs(stored[:, 3:, :3]).max(initial=0) > 1e-6:
        raise PureSampleError(
            f"{path} has matrices whose last row is not (0, 0, 0, 1). Transpose them."
        )
    return invertible(np.array(stored[:, :3], float))


def invertible(matrices: np.ndarray) -> np.ndarray:
    """Without the 3 x 4 matrices that scale their instance to nothing."""
    # An instance that is flattened along one axis still has faces; leave it a trace of thickness.
    linear = matrices[:, :, :3]
    flat = np.flatnonzero(np.abs(np.linalg.det(linear)) <= 1e-15 * np.abs(linear).max((1, 2)) ** 3)
    left, scales, right = np.linalg.svd(linear[flat])
    linear[flat] = left * np.maximum(scales, 1e-6 * scales[:, 1:2])[:, None] @ right
    return np.delete(matrices, flat[scales[:, 1] <= 1e-9 * scales[:, 0]], axis=0)
