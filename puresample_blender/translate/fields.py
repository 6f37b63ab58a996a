"""The values of shader inputs, worked out in numpy where Mitsuba can look them up as they are."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from mathutils import Euler

from .copies import read_name
from .formulas import formula, luminance
from .graph import Input, Output
from .images import has_known_colors, linear_pixels
from .meshes import Patch
from .sliders import marked_slider

CORNERS = "corners"
COPIES = "copies"
FACING = "facing"
# A value that depends on the view is a table over these cosines; negative ones are from behind.
COSINES = np.linspace(-1, 1, 513)[None, :, None]
_SLIDER_STEPS = np.linspace(0, 1, 257)
_WRAP_MODES = {"REPEAT": "repeat", "EXTEND": "clamp", "MIRROR": "mirror"}
_MISSING_IMAGE = (1.0, 0.0, 1.0)


class Unsupported(Exception):
    """Only Cycles can work out this output."""

    def __init__(self, output: Output) -> None:
        self.output = output


class Coordinates(NamedTuple):
    kind: str
    """"UV", "Generated" or "Object"; or "UV or box" and "UV or flat", which fill in for no UVs."""
    name: str = ""
    """Of the UV map."""
    matrix: tuple[tuple[float, ...], ...] = ()
    """Three rows of four, by which they are moved."""


@dataclass(frozen=True)
class Lookup:
    """How an image lies on the mesh."""

    coordinates: Coordinates
    to_uv: tuple[tuple[float, ...], ...]
    filter_type: str
    wrap_mode: str


@dataclass(frozen=True)
class Sliding:
    """A value that depends on a slider is a table over the slider's range."""

    slider: dict = dataclasses.field(hash=False)


@dataclass(frozen=True)
class Field:
    """Values whose last axis has three channels, or one for a number."""

    values: np.ndarray
    domain: Lookup | Sliding | str | None = None
    """What the other axes run over: an image, a slider, CORNERS, COPIES, FACING, or nothing."""

    def mean(self) -> np.ndarray:
        return self.values.reshape(-1, self.values.shape[-1]).mean(axis=0)

    def simplified(self) -> Field:
        rows = self.values.reshape(-1, self.values.shape[-1])
        return Field(rows[0]) if (rows == rows[0]).all() else self

    def converted(self, given: str, wanted: str) -> Field:
        """As a link between sockets of these types delivers it."""
        if wanted in ("RGBA", "VECTOR", "SHADER") or self.values.shape[-1] == 1:
            return self
        weights = luminance() if given == "RGBA" else np.full(3, 1 / 3)
        return replace(self, values=(self.values @ weights)[..., None])


def combine(function: Callable[..., np.ndarray], *fields: Field) -> Field | None:
    """`function` of the fields' values. None if they vary over different things."""
    layouts = {(field.domain, field.values.shape[:-1]) for field in fields if field.domain}
    if len(layouts) > 1:
        return None
    with np.errstate(all="ignore"):
        values = np.nan_to_num(function(*(field.values for field in fields)))
    return Field(values, layouts.pop()[0] if layouts else None)


def coordinates_of(patch: Patch, coordinates: Coordinates) -> np.ndarray:
    kind, name, rows = coordinates
    if kind.startswith("UV"):
        uv = patch.uv(name)
        uv = np.zeros_like(patch.positions[..., :2]) if uv is None else uv
        if kind != "UV":
            stand_in = patch.box_uv() if kind == "UV or box" else patch.planar_uv()
            uv = np.where(uv.any(axis=(1, 2), keepdims=True), uv, stand_in)
        values = np.pad(uv, ((0, 0), (0, 0), (0, 1)))
    else:
        values = patch.generated() if kind == "Generated" else patch.positions
    return values @ np.array(rows)[:, :3].T + np.array(rows)[:, 3] if rows else values


