"""Which texel a view sees: the nodes' twin of `Parallax.look`."""

import bpy
import numpy as np

from puresample.closures.parallax import Parallax
from puresample.material.fit import PARALLAX_VIEWS
from puresample.material.pinned import FIT_MIN_VIEW_COSINE

from .graph import Graph, Pair, Value
from .lookups import Pixel, View, pack, read


def add_noise(graph: Graph, uv: Pair) -> Pair:
    """Two random numbers, within a half of zero."""
    with graph.row("Random numbers"):
        node = graph.node("ShaderNodeTexWhiteNoise", {0: graph.join(*uv)}, noise_dimensions="2D")
        drawn = graph.split(node.outputs["Color"])[:2]
        return graph.pair("MULTIPLY_ADD", drawn, (0.999, 0.999), (-0.5, -0.5))


def add_parallax(
    graph: Graph, name: str, parallax: Parallax, view: View, uv: Pair, noise: Pair
) -> tuple[Pair, Value]:
    """The UV that is seen, and 1 where the view meets nothing."""
    sides, *_, size = parallax.depths.shape
    cell_size = np.array([1 / sides, 1, 0]) / PARALLAX_VIEWS

    with graph.row("Parallax: one of the table's nearest views, at random"):
        near = graph.pair("MULTIPLY_ADD", view.position, [PARALLAX_VIEWS - 1] * 2, noise)
        column, row = graph.pair("ROUND", near)
        if sides > 1:
            column = graph.math("MULTIPLY_ADD", view.side, PARALLAX_VIEWS, column)
        cell = graph.join(column, row)
        corner = graph.product(cell, cell_size)
        opposite = graph.between(cell, cell_size, 2 * cell_size)

        def in_cell(image: bpy.types.Image, place: Value) -> Pixel:
            position = graph.between(place, corner, opposite)
            return read(graph, image, position, interpolation="Closest")

        back, depth = in_cell(pack(f"{name} parallax views", _views(parallax)), (0.5, 0.5, 0))
        back = graph.split(back)[:2]

    with graph.row("Parallax: how deep this view sees"):
        run = graph.math("DIVIDE", -1, graph.math("MAXIMUM", view.height, FIT_MIN_VIEW_COSINE))
        ahead = graph.pair("MULTIPLY", view.level, parallax.thickness.tolist())
        apart = graph.pair("SUBTRACT", graph.pair("MULTIPLY", ahead, (run, run)), back)
        start = jittered(graph, uv, noise, size)
        depths = pack(f"{name} parallax depths", _depths(parallax))
        for _ in range(parallax.lookups):
            entry = graph.pair("MULTIPLY_ADD", apart, (depth, depth), start)
            missed, depth = in_cell(depths, graph.vector("FRACTION", graph.join(*entry)))
        seen = graph.pair("MULTIPLY_ADD", back, (depth, depth), entry)
        return jittered(graph, seen, noise, -size), missed


def jittered(graph: Graph, uv: Pair, noise: Pair, size: int) -> Pair:
    """Shifted so that the nearest texel is the interpolated one, on average. `-size` undoes it.

    With true interpolation, EEVEE would read a coarse mipmap wherever the position jumps.
    """
    return graph.pair("MULTIPLY_ADD", noise, (1 / size, 1 / size), uv)


def _views(parallax: Parallax) -> np.ndarray:
    drifts = np.pad(-parallax.drifts, ((0, 0), (0, 0), (0, 1)))
    return np.hstack([np.dstack([drifts, depths]) for depths in parallax.usual_depths])


def _depths(parallax: Parallax) -> np.ndarray:
    missed = parallax.missed * np.uint8(255)
    pixels = np.stack([missed, missed, missed, parallax.depths], -1)
    return pixels.transpose(1, 3, 0, 2, 4, 5).reshape(PARALLAX_VIEWS * pixels.shape[3], -1, 4)
