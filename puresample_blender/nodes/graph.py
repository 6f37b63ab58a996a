"""Writing shader nodes as expressions, laid out in labelled rows that read left to right.

On a CPU, Cycles takes three times as long for a Vector Math node as for a Mix node, and four times
as long as for a Math node. So what varies over a surface is worked out with those two, where they
can. `vector` is for the rest, and for the group's inputs, whose zeros and ones Cycles folds away.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

# An output socket to link from, or a constant.
Value = Any
Pair = Sequence[Value]

COLUMN_WIDTH = 200
NODE_HEIGHT = 240
ROW_GAP = 100


class Graph:
    """Adds nodes to a tree. A node stands one column right of its inputs in the same row."""

    def __init__(self, tree: bpy.types.ShaderNodeTree) -> None:
        self._tree = tree
        self._top = 0
        self._frame = None
        self._columns: dict[str, int] = {}
        self._places: dict[str, tuple[float, float]] = {}

    @contextmanager
    def row(self, label: str) -> Iterator[None]:
        """Put the nodes that the block adds into one frame, below the earlier ones."""
        frame = self._tree.nodes.new("NodeFrame")
        frame.label = label
        self._frame, self._columns = frame, {}
        yield
        if self._columns:
            self._top -= max(Counter(self._columns.values()).values()) * NODE_HEIGHT + ROW_GAP
        else:
            self._tree.nodes.remove(frame)
        self._place_nodes()

    def _place_nodes(self) -> None:
        """Blender updates the whole tree after each single change, so these are made at once."""
        nodes = self._tree.nodes
        places = [self._places.pop(node.name, None) or node.location[:] for node in nodes]
        nodes.foreach_set("location", [part for place in places for part in place])

    def node(
        self, kind: str, inputs: Mapping[Any, Value] | None = None, **properties: Any
    ) -> bpy.types.Node:
        node = self._tree.nodes.new(kind)
        for name, value in properties.items():
            if getattr(node, name) != value:
                setattr(node, name, value)
        column = 0
        for key, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                self._tree.links.new(value, node.inputs[key])
                column = max(column, self._columns.get(value.node.name, -1) + 1)
            elif np.any(np.array(node.inputs[key].default_value) != value):
                node.inputs[key].default_value = value
        above = list(self._columns.values()).count(column)
        self._columns[node.name] = column
        node.parent = self._frame
        node.width = COLUMN_WIDTH - 40
        self._places[node.name] = (column * COLUMN_WIDTH, self._top - above * NODE_HEIGHT)
        return node

    def shader(self, kind: str, inputs: Mapping[Any, Value], **properties: Any) -> Value:
        return self.node(kind, inputs, **properties).outputs[0]

    def math(self, operation: str, *operands: Value, label: str = "") -> Value:
        inputs = dict(enumerate(operands))
        return self.node("ShaderNodeMath", inputs, operation=operation, label=label).outputs[0]

    def vector(self, operation: str, *operands: Value, label: str = "") -> Value:
        keys = (0, "Scale") if operation == "SCALE" else range(len(operands))
        inputs = dict(zip(keys, operands, strict=True))
        node = self.node("ShaderNodeVectorMath", inputs, operation=operation, label=label)
        return node.outputs["Value" if operation in ("DOT_PRODUCT", "LENGTH") else "Vector"]

    def pair(self, operation: str, *operands: Pair, label: str = "") -> Pair:
        """`math` on X, and on Y."""
        return [self.math(operation, *each, label=label) for each in zip(*operands, strict=True)]

    def mix(self, kind: str, factor: Value, first: Value, second: Value, label: str = "") -> Value:
        """`kind` is FLOAT, VECTOR or RGBA. The Mix node has sockets of the same names for each."""
        order = ("FLOAT", "VECTOR", "RGBA").index(kind)
        inputs = {0: factor, 2 + 2 * order: first, 3 + 2 * order: second}
        node = self.node("ShaderNodeMix", inputs, data_type=kind, clamp_factor=False, label=label)
        return node.outputs[order]

    def between(self, factors: Value, first: Value, second: Value, label: str = "") -> Value:
        """A mix of vectors, with a factor for each component."""
        settings = {"data_type": "VECTOR", "factor_mode": "NON_UNIFORM", "clamp_factor": False}
        inputs = {1: factors, 4: first, 5: second}
        return self.node("ShaderNodeMix", inputs, label=label, **settings).outputs[1]

    def product(self, first: Value, second: Value) -> Value:
        return self.between(first, (0, 0, 0), second, "Multiply")

    def filtered(self, colour: Value, filter_colour: Value) -> Value:
        """Multiply two colours with a node that Cycles folds away if one of them is white."""
        result = self.mix("RGBA", 1, colour, filter_colour, "Multiply")
        result.node.blend_type = "MULTIPLY"
        return result

    def scaled(self, vector: Value, factor: Value) -> Value:
        return self.mix("VECTOR", factor, (0, 0, 0), vector, "Scale")

    def dot(self, first: Value, second: Value) -> Value:
        # A number's socket takes the mean of a vector.
        return self.math("MULTIPLY", self.product(first, second), 3, label="Dot product")

    def sum_of_products(self, first: Pair, second: Pair, rest: Value = 0) -> Value:
        for factors in zip(first, second, strict=True):
            rest = self.math("MULTIPLY_ADD", *factors, rest)
        return rest

    def split(self, vector: Value) -> tuple[Value, ...]:
        # Cycles runs the colour nodes in one instruction, and their XYZ twins in three.
        return tuple(self.node("ShaderNodeSeparateColor", {0: vector}).outputs)

    def join(self, *components: Value, label: str = "") -> Value:
        inputs = dict(enumerate(components))
        return self.node("ShaderNodeCombineColor", inputs, label=label).outputs[0]

    def source(self, kind: str, *names: str) -> tuple[Value, ...]:
        """Some outputs of an input node, with its others hidden."""
        node = self.node(kind)
        node.outputs.foreach_set("hide", [socket.name not in names for socket in node.outputs])
        return tuple(node.outputs[name] for name in names)
