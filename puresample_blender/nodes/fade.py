"""The size of a tile in the image, and how much of a textured material's detail shows at it."""

from puresample.material.pinned import DETAIL_PIXELS, MIN_FORESHORTENING, SMOOTH_PIXELS

from .graph import Graph, Value
from .placement import across_tiles

_TILT = 0.01
"""Keeps the bump's tilt small, where its sine is its slope."""


def add_fade(graph: Graph, pixel_width: Value) -> Value:
    """Give 1 for all detail, and 0 for the smooth level, as in the BSDF."""
    with graph.row("Share of the detail"):
        size = graph.math("DIVIDE", 1 / SMOOTH_PIXELS, graph.math("MAXIMUM", pixel_width, 1e-8))
        share = graph.math("LOGARITHM", size, DETAIL_PIXELS / SMOOTH_PIXELS)
        share.node.use_clamp = True
        return share


def add_pixel_width(graph: Graph, view_cosine: Value) -> Value:
    """Give the width of a pixel in tiles, which is the root of the BSDF's footprint."""
    height, pixel = across_tiles(graph, _TILT), _pixel_width(graph)
    with graph.row("Width of a pixel, in tiles"):
        # No node gives a derivative, but a Bump node tilts the normal by its height's slope.
        slant = graph.math("INVERSE_SQRT", graph.math("MAXIMUM", view_cosine, MIN_FORESHORTENING))
        distance = graph.math("MULTIPLY", pixel, slant)
        tilted = graph.shader("ShaderNodeBump", {"Height": height, "Distance": distance})
        (normal,) = graph.source("ShaderNodeNewGeometry", "Normal")
        sine = graph.vector("LENGTH", graph.vector("CROSS_PRODUCT", tilted, normal))
        # At the rim of a fisheye, Cycles' Bump node gives no number. Minimum makes that 1.
        return graph.math("MULTIPLY", graph.math("MINIMUM", sine, 1), 1 / _TILT)


def _pixel_width(graph: Graph) -> Value:
    """At the shading point, in the scene's units. It is 0 in a scene without a camera."""

    def setting(path: str) -> Value:
        node = graph.node("ShaderNodeAttribute", attribute_type="VIEW_LAYER", attribute_name=path)
        return node.outputs[2]

    with graph.row("Width of a pixel, from the scene's camera and resolution"):
        pixels = graph.math("MAXIMUM", *(setting(f"render.resolution_{axis}") for axis in "xy"))
        pixels = graph.math("MULTIPLY", pixels, setting("render.resolution_percentage"))
        share = graph.math("DIVIDE", 100, pixels, label="Pixel over frame")
        frame = graph.math(
            "DIVIDE", *map(setting, ("camera.data.sensor_width", "camera.data.lens"))
        )
        (distance,) = graph.source("ShaderNodeCameraData", "View Distance")
        widths = graph.math("MULTIPLY", frame, distance), setting("camera.data.ortho_scale")

        # The camera's type is not to be had, but only an orthographic one looks along its axis.
        (incoming,) = graph.source("ShaderNodeNewGeometry", "Incoming")
        spaces = {"convert_from": "WORLD", "convert_to": "CAMERA"}
        seen = graph.shader("ShaderNodeVectorTransform", {0: incoming}, **spaces)
        aside = graph.split(seen)[:2]
        is_along = graph.math("LESS_THAN", graph.sum_of_products(aside, aside), 1e-10)
        width = graph.mix("FLOAT", is_along, *widths)
        return graph.math("MULTIPLY", width, share)
