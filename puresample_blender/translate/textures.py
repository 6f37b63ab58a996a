"""Shader inputs as Mitsuba's numbers and textures, and the mesh data that those need."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .assets import store_array, store_pixels
from .fields import (
    COPIES,
    CORNERS,
    FACING,
    Coordinates,
    Field,
    FieldReader,
    Lookup,
    Sliding,
    Unsupported,
    combine,
    coordinates_of,
)
from .graph import Input, Output
from .meshes import ALONG_HAIR, Patch, triangle_areas, unit
from .procedurals import ATLAS, ProceduralBaker
from .purpose import Purpose
from .sliders import ROUGHNESS, marked_slider

Plugin = dict[str, Any]
# On a rendered mesh with more triangles, a curve of an attribute is close enough at the corners.
_COARSE_TRIANGLES = 10_000


def rounded(values: np.ndarray) -> list[float]:
    """Single-precision values as they were typed."""
    return [float(f"{value:.7g}") for value in values]


def rgb(values: np.ndarray) -> Plugin:
    return {"type": "rgb", "value": rounded(np.broadcast_to(values, 3))}


def two_sided(bsdf: Plugin) -> Plugin:
    return {"type": "twosided", "bsdf": bsdf}


class Textures:
    """The inputs of one material on one patch, in a tile or in a rendered scene.

    Mitsuba's mesh has one set of UVs. The first sound coordinates that an input needs become those,
    and all others are maps of them. Only the inputs that need Cycles are baked, into an atlas that
    is one more set of coordinates, so images keep all their pixels.
    """

    def __init__(
        self,
        material: bpy.types.Material,
        patch: Patch,
        matrices: np.ndarray,
        purpose: Purpose,
        folder: Path,
        warn: Callable[[str], None],
    ) -> None:
        self.patch, self.purpose, self.folder, self.warn = patch, purpose, folder, warn
        self._baker = ProceduralBaker(material, patch, matrices, purpose, warn)
        is_coarse = purpose.is_tile or len(patch.selection) < _COARSE_TRIANGLES
        is_exact = is_coarse and not patch.mesh.is_hair and bool(self._baker.cycles)
        self.reader = FieldReader(patch, warn, is_exact, purpose.has_sliders)
        self.handedness = -1 if np.linalg.det(patch.to_world[:3, :3]) < 0 else 1
        self.displaced: Plugin | None = None
        """The normal that the material's displacement gives to shaders with none of their own."""
        # In a rendered scene, Mitsuba's own instances interpolate vertex attributes wrongly.
        self._per_face = len(matrices) > 1 and not purpose.is_tile
        self._coordinates = Coordinates("UV", ALONG_HAIR) if patch.mesh.is_hair else None
        self._mapped: list[Coordinates] = []
        self._attributes: dict[str, np.ndarray] = {}
        self._tangents: dict[str, np.ndarray] = {}

    def field(self, input: Input) -> Field:
        try:
            return self.read(input)
        except Unsupported as reason:
            return self.bake(input, "value", reason.output) or Field(input.typed())

    def read(self, input: Input) -> Field:
        """Return the input's values without baking, or raise Unsupported."""
        field, source = self.reader.read(input), input.source()
        is_stepped = field.domain == CORNERS and self._per_face
        if source and is_stepped and np.ptp(field.values, axis=1).max() > 0.02:
            self.warn(f"on instances, {source.title} has one value for each triangle.")
        return field

    def bake(self, input: Input, kind: str, cause: Output) -> Field | None:
        self.reader.has_read_mesh = True
        for output in input.upstream() if self.purpose.has_sliders else ():
            if slider := marked_slider(output.node):
                self.warn(
                    f'the slider "{slider["name"]}" stays at {slider["value"]:g} where it passes '
                    f"{cause.title}. Let it mix two shaders instead."
                )
        return self._baker.bake(input, kind, cause)

    def combined(self, user: Output, function: Callable[..., np.ndarray], *fields: Field) -> Field:
        """Give `function` of the inputs of `user`. The first that varies says over what."""
        if result := combine(function, *fields):
            return result
        self.warn(f"the textures of {user.title} do not line up, so means replace all but one.")
        first = next(field for field in fields if field.domain)
        values = (field.values if field is first else field.mean() for field in fields)
        return Field(function(*values), first.domain)

    def number(self, input: Input, low: float = 0, high: float = 1) -> float | Plugin:
        return self.number_texture(self.field(input), low, high)

    def number_texture(self, field: Field, low: float = 0, high: float = np.inf) -> float | Plugin:
        field = Field(field.values.clip(low, high), field.domain)
        return self.texture(field) if field.domain else rounded(field.values)[0]

    def roughness(self, input: Input) -> float | Plugin:
        """Give a shader's roughness, times the Roughness slider if there is one."""
        own = self.number(input)
        if own == 0 or not self.purpose.scales_roughness:
            return own
        own = own if isinstance(own, dict) else rgb(np.array([own]))
        return {"type": "cycles_product", "color": own, "factor": ROUGHNESS, "most": 1.0}

    def color(self, input: Input) -> Plugin:
        return self.color_texture(self.field(input))

    def color_texture(self, field: Field) -> Plugin:
        values = np.broadcast_to(field.values.clip(0), (*field.values.shape[:-1], 3))
        return self.texture(Field(values, field.domain)) if field.domain else rgb(values)

    def vector_texture(self, field: Field) -> Plugin:
        """With negative values too, and interpolated finely enough to take its slope."""
        texture = self.texture(field) if field.domain else rgb(field.values)
        bitmap = texture.get("color", texture)
        if bitmap["type"] == "bitmap":
            # A GPU's own interpolation has only 256 steps.
            bitmap["accel"] = False
        return texture

    def texture(self, field: Field) -> Plugin:
        if field.domain == COPIES:
            rows = store_array(self.folder, (field.values * np.ones(3)).astype(np.float32))
            faces = 0 if self.purpose.is_tile else len(self.patch.selection)
            return {"type": "cycles_instanced", "filename": rows, "faces": faces}
        if field.domain == CORNERS:
            name = f"value{len(self._attributes)}"
            self._attributes[name] = field.values * np.ones(3)
            color = self._attribute(name)
            return color if field.values.shape[-1] == 3 else {"type": "cycles_red", "color": color}
        values = field.values
        # Mitsuba wants two pixels each way.
        values = np.broadcast_to(values, (*np.maximum(values.shape[:2], 2), values.shape[2]))
        bitmap = {"type": "bitmap", "filename": store_pixels(self.folder, values), "raw": True}
        if field.domain == FACING:
            return {"type": "cycles_curve", "table": {**bitmap, "wrap_mode": "clamp"}}
        if isinstance(field.domain, Sliding):
            # The ends of the range are the middles of the first and last pixels.
            slider, steps = field.domain.slider, values.shape[1]
            scale = (1 - 1 / steps) / float(np.ptp(slider["range"]))
            to_uv = [[scale, 0, 0.5 / steps - slider["range"][0] * scale], [0, 1, 0], [0, 0, 1]]
            table = {**bitmap, "wrap_mode": "clamp", "to_uv": to_uv}
            return {"type": "cycles_curve", "table": table, "at": slider}
        assert isinstance(field.domain, Lookup)
        bitmap |= {"filter_type": field.domain.filter_type, "wrap_mode": field.domain.wrap_mode}
        if field.domain.to_uv != ATLAS.to_uv:
            bitmap["to_uv"] = [rounded(np.array(row)) for row in field.domain.to_uv]
        mapping = self.use_coordinates(field.domain.coordinates)
        return {"type": "cycles_mapped", "color": bitmap, **mapping} if mapping else bitmap

    def emission(self, field: Field) -> Plugin:
        """Call this first: a point that is sampled on an emitter has only the mesh's own UVs."""
        if isinstance(field.domain, Lookup):
            self._coordinates = field.domain.coordinates
        return self.color_texture(field)

    def tangent_texture(self, tangents: np.ndarray) -> Plugin:
        """Turn a tangent at each corner, in the object's space, into one in the shading frame."""
        name = f"tangent{len(self._tangents)}"
        self._tangents[name] = tangents
        self.reader.has_read_mesh = True
        return self._attribute(name)

    def use_coordinates(self, coordinates: Coordinates) -> Plugin:
        """Return the parameters by which a plugin finds them: none if they are the mesh's UVs."""
        if self._coordinates is None and self._is_sound(coordinates):
            self._coordinates = coordinates
        if coordinates == self._coordinates:
            return {}
        if coordinates not in self._mapped:
            self._mapped.append(coordinates)
        name = f"face_map{self._mapped.index(coordinates)}"
        return {axis: {"type": "mesh_attribute", "name": name + axis} for axis in "uv"}

    def adopt(self, other: "Textures") -> bool:
        """Give this patch the coordinates that the plugins of `other` need, if it can have them."""
        if other._mapped and other._coordinates and not self._is_sound(other._coordinates):
            return False
        self._coordinates, self._mapped = other._coordinates, other._mapped
        return True

    def uv(self) -> np.ndarray | None:
        """Return the UVs that the mesh must have, once all inputs are translated."""
        if self._coordinates:
            return self._values(self._coordinates)
        return self.patch.planar_uv() if self._mapped or self._tangents else None

    def all_attributes(self, uv: np.ndarray | None) -> dict[str, np.ndarray]:
        attributes = dict(self._attributes)
        for name, tangents in self._tangents.items():
            normals = self.patch.normals()
            t = unit(np.cross(normals, self.patch.tangents(uv)[:, None]))
            side = 1 if self.purpose.is_tile else self.handedness
            frames = np.stack([np.cross(t, normals), side * t, 0 * t], axis=-1)
            attributes[name] = np.einsum("tck,tckj->tcj", tangents, frames)
        if self._per_face:
            attributes = {name: values.mean(axis=1) for name, values in attributes.items()}
        # On each triangle, other coordinates are an affine function of the UVs as they are stored.
        for index, coordinates in enumerate(self._mapped):
            assert uv is not None
            own, wanted = uv.astype(np.float32).astype(float), self._values(coordinates)
            linear = np.linalg.pinv(own[:, 1:] - own[:, :1]) @ (wanted[:, 1:] - wanted[:, :1])
            rows = np.concatenate([linear, wanted[:, :1] - own[:, :1] @ linear], axis=1)
            attributes |= {f"map{index}u": rows[..., 0], f"map{index}v": rows[..., 1]}
        return attributes

    def _attribute(self, name: str) -> Plugin:
        domain = "face" if self._per_face else "vertex"
        return {"type": "mesh_attribute", "name": f"{domain}_{name}"}

    def _values(self, coordinates: Coordinates) -> np.ndarray:
        if coordinates == ATLAS.coordinates:
            return self._baker.atlas.uv
        return coordinates_of(self.patch, coordinates)[..., :2]

    def _is_sound(self, coordinates: Coordinates) -> bool:
        """Tell whether other coordinates can follow from these: next to no triangle is flat."""
        uv = self._values(coordinates)
        edges = uv[:, 1:] - uv[:, :1]
        thickness = np.abs(np.linalg.det(edges)) / (np.abs(edges).max(axis=(1, 2)) + 1e-30)
        areas = triangle_areas(self.patch.positions)
        return bool(areas[thickness <= 1e-5 * np.abs(uv).max()].sum() < 1e-4 * areas.sum())
