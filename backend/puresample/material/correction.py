"""A level's correction as it is stored: tables of what its lobes miss, relative to the lobes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

PREFIX = "correction."
CHARTS = {"polar": (3, 3), "half": (3, 2), "exit": (1, 4), "incident": (3, 2)}
"""The channels and the axes of each table. `models/correction.py` gives the axes their meaning."""
MAX_CELLS = 2**21


class Table(NamedTuple):
    levels: np.ndarray
    """int8 [channel, *cell]. Red and blue are relative to green, so that grey packs well."""
    step: float
    bounds: np.ndarray
    """[2, axis]: the outer edges of the first cells and of the last."""

    @classmethod
    def of(cls, values: np.ndarray, step: float, bounds: np.ndarray) -> "Table":
        levels = values / step
        if len(levels) == 3:
            levels[::2] -= levels[1]
        return cls(np.rint(levels).clip(-63, 63).astype(np.int8), step, bounds)

    def in_steps(self) -> np.ndarray:
        """[channel, *cell]: each channel's own value."""
        steps = self.levels.astype(np.int16)
        if len(steps) == 3:
            steps[::2] += steps[1]
        return steps.clip(-127, 127)


def stored_tables(arrays: Mapping[str, np.ndarray]) -> dict[str, Table]:
    return {
        chart: Table(arrays[name], float(arrays[f"{name}.step"][0]), arrays[f"{name}.bounds"])
        for chart in CHARTS
        if (name := PREFIX + chart) in arrays
    }


def table_arrays(tables: Mapping[str, Table]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for chart, (levels, step, bounds) in tables.items():
        parts = {"": levels, ".step": np.full(1, step, "f4"), ".bounds": bounds.astype(np.float32)}
        arrays |= {PREFIX + chart + suffix: array for suffix, array in parts.items()}
    return arrays
