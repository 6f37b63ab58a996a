"""The light that the nodes of a world or a lamp give: a colour, or a turned panorama."""

from collections.abc import Callable

import bpy
import numpy as np
from mathutils import Euler

from ..translate.fields import (
    Coordinates,
    Field,
    FieldReader,
    Lookup,
    Unsupported,
    combine,
    missing_image,
)
from ..translate.formulas import formula
from ..translate.graph import Input, Output, material_output
from ..translate.images import has_known_colors, linear_pixels

_PINK = (1.0, 0.0, 1.0)


def panorama_lookup(turn: np.ndarray) -> Lookup:
    """A panorama's domain. `turn` takes world directions to the image's."""
    return Lookup(Coordinates("Generated"), tuple(map(tuple, turn.tolist())), "bilinear", "repeat")


class GlowReader(FieldReader):
    def __init__(self, warn: Callable[[str], None], from_camera: bool = False) -> None:
        super().__init__(None, warn, exact=False)  # type: ignore[arg-type]
        self._from_camera = from_camera
        self.depends_on_ray = False

    def glow(self, tree: bpy.types.NodeTree) -> Field:
        """Raises Unsupported where only Cycles can work it out."""
        surface = material_output(tree).get("Surface")
        return self.read(surface) if surface else Field(np.zeros(3))

    def _light(self, shader: Output) -> Field | None:
        match shader.node.type:
            case "BACKGROUND" | "EMISSION":
                colour, strength = (self.read(shader.input(key)) for key in ("Color", "Strength"))
                return combine(np.multiply, colour, strength)
            case "ADD_SHADER":
                return combine(np.add, *(self.read(shader.input(key)) for key in (0, 1)))
            case "MIX_SHADER":
                weight = self.read(shader.input(0))
                if weight.domain is None and weight.values[0] in (0, 1):
                    return self.read(shader.input(1 + int(weight.values[0])))
                sides = (self.read(shader.input(key)) for key in (1, 2))
                return combine(lambda t, a, b: a + t.clip(0, 1) * (b - a), weight, *sides)
        return None

    def _evaluate(self, output: Output) -> Field:
        if light := self._light(output):
            return light
        if output.socket.identifier == "Is Camera Ray":
            self.depends_on_ray = True
            return Field(np.array([float(self._from_camera)]))
        if output.node.type == "TEX_ENVIRONMENT":
            return self._panorama(output)
        if output.node.type in ("RGB", "VALUE") or formula(output):
            return super()._evaluate(output)
        raise Unsupported(output)

    def _panorama(self, output: Output) -> Field:
        node, image = output.node, output.node.image
        pixels = linear_pixels(image) if image else None
        if pixels is None:
            self._warn(f"In the world, {missing_image(output)}")
            return Field(np.array(_PINK))
        is_still = image.source in ("FILE", "GENERATED")
        if node.projection != "EQUIRECTANGULAR" or not (is_still and has_known_colors(image)):
            raise Unsupported(output)
        turn = np.array(node.texture_mapping.rotation.to_matrix()) @ self._turn(output.input(0))
        return Field(pixels[..., :3], panorama_lookup(turn))

    def _turn(self, input: Input) -> np.ndarray:
        """What the Mapping nodes before a texture do, if they only turn or mirror directions."""
        source = input.source()
        if source is None:
            return np.eye(3)
        node = source.node
        if node.type == "TEX_COORD" and source.socket.identifier in ("Generated", "Object"):
            if not node.object:
                return np.eye(3)
        elif node.type == "MAPPING" and source.input(0).source():
            location, rotation, scale = self._placement(source)
            is_moved = location.any() and node.vector_type in ("POINT", "TEXTURE")
            if not is_moved and scale.all() and np.allclose(abs(scale), abs(scale[0])):
                matrix = np.array(Euler(rotation).to_matrix()) * np.sign(scale)
                matrix = matrix.T if node.vector_type == "TEXTURE" else matrix
                return np.asarray(matrix @ self._turn(source.input(0)))
        raise Unsupported(source)
