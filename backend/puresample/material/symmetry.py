"""The turns and mirrors that leave a tile's scattering as it is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Symmetry(NamedTuple):
    turns: int = 1
    """In a whole circle."""
    mirrored: bool = False
    axis: float = 0.0
    """The azimuth of one mirror, in degrees."""

    @staticmethod
    def stored_in(arrays: Mapping[str, np.ndarray]) -> Symmetry:
        turns, mirrored, axis = arrays.get("symmetry", (1, 0, 0))
        return Symmetry(int(turns), bool(mirrored), float(axis))

    def __str__(self) -> str:
        parts = [f"turns of {360 / self.turns:g}°"] * (self.turns > 1)
        parts += [f"a mirror along {self.axis:g}°"] * self.mirrored
        return " and ".join(parts) or "none"

    def arrays(self) -> dict[str, np.ndarray]:
        return {"symmetry": np.array(self, np.float32)} if self.order > 1 else {}

    @property
    def order(self) -> int:
        return self.turns * (1 + self.mirrored)
