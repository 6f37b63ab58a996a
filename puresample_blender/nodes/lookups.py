"""Reading the closures' parameters from packed images: by the view, or by the place on the tile."""

from typing import NamedTuple

import bpy
import numpy as np

from puresample.closures.maps import ClosureMaps

from .graph import Graph, Value
from .placement import Frame, tile_position


class Pixel(NamedTuple):
    rgb: Value
    alpha: Value


class Lookups:
    """Adds the rows that find where to look."""

    def __init__(self, graph: Graph, maps: ClosureMaps, frame: Frame, name: str) -> None:
        self._graph, self._maps, self._name = graph, maps, name
        with graph.row("View direction, as a position in an image"):
            (incoming,) = graph.source("ShaderNodeNewGeometry", "Incoming")
            *level, height = (graph.vector("DOT_PRODUCT", incoming, axis) for axis in frame)
            divisor = graph.math("MULTIPLY_ADD", graph.math("ABSOLUTE", height), 2, 2)
            centred = graph.vector("DIVIDE", graph.join(*level), divisor)
            self._view = graph.vector("ADD", centred, (0.5, 0.5, 0), label="View UV")

    def _pack(self, label: str, pixels: np.ndarray) -> bpy.types.Image:
        height, width, _ = pixels.shape
        # Blender leaves names that start with a dot out of its menus.
        image = bpy.data.images.new(
            f".{self._name} {label}", width, height, alpha=True, float_buffer=True, is_data=True
        )
        image.alpha_mode = "CHANNEL_PACKED"
        image.pixels.foreach_set(pixels.ravel())
        image.pack()
        return image

    def _read(self, image: bpy.types.Image, position: Value, **properties: str) -> Pixel:
        settings = {"extension": "EXTEND", **properties}
        node = self._graph.node("ShaderNodeTexImage", {0: position}, image=image, **settings)
        return Pixel(*node.outputs)


class ViewLookups(Lookups):
    """For a homogeneous material. Lobes are stacked in two images, as EEVEE allows only a few."""

    def __init__(self, graph: Graph, maps: ClosureMaps, frame: Frame, name: str) -> None:
        super().__init__(graph, maps, frame, name)
        if not maps.lobes:
            return
        self._shapes = self._pack("shapes", np.concatenate([lobe.shape for lobe in maps.lobes]))
        self._colours = self._pack("colours", np.concatenate([lobe.colour for lobe in maps.lobes]))
        masks = np.stack([lobe.visibility() for lobe in maps.lobes], -1)
        masks = np.pad(masks, ((0, 0), (0, 0), (0, -len(maps.lobes) % 4)))
        self._visible: list[Value] = []
        with graph.row("Which lobes show from this view: Cycles skips the others"):
            for first in range(0, len(maps.lobes), 4):
                image = self._pack(
                    f"visible {first + 1}-{first + 4}", masks[..., first : first + 4]
                )
                rgb, alpha = self._read(image, self._view, interpolation="Closest")
                self._visible += [*graph.split(rgb), alpha]

    def lobe(self, index: int) -> tuple[Pixel, Pixel, Value]:
        """The lobe's shape, its colour, and whether it shows."""
        height = 1 / len(self._maps.lobes)
        position = self._graph.vector(
            "MULTIPLY_ADD", self._view, (1, height, 0), (0, index * height, 0), label="In the stack"
        )
        shape, colour = (self._read(image, position) for image in (self._shapes, self._colours))
        return shape, colour, self._visible[index]

    def colour(self, label: str, pixels: np.ndarray) -> Pixel:
        return self._read(self._pack(label, pixels), self._view)

    def sheen(self) -> Pixel:
        """Its colour, and the albedo that it would have if it were white."""
        return self.colour("sheen", self._maps.sheen)


class TileLookups(Lookups):
    """For a textured material, in which only the brightness follows the view."""

    def __init__(self, graph: Graph, maps: ClosureMaps, frame: Frame, name: str) -> None:
        super().__init__(graph, maps, frame, name)
        assert maps.gain is not None
        self._position = tile_position(graph)
        with graph.row("Brightness from this view"):
            self._gain = self._read(self._pack("gain", maps.gain), self._view)

    def lobe(self, index: int) -> tuple[Pixel, Pixel, Value]:
        lobe = self._maps.lobes[index]
        shape = self._on_tile(f"shape {index + 1}", lobe.shape)
        return shape, self.colour(f"colour {index + 1}", lobe.colour), None

    def colour(self, label: str, pixels: np.ndarray) -> Pixel:
        rgb, alpha = self._on_tile(label, pixels)
        return Pixel(self._graph.vector("MULTIPLY", rgb, self._gain.rgb), alpha)

    def sheen(self) -> Pixel:
        return Pixel(self.colour("sheen", self._maps.sheen).rgb, self._gain.alpha)

    def _on_tile(self, label: str, pixels: np.ndarray) -> Pixel:
        # Half precision packs to half the size.
        image = self._pack(label, pixels.astype(np.float16).astype(np.float32))
        return self._read(image, self._position, extension="REPEAT")
