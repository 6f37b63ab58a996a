"""Reading the closures' parameters from packed images: by the view, or by the place on the tile."""

from collections.abc import Sequence
from typing import NamedTuple

import bpy
import numpy as np

from puresample.closures.images import Images

from .graph import Graph, Pair, Value
from .placement import Frame


class Pixel(NamedTuple):
    rgb: Value
    alpha: Value


class View(NamedTuple):
    """The direction to the viewer, in the tile's frame."""

    level: Pair
    height: Value
    position: Pair
    """In a view image."""
    side: Value
    """1 from the back of a sheer material, and else 0."""


def add_view(graph: Graph, frame: Frame, sides: int) -> View:
    with graph.row("View direction, as a position in an image"):
        incoming, backfacing = graph.source("ShaderNodeNewGeometry", "Incoming", "Backfacing")
        *level, z = (graph.dot(incoming, axis) for axis in (frame.x, frame.y, frame.z))
        height = graph.math("ABSOLUTE", z)
        shrink = graph.math("DIVIDE", 0.5, graph.math("ADD", height, 1))
        position = graph.pair("MULTIPLY_ADD", level, (shrink, shrink), (0.5, 0.5), label="View UV")
        return View(level, height, position, backfacing if sides > 1 else 0)


def pack(name: str, pixels: np.ndarray) -> bpy.types.Image:
    """`pixels` are `[row, column, 4]`: floats, or bytes."""
    height, width, _ = pixels.shape
    is_float = pixels.dtype != np.uint8
    # Blender leaves names that start with a dot out of its menus.
    image = bpy.data.images.new(
        f".{name}", width, height, alpha=True, float_buffer=is_float, is_data=True
    )
    image.alpha_mode = "CHANNEL_PACKED"
    values = pixels.astype(np.float32).ravel()
    if not is_float:
        values /= 255
    image.pixels.foreach_set(values)
    image.pack()
    return image


def read(graph: Graph, image: bpy.types.Image, position: Value, **properties: str) -> Pixel:
    settings = {"extension": "EXTEND", **properties}
    return Pixel(*graph.node("ShaderNodeTexImage", {0: position}, image=image, **settings).outputs)


class Stack:
    """Images of one size in one image for each field, with their two sides abreast.

    EEVEE allows a material only a few images. Those that are interpolated stand one above the
    other. The rest alternate from column to column, so that a CPU fetches them together.
    """

    def __init__(
        self,
        graph: Graph,
        name: str,
        layers: Sequence[Images],
        position: Pair,
        side: Value,
        interpolation: str = "Linear",
    ) -> None:
        self._graph, self._layers, self._interpolation = graph, layers, interpolation
        blank, alternates = np.zeros_like(layers[0].colour), interpolation == "Closest"
        (sides, size, *_), count = blank.shape, len(layers)
        self._images = {}
        for field in dict.fromkeys(field for layer in layers for field in layer.by_field()):
            parts = [np.hstack([*layer.by_field().get(field, blank)]) for layer in layers]
            joined = np.stack(parts, 2).reshape(size, -1, 4) if alternates else np.vstack(parts)
            self._images[field] = pack(f"{name} {field}", joined)
        u, v = position
        self._corners: list[tuple[float, float]]
        if alternates:
            u = graph.math("SNAP", u, 1 / size)
            self._corners = [((index + 0.5) / (count * size * sides), 0) for index in range(count)]
        else:
            if sides > 1:
                # Interpolation must not reach into the other side's image.
                u = graph.math("MINIMUM", graph.math("MAXIMUM", u, 0.5 / size), 1 - 0.5 / size)
            self._corners = [(0, index / count) for index in range(count)]
        self._extent = 1 / sides, 1 if alternates else 1 / count, 0
        self._position = graph.join(graph.math("ADD", u, side) if sides > 1 else u, v)

    def pixels(self, index: int) -> dict[str, Pixel]:
        """By the fields of `Images` that the layer has."""
        graph, corner = self._graph, (*self._corners[index], 0)
        opposite = tuple(np.add(corner, self._extent))
        position = graph.between(self._position, corner, opposite, label="In the stack")
        return {
            field: read(graph, self._images[field], position, interpolation=self._interpolation)
            for field in self._layers[index].by_field()
        }


class Repeating:
    """Like a `Stack`, but of separate images, which interpolate across the tile's edges."""

    def __init__(self, graph: Graph, name: str, layers: Sequence[Images], position: Pair) -> None:
        self._graph, self._name, self._layers, self._position = graph, name, layers, position

    def pixels(self, index: int) -> dict[str, Pixel]:
        pixels, position = {}, self._graph.join(*self._position)
        for field, image in self._layers[index].by_field().items():
            packed = pack(f"{self._name} {field} {index + 1}", image[0])
            pixels[field] = read(self._graph, packed, position, extension="REPEAT")
        return pixels
