"""The dyes' effect on a closure's colour. For dyes that are not linked, Cycles folds most of it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from puresample.closures.decoding import dye_terms
from puresample.closures.images import Images
from puresample.material import Header

from .graph import Graph, Value
from .lookups import Pixel
from .primaries import Conversion
from .sockets import parameter_value


class Dyeing:
    """It holds the sockets of the dyes' terms, and mixes them for each closure."""

    def __init__(self, graph: Graph, terms: list[Value]) -> None:
        self._graph, self._terms = graph, terms

    @staticmethod
    def add(graph: Graph, header: Header, terms: np.ndarray, conversion: Conversion) -> "Dyeing":
        with graph.row("Light that has met the dyes: not at all, once, and many times"):
            given = (parameter_value(graph, dye.parameter) for dye in header.dyes)
            colours = [_Colour(graph, conversion.to_own(each)) for each in given]
            found = dye_terms(terms, colours, header.dye_floor, _Colour)
            return Dyeing(graph, [term.socket for term in found])

    def scaled(self, gains: Pixel) -> "Dyeing":
        """Multiply each term but the last by a channel of `gains`."""
        graph, (*others, last) = self._graph, self._terms
        factors = [*graph.split(gains.rgb), gains.alpha]
        return Dyeing(graph, [*map(graph.scaled, others, factors), last])

    def factor(self, images: Images, pixels: dict[str, Pixel]) -> Value:
        graph = self._graph
        if images.even_blend is None:
            rgb, alpha = pixels["blend"]
            return self._mix([*graph.split(rgb), alpha])
        front, *back = (self._mix(side) for side in images.even_blend.tolist())
        if not back:
            return front
        (backfacing,) = graph.source("ShaderNodeNewGeometry", "Backfacing")
        return graph.mix("VECTOR", backfacing, front, *back)

    def _mix(self, blend: Iterable[Value]) -> Value:
        *others, mix = self._terms
        for term, factor in zip(others, blend, strict=False):
            mix = self._graph.mix("VECTOR", factor, mix, term)
        return mix


class _Colour:
    """A socket that acts as an array, and its class as numpy, so the formulas are written once."""

    __array_ufunc__ = None

    def __init__(self, graph: Graph, socket: Value) -> None:
        self._graph, self.socket = graph, socket

    def _with(self, operation: str, other: Any) -> "_Colour":
        value = other.socket if isinstance(other, _Colour) else tuple(np.broadcast_to(other, 3))
        return _Colour(self._graph, self._graph.vector(operation, self.socket, value))

    def _by_channel(self, operation: str, *operands: float) -> "_Colour":
        graph = self._graph
        channels = [graph.math(operation, each, *operands) for each in graph.split(self.socket)]
        return _Colour(graph, graph.join(*channels))

    def __add__(self, other: Any) -> "_Colour":
        return self._with("ADD", other)

    def __sub__(self, other: Any) -> "_Colour":
        return self._with("SUBTRACT", other)

    def __mul__(self, other: Any) -> "_Colour":
        return self._with("MULTIPLY", other)

    def __truediv__(self, other: Any) -> "_Colour":
        return self._with("DIVIDE", other)

    __radd__, __rmul__ = __add__, __mul__

    def clip(self, low: float, high: float) -> "_Colour":
        return self._with("MAXIMUM", low)._with("MINIMUM", high)

    def log(self) -> "_Colour":
        return self._by_channel("LOGARITHM", math.e)

    def exp(self) -> "_Colour":
        return self._by_channel("EXPONENT")
