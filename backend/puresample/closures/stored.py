"""This module fetches the arrays of a stored fit. It checks each, since a file may be damaged."""

from collections.abc import Iterator

import numpy as np

from ..errors import PureSampleError
from ..material import Material
from ..material.network import evaluate, layers
from .layout import output_count
from .views import by_view

PREFIX = "closures."
EDITION = 2
SIDES = ("front", "back")

_MAX_WIDTH, _MAX_DEPTH = 256, 8
_MAX_TABLE = 256
_AT_ONCE = 2**14


class StoredFit:
    """This gives checked access to the fit's arrays whose names start with `prefix`."""

    def __init__(self, material: Material, prefix: str = "") -> None:
        self._material, self._prefix = material, PREFIX + prefix

    def array(self, name: str, *shape: int | range) -> np.ndarray:
        """Return an array that must have `shape`, in which a range holds the allowed lengths."""
        array = self._material.arrays.get(self._prefix + name)
        allowed = [length if isinstance(length, range) else [length] for length in shape]
        if array is None or array.ndim != len(shape):
            raise self.damaged()
        if any(length not in lengths for length, lengths in zip(array.shape, allowed, strict=True)):
            raise self.damaged()
        return array.astype(np.float32)

    def table(self, name: str) -> np.ndarray:
        """Return a view image, `[row, column, kind, 3]`, of scattered and of direct light."""
        sizes = range(1, _MAX_TABLE + 1)
        table = self.array(name, sizes, sizes, 1 + self._material.sheer, 3)
        if table.shape[0] != table.shape[1]:
            raise self.damaged()
        return table.clip(0, None)

    def term_gains(self, wi: np.ndarray, terms: int) -> np.ndarray | None:
        """Give the factors on the dyes' terms, `[view, term]`, if the fit has any."""
        if not terms or f"{self._prefix}term_gain" not in self._material.arrays:
            return None
        size = len(self.array("term_gain", range(1, _MAX_TABLE + 1), range(_MAX_TABLE + 1), terms))
        return by_view(self.array("term_gain", size, size, terms).clip(1e-3, None), wi)

    def evaluate(self, name: str, inputs: np.ndarray, blocks: list[tuple[int, int]]) -> np.ndarray:
        """Run the stored network `name`, whose outputs must fill `blocks`."""
        name, width = self._prefix + name, inputs.shape[-1]
        try:
            stored = layers(self._material.arrays, name)
        except KeyError:
            raise self.damaged() from None
        for weight, bias, residual in stored:
            is_chained = bias.ndim == 1 and weight.shape == (bias.size, width)
            if residual or not is_chained or bias.size > _MAX_WIDTH:
                raise self.damaged()
            width = bias.size
        if not 0 < len(stored) <= _MAX_DEPTH or width != output_count(blocks):
            raise self.damaged()
        return evaluate(self._material.arrays, name, inputs)

    def damaged(self) -> PureSampleError:
        return PureSampleError(
            f"The material {self._material.header.source.name!r} has a damaged fit for Cycles. "
            "Make a new one with: puresample fit MATERIAL -o OUT"
        )


def albedo_name(stop: int) -> str:
    """Name the table of the albedo at one stop of the sliders."""
    return f"albedo{stop or ''}"


def in_chunks(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield `rows` in pieces, since a network's layers take far more memory than its inputs."""
    return (rows[first : first + _AT_ONCE] for first in range(0, len(rows), _AT_ONCE))


def without_fit(material: Material) -> Material:
    arrays = {name: a for name, a in material.arrays.items() if not name.startswith(PREFIX)}
    return Material(material.header, arrays).with_header(closures=None)
