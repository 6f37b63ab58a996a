"""Sockets that act as numbers, so that the backend's formulas can write nodes."""

import math
from typing import Any

from puresample.material.parameters import Parameter

from .graph import Graph, Value
from .sockets import parameter_value


class Number:
    """This is `scale` × a socket + `offset`. Constants cost no node until the value is needed.

    Products of sockets use plain Multiply nodes, which Cycles folds away if one of them is 0.
    """

    def __init__(self, graph: Graph, socket: Value, scale: float = 1, offset: float = 0) -> None:
        self.graph, self._socket, self._scale, self._offset = graph, socket, scale, offset

    @property
    def socket(self) -> Value:
        if (self._scale, self._offset) != (1, 0):
            self._socket = self.graph.math("MULTIPLY_ADD", self._socket, self._scale, self._offset)
            self._scale, self._offset = 1, 0
        return self._socket

    def apply(self, operation: str, *others: Any) -> "Number":
        return Number(self.graph, self.graph.math(operation, self.socket, *map(plain, others)))

    def __add__(self, other: Any) -> "Number":
        if isinstance(other, Number):
            return self.apply("ADD", other)
        return Number(self.graph, self._socket, self._scale, self._offset + other)

    def __mul__(self, other: Any) -> "Number":
        if isinstance(other, Number):
            return self.apply("MULTIPLY", other)
        return Number(self.graph, self._socket, self._scale * other, self._offset * other)

    def __sub__(self, other: Any) -> "Number":
        return self.apply("SUBTRACT", other) if isinstance(other, Number) else self + -other

    def __rsub__(self, other: float) -> "Number":
        return self * -1 + other

    def __truediv__(self, other: "Number") -> "Number":
        return self.apply("DIVIDE", other)

    __radd__, __rmul__ = __add__, __mul__


def plain(value: Any) -> Value:
    """Give a `Number`'s socket, or a constant as it is."""
    return value.socket if isinstance(value, Number) else value


class Functions:
    """These stand in for Dr.Jit's functions. Each takes a `Number` first."""

    @staticmethod
    def floor(x: Number) -> Number:
        return x.apply("FLOOR")

    @staticmethod
    def sin(x: Number) -> Number:
        return x.apply("SINE")

    @staticmethod
    def exp(x: Number) -> Number:
        return x.apply("EXPONENT")

    @staticmethod
    def log(x: Number) -> Number:
        return x.apply("LOGARITHM", math.e)

    @staticmethod
    def sqrt(x: Number) -> Number:
        return x.apply("SQRT")

    @staticmethod
    def minimum(x: Number, other: Any) -> Number:
        return x.apply("MINIMUM", other)

    @staticmethod
    def maximum(x: Number, other: Any) -> Number:
        return x.apply("MAXIMUM", other)

    @staticmethod
    def clip(x: Any, low: float, high: float) -> Any:
        if not isinstance(x, Number):
            return min(max(x, low), high)
        return x.apply("MAXIMUM", low).apply("MINIMUM", high)


def clamped_number(graph: Graph, parameter: Parameter) -> Number:
    """Give the group's input for a parameter, within its range."""
    value = Number(graph, parameter_value(graph, parameter))
    clamped: Number = Functions.clip(value, parameter.low, parameter.high)
    return clamped
