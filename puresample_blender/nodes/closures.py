"""The closures of a fit, one row of nodes each."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import bpy

from puresample.closures.images import ClosureImages, LevelMaps
from puresample.effects.sparkle import Glint
from puresample.effects.variation import Change
from puresample.material.fit import REFRACTIVE_INDEX, SHADOW_STEEPNESS
from puresample.material.pinned import FIT_SHEEN_ROUGHNESS

from .dyes import Dyeing
from .graph import Graph, Pair, Value
from .lookups import Pixel, Repeating, Stack, View
from .numbers import Number, plain
from .placement import Frame
from .primaries import Conversion
from .sockets import tint


class Found(NamedTuple):
    """A closure, and what its images hold: that by the view and, close up, that by the texel."""

    images: ClosureImages
    pixels: list[dict[str, Pixel]]


class Setting(NamedTuple):
    """What both levels of a material share."""

    frame: Frame
    view: View
    dyeing: Dyeing | None
    conversion: Conversion


class ClosureWriter:
    """This writes one level's closures. `term_gains` scale the dyes' terms in scattered light."""

    def __init__(
        self,
        graph: Graph,
        setting: Setting,
        change: Change,
        glint: Glint | None = None,
        term_gains: Pixel | None = None,
    ) -> None:
        frame, self._view, dyeing, self._conversion = setting
        self._graph, self._dyeing, self._change, self._glint = graph, dyeing, change, glint
        with graph.row("What all closures share"):
            self._scattered_dyeing = dyeing.scaled(term_gains) if dyeing and term_gains else dyeing
            self._tint = graph.vector("SCALE", tint(graph), change.gain)
            for axis, slope in zip((frame.x, frame.y), change.slopes, strict=True):
                if slope != 0:
                    frame = frame._replace(
                        z=graph.vector("ADD", frame.z, graph.vector("SCALE", axis, slope))
                    )
            self._frame = frame
            # Cycles counts a lobe's rotation in turns about the normal, whichever way that points.
            self._turns = graph.math("DIVIDE", frame.handedness, 4 * math.pi)
            self._leaning = [
                graph.vector("MULTIPLY_ADD", axis, (2, 2, 2), frame.z, label="A slope of 2")
                for axis in (frame.x, frame.y)
            ]
            # The engines differ in that only Cycles numbers a mesh's islands.
            (island,) = graph.source("ShaderNodeNewGeometry", "Random Per Island")
            self._in_cycles = graph.math("GREATER_THAN", island, 0, label="Cycles 1, EEVEE 0")

    def add_sum(
        self, maps: LevelMaps, stacks: Sequence[Stack | Repeating], switches: Mapping[int, Value]
    ) -> Value:
        """A closure that has a switch is skipped where that is 0."""
        graph, kinds = self._graph, [closure.kind for closure in maps.closures]

        def look_up(index: int) -> Found:
            return Found(maps.closures[index], [stack.pixels(index) for stack in stacks])

        untouched = None
        if "transparent" in kinds:
            with graph.row("Light that passes untouched"):
                untouched = self._untouched(look_up(kinds.index("transparent")), not maps.parallax)
        with graph.row("Diffuse and sheen"):
            sheen = look_up(kinds.index("sheen")) if "sheen" in kinds else None
            total = self._diffuse_and_sheen(look_up(kinds.index("diffuse")), sheen)
        scatterers = {
            "glossy": self._glossy,
            "refraction": self._refraction,
            "translucent": self._translucent,
        }
        for index, kind in enumerate(kinds):
            if kind in scatterers:
                with graph.row(f"{kind.capitalize()} lobe {kinds[: index + 1].count(kind)}"):
                    shader = scatterers[kind](look_up(index), maps.distribution)
                    if index in switches:
                        shader = graph.shader(
                            "ShaderNodeMixShader", {0: switches[index], 2: shader}
                        )
                    total = self._sum(total, shader)
        if not maps.sheer:
            return total
        with graph.row("A shadow needs only the light that passes untouched"):
            (is_shadow,) = graph.source("ShaderNodeLightPath", "Is Shadow Ray")
            total = graph.shader("ShaderNodeMixShader", {0: is_shadow, 1: total})
            return self._sum(total, untouched) if untouched else total

    def _untouched(self, found: Found, swells: bool) -> Value:
        """Add the transparency. If it `swells`, the later closures scatter what it loses."""
        graph = self._graph
        colour = graph.vector("MINIMUM", self._colour(found, scatters=False), (1, 1, 1))
        if swells and self._change.swelling != 0:
            more = graph.vector("SCALE", colour, self._change.swelling)
            self._tint = graph.vector("MULTIPLY", self._tint, graph.vector("ADD", more, (1, 1, 1)))
            blocked = graph.vector("MULTIPLY", graph.vector("SUBTRACT", (1, 1, 1), colour), more)
            colour = graph.vector("SUBTRACT", colour, blocked)
        return graph.shader("ShaderNodeBsdfTransparent", {"Color": colour})

    def _glossy(self, found: Found, distribution: str) -> Value:
        graph = self._graph
        slopes, stretch = self._shape(found)
        twice_the_angle = graph.math("ARCTAN2", *stretch[::-1])
        colour = self._colour(found)
        if found.images.by_texel and found.images.by_view.shape is not None:
            colour = graph.scaled(colour, self._unshadowed(slopes))
        roughness = self._roughness(found)
        if "spread" in found.pixels[0]:
            slopes, roughness = self._glinting(found.pixels[0]["spread"], slopes, roughness)
        inputs = {
            "Color": colour,
            "Roughness": roughness,
            "Anisotropy": graph.math("SQRT", graph.sum_of_products(stretch, stretch)),
            "Rotation": graph.math("MULTIPLY", twice_the_angle, self._turns, label="Rotation"),
            "Normal": self._normal(slopes),
            "Tangent": self._frame.x,
        }
        return graph.shader("ShaderNodeBsdfAnisotropic", inputs, distribution=distribution)

    def _glinting(self, spread: Pixel, slopes: Pair, roughness: Value) -> tuple[Pair, Value]:
        """Narrow a lobe to its cell's glint, and give its new slopes and roughness."""
        assert self._glint
        graph = self._graph
        xx, xy, yy, part, x, y, narrowness = (
            Number(graph, each)
            for each in (
                *graph.split(spread.rgb),
                spread.alpha,
                *self._glint.offset,
                self._glint.narrowness,
            )
        )
        shifts = xx * x + xy * y, xy * x + yy * y
        narrowing = (1 - part * (1 - narrowness)).apply("POWER", 0.25)
        return graph.pair("ADD", slopes, [*map(plain, shifts)]), graph.math(
            "MULTIPLY", roughness, plain(narrowing)
        )

    def _unshadowed(self, slopes: Pair) -> Value:
        """The nodes' twin of `formulas.unshadowed`."""
        graph, view = self._graph, self._view
        facing = graph.sum_of_products(view.level, slopes, view.height)
        along = graph.math("DIVIDE", facing, graph.sum_of_products(slopes, slopes, 1))
        rest = graph.math("MULTIPLY_ADD", view.height, -SHADOW_STEEPNESS, 0.5)
        lit = graph.math("MULTIPLY_ADD", along, 2 * SHADOW_STEEPNESS, rest, label="Not in shadow")
        lit.node.use_clamp = True
        return lit

    def _refraction(self, found: Found, distribution: str) -> Value:
        graph = self._graph
        # Blender inverts the index on a back face, and a sheet is alike from both sides.
        (backfacing,) = graph.source("ShaderNodeNewGeometry", "Backfacing")
        inputs = {
            "Color": self._colour(found),
            "Roughness": self._roughness(found),
            "IOR": graph.mix("FLOAT", backfacing, REFRACTIVE_INDEX, 1 / REFRACTIVE_INDEX),
            "Normal": self._normal(self._shape(found)[0]),
        }
        return graph.shader("ShaderNodeBsdfRefraction", inputs, distribution=distribution)

    def _translucent(self, found: Found, _: str) -> Value:
        inputs = {"Color": self._colour(found), "Normal": self._frame.z}
        return self._graph.shader("ShaderNodeBsdfTranslucent", inputs)

    def _diffuse_and_sheen(self, diffuse: Found, sheen: Found | None) -> Value:
        graph, colour, rim = self._graph, self._colour(diffuse), None
        if sheen:
            # EEVEE draws sheen as diffuse, which reflects more, so it gets diffuse of its albedo.
            sheen_colour = self._colour(sheen)
            as_diffuse = graph.mix("FLOAT", self._in_cycles, sheen.pixels[0]["colour"].alpha, 0)
            colour = graph.vector("MULTIPLY_ADD", sheen_colour, as_diffuse, colour)
            inputs = {
                "Color": graph.scaled(sheen_colour, self._in_cycles),
                "Roughness": FIT_SHEEN_ROUGHNESS,
                "Normal": self._frame.z,
            }
            rim = graph.shader("ShaderNodeBsdfSheen", inputs, distribution="ASHIKHMIN")
        normal = self._frame.z
        if "shape" in diffuse.pixels[-1]:
            slopes, _ = self._shape(diffuse)
            normal = self._normal(slopes)
            if bpy.app.version < (4, 5):
                colour = graph.scaled(colour, self._as_fitted(slopes))
        matt = graph.shader("ShaderNodeBsdfDiffuse", {"Color": colour, "Normal": normal})
        return self._sum(matt, rim) if rim else matt

    def _as_fitted(self, slopes: Pair) -> Value:
        """Give a tilted Diffuse node's albedo from Blender 4.5 on, over the earlier one, to 0.02.

        Cycles then changed how it softens the edge of that node's shadow.
        """
        graph = self._graph
        tilt = 1 - Number(graph, graph.sum_of_products(slopes, slopes, 1)).apply("INVERSE_SQRT")
        return plain(1 + tilt * (0.81 + tilt * (2.04 * tilt - 3.24)))

    def _colour(self, found: Found, scatters: bool = True) -> Value:
        factors = [each["colour"].rgb for each in found.pixels]
        if dyeing := self._scattered_dyeing if scatters else self._dyeing:
            images = found.images.by_texel or found.images.by_view
            factors.append(dyeing.factor(images, found.pixels[-1]))
        colour = self._conversion.to_working(reduce(self._graph.product, factors))
        return self._graph.filtered(colour, self._tint) if scatters else colour

    def _roughness(self, found: Found) -> Value:
        factors = (each["colour"].alpha for each in found.pixels)
        return reduce(lambda *pair: self._graph.math("MULTIPLY", *pair), factors)

    def _shape(self, found: Found) -> tuple[Pair, Pair]:
        """The slopes, and the stretches."""
        graph, shapes = self._graph, [each["shape"] for each in found.pixels if "shape" in each]
        parts = [graph.split(each.rgb) for each in shapes]
        slopes: Pair = parts[-1][:2]
        for shift in parts[:-1]:
            slopes = graph.pair("ADD", slopes, shift[:2])
        return slopes, (parts[-1][2], shapes[-1].alpha)

    def _normal(self, slopes: Pair) -> Value:
        """Not of unit length: the closures see to that."""
        graph = self._graph
        along_x, along_y = (
            graph.mix("VECTOR", slope, self._frame.z, leaning, f"Twice the tilt along {axis}")
            for slope, leaning, axis in zip(slopes, self._leaning, "XY", strict=True)
        )
        return graph.mix("VECTOR", 0.5, along_x, along_y, "Normal")

    def _sum(self, first: Value, second: Value) -> Value:
        return self._graph.shader("ShaderNodeAddShader", {0: first, 1: second})
