"""Reading the closures' parameters from packed images: by the view, or by the place on the tile."""

from collections.abc import Sequence
from typing import NamedTuple

import bpy
import numpy as np

from puresample.closures.images import Images
from puresample.material.sliders import Stops

from .graph import Graph, Pair, Value
from .numbers import Functions, Number, clamped_number, plain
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
    sheet: Value
    """This is the number of the view image that belongs to the side and to the sliders' stop."""


def add_view(graph: Graph, frame: Frame, sheer: bool, stops: Stops) -> View:
    with graph.row("View direction, as a position in an image"):
        incoming, backfacing = graph.source("ShaderNodeNewGeometry", "Incoming", "Backfacing")
        *level, z = (graph.dot(incoming, axis) for axis in (frame.x, frame.y, frame.z))
        height = graph.math("ABSOLUTE", z)
        shrink = graph.math("DIVIDE", 0.5, graph.math("ADD", height, 1))
        position = graph.pair("MULTIPLY_ADD", level, (shrink, shrink), (0.5, 0.5), label="View UV")
        side = backfacing if sheer else 0
        return View(level, height, position, side, _sheet(graph, side, stops))


def _sheet(graph: Graph, side: Value, stops: Stops) -> Value:
    """Choose one of the two nearest stops of each slider at random, as often as it is near."""
    if not stops.sliders:
        return side
    (point,) = graph.source("ShaderNodeNewGeometry", "Position")
    noise = graph.split(graph.node("ShaderNodeTexWhiteNoise", {0: point}).outputs["Color"])
    values = {each.key: clamped_number(graph, each.parameter) for each in stops.sliders}
    for place, drawn in zip(stops.places(values, Functions), noise, strict=False):
        stop = Functions.floor(place + (Number(graph, drawn) * 0.998 + 0.001))
        side = graph.math("MULTIPLY_ADD", side, stops.each, plain(stop))
    return side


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
    """Images of one size, one above the other and their sides and stops abreast.

    EEVEE allows a material only a few images. Each stays in one piece, as Simplify may shrink it.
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
        blank = np.zeros_like(layers[0].colour)
        self._images = {}
        for field in dict.fromkeys(field for layer in layers for field in layer.by_field()):
            rows = [np.hstack([*layer.by_field().get(field, blank)]) for layer in layers]
            self._images[field] = pack(f"{name} {field}", np.vstack(rows))
        u, v = position
        if len(blank) > 1:
            if interpolation != "Closest":
                # Interpolation must not reach into the other side's image.
                margin = 0.5 / blank.shape[1]
                u = graph.math("MINIMUM", graph.math("MAXIMUM", u, margin), 1 - margin)
            u = graph.math("ADD", u, side)
        self._position, self._width = graph.join(u, v), 1 / len(blank)

    def pixels(self, index: int) -> dict[str, Pixel]:
        """By the fields of `Images` that the layer has."""
        graph, count = self._graph, len(self._layers)
        corners = (0, index / count, 0), (self._width, (index + 1) / count, 0)
        position = graph.between(self._position, *corners, label="In the stack")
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
