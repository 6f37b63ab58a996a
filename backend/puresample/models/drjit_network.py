"""Stored networks in Dr.Jit, in plain float32.

Cooperative vectors are over 20 times slower than this inside a BSDF call on the CPU, and need
float16 and a recent driver on CUDA.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import drjit as dr
import mitsuba as mi
import numpy as np

from ..material.network import Layer, layers
from .drjit_parts import Rows

_MAX_UNROLLED = 20_000
"""So many multiply-adds are unrolled. That runs fastest, but LLVM compiles 4,000 in a second."""
_SUMS = 8
"""So many unrolled sums grow side by side, so that none waits for its last step."""
_BLOCK = 4
"""Each turn of a layer's loop takes so many inputs."""

Values = list["mi.Float"]


class Network:
    def __init__(self, arrays: Mapping[str, np.ndarray], name: str, compact: bool = False) -> None:
        self._activation = _hard_swish if compact else _silu
        self._layers = [_Dense(layer) for layer in layers(arrays, name)]
        self._weights = sum(dense.layer.weight.size for dense in self._layers)

    def __call__(self, inputs: Sequence[mi.Float]) -> Values:
        return self.with_derivatives(inputs, 0)[0]

    def with_derivatives(self, inputs: Sequence[mi.Float], count: int) -> list[Values]:
        """Give the outputs, then their derivatives by each of the first `count` inputs."""
        unroll = self._weights * (1 + count) <= _MAX_UNROLLED
        first, *others = self._layers
        rows = first([list(inputs)], unroll)
        rows += [[mi.Float(w) for w in first.layer.weight[:, i].tolist()] for i in range(count)]
        rows = self._activation(rows)
        for dense in others[:-1]:
            active = self._activation(dense(rows, unroll))
            if dense.layer.residual:
                active = [
                    list(map(sum, zip(*pair, strict=True)))
                    for pair in zip(rows, active, strict=True)
                ]
            rows = active
        return others[-1](rows, unroll)


def _hard_swish(rows: list[Values]) -> list[Values]:
    (values,) = rows
    # On x86 a selection is one instruction, and `dr.clip`'s care for NaN takes several.
    gates = (dr.fma(x, 1 / 6, 0.5) for x in values)
    gates = (dr.select(gate > 0, gate, 0) for gate in gates)
    return [[x * dr.select(gate < 1, gate, 1) for x, gate in zip(values, gates, strict=True)]]


def _silu(rows: list[Values]) -> list[Values]:
    values, *tangents = rows
    gates = [dr.rcp(1 + dr.exp(dr.minimum(-x, 60))) for x in values]
    outputs = [x * gate for x, gate in zip(values, gates, strict=True)]
    slopes = [dr.fma(y, 1 - g, g) for y, g in zip(outputs, gates, strict=True)] if tangents else []
    return [outputs] + [[t * s for t, s in zip(row, slopes, strict=True)] for row in tangents]


class _Dense:
    """This applies a layer to a row of values, and without its bias to any rows of tangents."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer
        outputs, inputs = layer.weight.shape
        self._columns = Rows(np.pad(layer.weight.T, ((0, -inputs % _BLOCK), (0, -outputs % 4))))

    def __call__(self, rows: list[Values], unroll: bool) -> list[Values]:
        bias = self.layer.bias.tolist()
        sums = [[mi.Float(0 if tangent else b) for b in bias] for tangent in range(len(rows))]
        return self._unrolled(rows, sums) if unroll else self._looped(rows, sums)

    def _unrolled(self, rows: list[Values], sums: list[Values]) -> list[Values]:
        step = max(_SUMS // len(rows), 1)
        for first in range(0, len(self.layer.bias), step):
            for index, weights in enumerate(self.layer.weight[first : first + step].T.tolist()):
                # Dr.Jit keeps the order of its scopes. Within one it would finish each sum in turn.
                dr.detail.new_scope(dr.backend_v(mi.Float))
                for row, total in zip(rows, sums, strict=True):
                    for output, weight in enumerate(weights, first):
                        if weight:
                            total[output] = dr.fma(row[index], weight, total[output])
        return sums

    def _looped(self, rows: list[Values], sums: list[Values]) -> list[Values]:
        inputs = len(rows[0])
        zeros = [mi.Float(0)] * _BLOCK

        def add_block(first: mi.UInt32, rows: list[Values], sums: list[Values]) -> tuple:
            for offset in range(_BLOCK):
                column = self._columns[first + offset]
                sums = [
                    [dr.fma(row[offset], w, s) for w, s in zip(column, total, strict=False)]
                    for row, total in zip(rows, sums, strict=True)
                ]
            # Variables cannot be indexed inside a BSDF call, so the inputs move down instead.
            return first + _BLOCK, [row[_BLOCK:] + zeros for row in rows], sums

        state = (mi.UInt32(0), [[mi.Float(value) for value in row] for row in rows], sums)
        return dr.while_loop(state, lambda first, *_: first < inputs, add_block, mode="symbolic")[2]
