"""A recipe's `medium` table."""

import numpy as np

from ..sources.media import Medium
from .dyes import is_dye, read_dye
from .table import Table


def read_medium(table: Table, extinction: str, most: float) -> Medium:
    table.allow("albedo", extinction, "g")
    dyed = isinstance(table.values.get("albedo"), dict) and is_dye(table.table("albedo"))
    return Medium(
        albedo=np.ones(3) if dyed else table.numbers("albedo", 3, 0, 1),
        dye=read_dye(table.table("albedo")) if dyed else None,
        extinction=table.numbers(extinction, 3, 0, most),
        g=min(max(table.number("g", -1, 1, default=0), -0.9999), 0.9999),
    )
