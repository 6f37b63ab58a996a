"""Variation and sparkle as nodes. Cycles drops them all while their sockets are 0."""

from collections.abc import Sequence
from functools import reduce

import bpy
import numpy as np

from puresample.effects.noise import RANGE, THREADS, noise_image
from puresample.effects.sparkle import Glint, glint_at
from puresample.effects.variation import Change, Varied
from puresample.material import Material
from puresample.material.effects import WARP_MASK

from .graph import Graph, Pair, Value
from .lookups import pack, read
from .numbers import Functions, Number, clamped_number, plain
from .sockets import parameter_value

_NOISE = "puresample_noise"
_ALBEDO_OF_A_DYE = 0.9
"""Nodes cannot add up their closures, so the albedo counts as this share of the dyes' mean."""


class Effects:
    def __init__(self, graph: Graph, material: Material, name: str, uv: Pair) -> None:
        self._graph, self._header, self._name = graph, material.header, name
        self._mask, self._uv = material.arrays.get(WARP_MASK), self._numbers(uv)
        variation = self._header.variation
        with graph.row("Variation: mottling, and how the threads wander"):
            amount = clamped_number(graph, variation.parameter)
            self._varied = Varied(
                variation, self._header.aspect, amount, self._uv, self._read, Functions
            )
            self._albedo = self._brightest_albedo()

    def entry(self, jitter: Pair) -> Pair:
        """Give the position at which the view enters the texture."""
        with self._graph.row("Variation: thick and thin threads, or a shuffled tile"):
            return [plain(each) for each in self._varied.entry(self._numbers(jitter))]

    def change(self, seen: Pair | None = None) -> Change:
        """Give the change of the position that is `seen` close up, or else that from afar."""
        graph, share = self._graph, self._header.variation.warp_share
        with graph.row("Variation: the shade and the slope of this thread"):
            uv, shown = (self._varied.uv if seen is None else self._numbers(seen)), None
            if seen is not None and self._mask is not None:
                image = pack(f"{self._name} warp", np.repeat(self._mask[..., None], 4, -1))
                pixel = read(
                    graph, image, graph.join(*seen), extension="REPEAT", interpolation="Closest"
                )
                shown = Number(graph, pixel.alpha)
            change = self._varied.change(uv, shown or share, self._albedo)
            slopes = [plain(slope) for slope in change.slopes]
            return Change(gain=plain(change.gain), slopes=slopes, swelling=plain(change.swelling))

    def glint(self, pixel_width: Value) -> Glint:
        """Give the glint of a material that has some, where a pixel is so many tiles wide."""
        graph, sparkle = self._graph, self._header.sparkle
        assert sparkle.glints
        with graph.row("Sparkle: this cell's glint"):
            width, amount = Number(graph, pixel_width), clamped_number(graph, sparkle.parameter)
            found = glint_at(sparkle.glints, amount, self._uv, width * width, self._draw, Functions)
            return Glint([plain(each) for each in found.offset], plain(found.narrowness))

    def _brightest_albedo(self) -> Number:
        graph, dyes = self._graph, self._header.dyes
        if not dyes:
            return Number(graph, graph.math("ADD", max(self._header.albedo), 0))
        colours = (parameter_value(graph, dye.parameter) for dye in dyes)
        total = reduce(lambda *pair: graph.vector("ADD", *pair), colours)
        brightest = reduce(Functions.maximum, self._numbers(graph.split(total)))
        return brightest * (_ALBEDO_OF_A_DYE / len(dyes))

    def _read(self, image: str, x: Number, y: Number, smooth: bool = True) -> list[Number]:
        height, width, _ = noise_image(image).shape
        return self._noise(
            image, self._graph.join(plain(x * (1 / width)), plain(y * (1 / height))), smooth
        )

    def _draw(self, *cell: Number) -> Sequence[Number]:
        inputs = {0: self._graph.join(*map(plain, cell))}
        anywhere = self._graph.node("ShaderNodeTexWhiteNoise", inputs, noise_dimensions="3D")
        return self._noise(THREADS, anywhere.outputs["Color"], smooth=False)[:2]

    def _noise(self, image: str, position: Value, smooth: bool) -> list[Number]:
        graph, interpolation = self._graph, "Linear" if smooth else "Closest"
        pixel = read(
            graph, _shared(image), position, extension="REPEAT", interpolation=interpolation
        )
        return [Number(graph, each, RANGE, -RANGE / 2) for each in graph.split(pixel.rgb)]

    def _numbers(self, sockets: Sequence[Value]) -> list[Number]:
        return [Number(self._graph, socket) for socket in sockets]


def _shared(name: str) -> bpy.types.Image:
    """Give the image of noise that all of a file's materials use."""
    for image in bpy.data.images:
        if image.get(_NOISE) == name and not image.library and not image.is_dirty:
            return image
    image = pack(f"PureSample {name} noise", noise_image(name))
    image[_NOISE] = name
    return image