class FieldReader:
    """Evaluates inputs on one patch. With `exact`, it leaves to Cycles what it would blur."""

    def __init__(
        self, patch: Patch, warn: Callable[[str], None], exact: bool, has_sliders: bool = False
    ) -> None:
        self._patch, self._warn, self._exact, self._has_sliders = patch, warn, exact, has_sliders
        self._output = cache(self._evaluate)
        self.has_read_mesh = False

    def read(self, input: Input) -> Field:
        passed, source = input.route()
        sockets = [step.socket for step in passed] + ([source.socket] if source else [])
        field = self._output(source) if source else Field(np.nan_to_num(passed[-1].typed()))
        for given, wanted in zip(sockets[::-1], sockets[-2::-1], strict=False):
            field = field.converted(given.type, wanted.type)
        return field

    def constant(self, input: Input, user: Output) -> np.ndarray:
        field = self.read(input)
        if field.domain:
            raise Unsupported(user)
        return field.values

    def vector_coordinates(self, input: Input) -> Coordinates | None:
        """The coordinates of the mesh that are linked to `input`. None if they are all zero."""
        if input.source() is None:
            raise Unsupported(Output(input.socket, input.groups))
        coordinates, matrix = self._coordinates(input, "UV")
        if (matrix != np.eye(4)).any():
            return coordinates._replace(matrix=tuple(map(tuple, matrix[:3].tolist())))
        is_missing = coordinates.kind == "UV" and coordinates.name not in self._patch.mesh.uv_maps
        return None if is_missing else coordinates

    def _evaluate(self, output: Output) -> Field:
        kind = output.node.type
        if kind == "VALUE" and self._has_sliders and (slider := marked_slider(output.node)):
            return Field(
                np.interp(_SLIDER_STEPS, (0, 1), slider["range"])[None, :, None], Sliding(slider)
            )
        if kind in ("RGB", "VALUE"):
            return Field(Input(output.socket).typed())
        if kind == "TEX_IMAGE":
            return self._image(output).simplified()
        if kind == "TEX_CHECKER":
            return self._checker(output)
        if kind in ("VERTEX_COLOR", "ATTRIBUTE", "OBJECT_INFO", "HAIR_INFO", "POINT_INFO"):
            return self._attribute(output)
        if kind in ("FRESNEL", "LAYER_WEIGHT") or output.socket.identifier == "Backfacing":
            return self._facing(output)
        if found := formula(output):
            function, keys = found
            fields = [self.read(output.input(key)) for key in keys]
            # A curve of interpolated values is not the interpolation of the curve's values.
            blurs = self._exact and any(
                field.domain == CORNERS and np.ptp(field.values, axis=1).any() for field in fields
            )
            if not blurs and (result := combine(function, *fields)):
                return result
        raise Unsupported(output)

    def _coordinates(self, input: Input, default: str) -> tuple[Coordinates, np.ndarray]:
        """The coordinates that feed a texture, and the 4 x 4 matrix that they pass."""
        source = input.source()
        if source is None:
            name = self._patch.mesh.render_uv if default == "UV" else ""
            return Coordinates(default, name), np.eye(4)
        node, name = source.node, source.socket.identifier
        if read_name(source.socket) in self._patch.copies:
            raise Unsupported(source)
        if node.type == "UVMAP" and not node.from_instancer:
            return Coordinates("UV", node.uv_map or self._patch.mesh.render_uv), np.eye(4)
        if node.type == "TEX_COORD" and not node.from_instancer:
            if name == "UV":
                return Coordinates("UV", self._patch.mesh.render_uv), np.eye(4)
            if name == "Generated" or (name == "Object" and not node.object):
                return Coordinates(name), np.eye(4)
        is_named = node.type == "ATTRIBUTE" and source.socket.type != "VALUE"
        if is_named and read_name(source.socket) in self._patch.mesh.uv_maps:
            return Coordinates("UV", node.attribute_name), np.eye(4)
        if node.type == "MAPPING" and node.vector_type != "NORMAL" and source.input(0).source():
            coordinates, inner = self._coordinates(source.input(0), default)
            location, rotation, scale = self._placement(source)
            matrix = np.eye(4)
            matrix[:3, :3] = np.array(Euler(rotation).to_matrix()) * scale
            matrix[:3, 3] = 0 if node.vector_type == "VECTOR" else location
            if node.vector_type == "TEXTURE":
                matrix = np.linalg.pinv(matrix)
            return coordinates, matrix @ inner
        raise Unsupported(source)

    def _placement(self, mapping: Output) -> list[np.ndarray]:
        """Return the location, rotation and scale of a Mapping node."""
        keys = ("Location", "Rotation", "Scale")
        return [self.constant(mapping.input(key), mapping) * np.ones(3) for key in keys]

    def _lookup(
        self, output: Output, coordinates: Coordinates, matrix: np.ndarray, *modes: str
    ) -> Lookup:
        to_uv = matrix[np.ix_([0, 1, 3], [0, 1, 3])]
        uses_height = coordinates.kind != "UV" and np.abs(matrix[:2, 2]).max() > 1e-6
        mapping = output.node.texture_mapping
        is_remapped = any(mapping.translation) or any(mapping.rotation) or set(mapping.scale) != {1}
        if uses_height or is_remapped or np.linalg.det(to_uv) == 0:
            raise Unsupported(output)
        return Lookup(coordinates, tuple(map(tuple, (to_uv + 0.0).tolist())), *modes)

    def _image(self, output: Output) -> Field:
        node, image = output.node, output.node.image
        wants_alpha = output.socket.identifier == "Alpha"
        if image and (
            image.source in ("TILED", "MOVIE", "SEQUENCE") or not has_known_colors(image)
        ):
            raise Unsupported(output)
        filter_type = "nearest" if node.interpolation == "Closest" else "bilinear"
        wrap_mode = _WRAP_MODES.get(node.extension, "clamp")
        smoothing = wrap_mode if filter_type == "bilinear" else None
        pixels = image and linear_pixels(image, node.outputs["Alpha"].is_linked, smoothing)
        if pixels is None:
            self._warn(missing_image(output))
            return Field(np.array([1.0] if wants_alpha else _MISSING_IMAGE))
        if node.projection != "FLAT":
            raise Unsupported(output)
        coordinates, matrix = self._coordinates(output.input("Vector"), "UV")
        if node.extension == "CLIP":
            # A border of nothing, stretched outwards.
            size = np.array(pixels.shape[1::-1])
            pixels = np.pad(pixels, ((1, 1), (1, 1), (0, 0)))
            inset = np.diag([*size / (size + 2), 1, 1])
            inset[:2, 3] = 1 / (size + 2)
            matrix = inset @ matrix
        lookup = self._lookup(output, coordinates, matrix, filter_type, wrap_mode)
        return Field(pixels[..., 3:] if wants_alpha else pixels[..., :3], lookup)

    def _checker(self, output: Output) -> Field:
        """The checker is solid, so it is an image only for a mesh within one of its layers."""
        coordinates, matrix = self._coordinates(output.input("Vector"), "Generated")
        matrix[:3] *= self.constant(output.input("Scale"), output)
        self.has_read_mesh = True
        heights = coordinates_of(self._patch, coordinates) @ matrix[2, :3] + matrix[2, 3]
        layers = np.floor((heights + 1e-6) * 0.999999)
        if np.ptp(layers):
            raise Unsupported(output)
        matrix[:2] /= 2
        is_first = (np.eye(2) == layers.flat[0] % 2)[..., None] * 1.0
        factor = Field(is_first, self._lookup(output, coordinates, matrix, "nearest", "repeat"))
        if output.socket.type != "RGBA":
            return factor
        first, second = (self.constant(output.input(key), output) for key in ("Color1", "Color2"))
        return replace(factor, values=np.where(is_first, first, second))

    def attribute(self, name: str) -> Field | None:
        """Give an attribute of the instances or of the mesh, by its `read_name`."""
        self.has_read_mesh = True
        if name in self._patch.copies:
            return Field(self._patch.copies[name], COPIES).simplified()
        values = self._patch.attribute(name)
        return None if values is None else Field(values, CORNERS).simplified()

    def _attribute(self, output: Output) -> Field:
        node, wanted, name = output.node, output.socket, read_name(output.socket)
        if node.type == "VERTEX_COLOR":
            name = node.layer_name or self._patch.mesh.render_color
        if (field := self.attribute(name)) is None:
            raise Unsupported(output)
        values, width = field.values, field.values.shape[-1]
        if wanted.identifier == "Alpha" and node.type != "OBJECT_INFO":
            return replace(field, values=values[..., 3:]) if width == 4 else Field(np.ones(1))
        if width == 2:
            values = values[..., :1] if wanted.type == "VALUE" else values @ np.eye(2, 3)
        return replace(field, values=values[..., :3]).converted("VECTOR", wanted.type).simplified()

    def _facing(self, output: Output) -> Field:
        cosine, is_front = np.abs(COSINES), COSINES >= 0
        if output.socket.identifier == "Backfacing":
            return Field(1.0 - is_front, FACING)
        if output.input("Normal").source():
            self._warn(
                f"{output.title} uses the surface's own normal in place of its Normal input."
            )
        value = float(self.constant(output.input(0), output)[0])
        if output.socket.identifier == "Facing":
            blend = min(max(value, 0), 1 - 1e-5)
            return Field(1 - cosine ** (2 * blend if blend < 0.5 else 0.5 / (1 - blend)), FACING)
        ior = max(value, 1e-5) if output.node.type == "FRESNEL" else 1 / max(1 - value, 1e-5)
        ior_seen = np.where(is_front, ior, 1 / ior)
        g = np.sqrt(np.maximum(ior_seen**2 - 1 + cosine**2, 1e-12))
        ratio = (cosine * (g + cosine) - 1) / (cosine * (g - cosine) + 1 + 1e-12)
        reflectance = ((g - cosine) / (g + cosine)) ** 2 * (1 + ratio**2) / 2
        return Field(reflectance.clip(0, 1), FACING)


def missing_image(output: Output) -> str:
    image = output.node.image
    cause = f'its image "{image.name}" is missing' if image else "it has no image"
    return f"{output.title} is pink, as in Cycles: {cause}. Open the image in that node."
