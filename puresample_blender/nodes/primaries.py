"""Colours between a material's primaries and the file's working space."""

from collections.abc import Iterable

import numpy as np
from mathutils import Color

from puresample.material import Header
from puresample.material.primaries import FROM_REC709, REC709, Primaries, converted

from .graph import Graph, Value


def working_primaries() -> Primaries:
    red = Color((1, 0, 0)).from_rec709_linear_to_scene_linear()
    return min(FROM_REC709, key=lambda name: abs(FROM_REC709[name][0][0] - red.r))


def in_working_space(colour: Iterable[float], given: Primaries) -> list[float]:
    return list(converted(colour, given, working_primaries()).clip(0, 1))


def shown_albedo(header: Header) -> list[float]:
    return in_working_space(header.albedo, header.primaries)


class Conversion:
    """These nodes hold Rec. 709's primaries as colours, which fit into every working space.

    Blender converts those when the space changes, and when another file links or appends them.
    Where the space is the material's own, Cycles folds the whole conversion away.
    """

    def __init__(self, graph: Graph, own: Primaries) -> None:
        self._graph = graph
        with graph.row("The material's red, green and blue, in the file's working space"):
            rec709 = [graph.shader("ShaderNodeRGB", {}) for _ in range(3)]
            for socket, colour in zip(rec709, np.eye(3), strict=True):
                socket.default_value = (*in_working_space(colour, REC709), 1)
            shares = converted(np.eye(3), own, REC709)
            self._axes = [self._sum(rec709, [(x, x, x) for x in each]) for each in shares]
            gap = graph.vector("LENGTH", graph.vector("SUBTRACT", self._axes[0], (1, 0, 0)))
            self._differs = graph.math("GREATER_THAN", gap, 0.01, label="The spaces differ")

    def to_working(self, colour: Value) -> Value:
        changed = self._sum(self._axes, self._graph.split(colour))
        return self._graph.mix("RGBA", self._differs, colour, changed, "In the working space")

    def to_own(self, colour: Value) -> Value:
        graph, axes, channels = self._graph, self._axes, []
        for index, axis in enumerate(axes):
            across = graph.vector("CROSS_PRODUCT", axes[index - 2], axes[index - 1])
            lengths = [graph.vector("DOT_PRODUCT", across, each) for each in (colour, axis)]
            channels.append(graph.math("DIVIDE", *lengths))
        return graph.mix("RGBA", self._differs, colour, graph.join(*channels), "As it was baked")

    def _sum(self, colours: Iterable[Value], shares: Iterable[Value]) -> Value:
        total: Value = (0, 0, 0)
        for colour, share in zip(colours, shares, strict=True):
            total = self._graph.vector("MULTIPLY_ADD", colour, share, total)
        return total
