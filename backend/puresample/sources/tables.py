"""NumPy tables on the device."""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi


def gather_row(table: Any, index: mi.UInt32, length: int, active: mi.Bool = True) -> list[Any]:
    """Row `index` of a flat `mi.Float` or `mi.UInt32` table, in one load a lane."""
    row_type = mi.ArrayXf if dr.is_float_v(table) else mi.ArrayXu
    return list(dr.gather(row_type, table, index, active, shape=(length, dr.width(index))))
