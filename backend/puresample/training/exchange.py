"""Passing arrays between Dr.Jit and torch by DLPack, which copies nothing on a shared device."""

from __future__ import annotations

from collections.abc import Sequence

import mitsuba as mi
import torch
from torch import Tensor


def to_torch(columns: Sequence[mi.Float], rows: int, device: str) -> Tensor:
    """Give [row, column, entry], where each column's entries are divided among the rows."""
    return torch.stack([column.torch().view(rows, -1) for column in columns], 1).to(device)


def to_drjit(values: Tensor) -> mi.Float:
    """Give the values as a flat array. Mitsuba may be on the CPU while torch is on the GPU."""
    return mi.Float(values.flatten().contiguous().to(mi.Float(0).torch().device))
