"""Many products of small matrices, which are the largest part of a step."""

import numpy as np
import torch
from torch import Tensor

_HAS_SMALL_KERNELS = torch.backends.cpu.get_cpu_capability() == "AVX512"
"""With AVX-512, numpy's OpenBLAS multiplies small matrices 3 times as fast as torch's MKL."""
_MOST_DOT_PRODUCTS = 1200
"""If the right matrix is transposed, OpenBLAS is that fast only for results up to this size."""


def products(left: Tensor, right: Tensor) -> Tensor:
    """Do what `torch.bmm` does, without a gradient."""
    if not (left.is_cpu and _HAS_SMALL_KERNELS):
        return torch.bmm(left, right)
    a, b = left.detach().numpy(), right.detach().numpy()
    rows, columns = a.shape[1], b.shape[2]
    result = np.empty((len(a), rows, columns), a.dtype)
    width = columns if right.stride(2) == 1 else max(_MOST_DOT_PRODUCTS // rows, 1)
    with np.errstate(all="ignore"):
        for start in range(0, columns, width):
            np.matmul(a, b[..., start : start + width], out=result[..., start : start + width])
    return torch.from_numpy(result)
