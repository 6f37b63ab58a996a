"""The colours and numbers of a source that may differ from one walk to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.sliders import Slider
from .lookups import looked_up
from .tables import gather_row, upload

Rgb = tuple[float, float, float]
_ALL_WALKS = 2**30


class Palette:
    """A source's dyes and sliders. Walks see their own values, unless `using` has given others."""

    def __init__(self) -> None:
        self.dyes: dict[str, Rgb] = {}
        self.sliders: dict[str, Slider] = {}
        self._lock = RLock()

    def add(self, name: str, colour: Rgb) -> int:
        """Add a dye, and give its number."""
        self.dyes[name] = colour
        self._use(self.colours[None])
        return list(self.dyes).index(name)

    def add_slider(self, slider: Slider) -> None:
        self.sliders[slider.name] = slider
        self._use(self.colours[None])

    @property
    def colours(self) -> np.ndarray:
        """Give the dyes' own colours, as [dye, 3]."""
        return np.array(list(self.dyes.values()), np.float32).reshape(-1, 3)

    @property
    def positions(self) -> np.ndarray:
        """Give the positions of the sliders' own values."""
        return np.array([each.position(each.value) for each in self.sliders.values()], np.float32)

    @contextmanager
    def using(
        self,
        colourways: np.ndarray,
        walks_each: int = _ALL_WALKS,
        positions: np.ndarray | None = None,
    ) -> Iterator[None]:
        """Let walk i of those begun inside see the row `i // walks_each` of both arrays.

        `colourways` is [row, dye, 3], and the sliders' `positions` are [row, slider]. Other
        threads wait until the block ends.
        """
        with self._lock:
            try:
                self._use(colourways, walks_each, positions)
                yield
            finally:
                self._use(self.colours[None])

    def _use(
        self,
        colourways: np.ndarray,
        walks_each: int = _ALL_WALKS,
        positions: np.ndarray | None = None,
    ) -> None:
        if positions is None:
            positions = np.tile(self.positions, (len(colourways), 1))
        if self.dyes:
            self._rows = upload(np.pad(colourways.astype(np.float32), ((0, 0), (0, 0), (0, 1))))
        self._positions = dict(
            zip(self.sliders, map(upload, positions.T.astype("f4")), strict=True)
        )
        self._walks_each = dr.opaque(mi.UInt32, walks_each)

    def colour(self, dye: mi.UInt32 | int, walk: mi.UInt32) -> mi.Color3f:
        return mi.Color3f(*gather_row(self._rows, self._row(walk) * len(self.dyes) + dye, 4)[:3])

    def texture(self, dye: int) -> mi.Texture:
        """Give a dye for any of Mitsuba's BSDFs. The walk's number reaches it as `si.time`."""
        return looked_up(lambda si, _: self.colour(dye, mi.UInt32(si.time)))

    def slider_texture(self, name: str, function: Callable[[mi.Float], mi.Float]) -> mi.Texture:
        """Give a function of a slider's position, in the same way."""

        def lookup(si: mi.SurfaceInteraction3f, _: mi.Bool) -> mi.Float:
            row = self._row(mi.UInt32(si.time))
            return function(dr.gather(mi.Float, self._positions[name], row))

        return looked_up(lookup)

    def _row(self, walk: mi.UInt32) -> mi.UInt32:
        # Masked lanes of a call read 0 there, and an integer division by 0 ends the process.
        return walk // dr.maximum(self._walks_each, 1)
