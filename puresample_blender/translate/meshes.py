"""Evaluated meshes as numpy arrays, which outlive the dependency graph."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import bpy
import numpy as np

from ..nodes.placement import BOX_BIAS, FALLBACK_TANGENT

ALONG_HAIR = "PureSample hair"
"""This UV map of a hair's tube has u from root to tip, and counts its rings."""
ROOTS = "TEX_COORD:Generated"
"""This attribute of particle hair takes the place of its Generated coordinates."""
# For each type of attribute: the property that holds it, and its width.
_ATTRIBUTE_LAYOUTS = {
    "FLOAT": ("value", 1),
    "INT": ("value", 1),
    "INT8": ("value", 1),
    "INT32_2D": ("value", 2),
    "QUATERNION": ("value", 4),
    "FLOAT2": ("vector", 2),
    "BOOLEAN": ("value", 1),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}


@dataclass
class Mesh:
    """Triangles in the object's space. A corner is what Blender also calls a loop."""

    positions: np.ndarray
    corner_vertices: np.ndarray
    triangles: np.ndarray
    """[n, 3] indices of corners."""
    polygons: np.ndarray
    """The polygon of each triangle."""
    slots: np.ndarray
    """The material slot of each triangle."""
    normals: np.ndarray | None = None
    """One a corner. None if all faces are flat."""
    uv_maps: dict[str, np.ndarray] = field(default_factory=dict)
    render_uv: str = ""
    attributes: dict[str, tuple[str, np.ndarray]] = field(default_factory=dict)
    """The domain and the values."""
    render_color: str = ""
    texture_space: tuple[np.ndarray, np.ndarray] = (np.zeros(3), np.ones(3))
    """Centre and half size of the box that Generated coordinates span."""

    @property
    def is_hair(self) -> bool:
        return ALONG_HAIR in self.uv_maps


def read_array(
    items: bpy.types.bpy_prop_collection, name: str, width: int = 1, dtype: type = np.float32
) -> np.ndarray:
    values: np.ndarray = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read_attributes(data: bpy.types.ID) -> dict[str, tuple[str, np.ndarray]]:
    found = {}
    for attribute in data.attributes:
        name, layout = attribute.name, _ATTRIBUTE_LAYOUTS.get(attribute.data_type)
        if layout and attribute.domain != "EDGE" and name[:1] != "." and name != "position":
            values = read_array(attribute.data, *layout)
            found[name] = (attribute.domain, values.reshape(-1, layout[1]))
    return found


def read_mesh(mesh: bpy.types.Mesh) -> Mesh:
    polygons = read_array(mesh.loop_triangle_polygons, "value", dtype=np.int32)
    is_flat = mesh.normals_domain == "FACE" and not mesh.has_custom_normals
    return Mesh(
        positions=read_array(mesh.vertices, "co", 3),
        corner_vertices=read_array(mesh.loops, "vertex_index", dtype=np.int32),
        triangles=read_array(mesh.loop_triangles, "loops", 3, np.int32),
        polygons=polygons,
        slots=read_array(mesh.polygons, "material_index", dtype=np.int32)[polygons],
        normals=None if is_flat else read_array(mesh.corner_normals, "vector", 3),
        uv_maps={layer.name: read_array(layer.uv, "vector", 2) for layer in mesh.uv_layers},
        render_uv=next((layer.name for layer in mesh.uv_layers if layer.active_render), ""),
        attributes=read_attributes(mesh),
        render_color=mesh.color_attributes.default_color_name,
        texture_space=(np.array(mesh.texspace_location), np.array(mesh.texspace_size)),
    )


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors along the last axis, normalised. Zero stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """For [n, 3, 3] corners, the triangles' normals with their areas as lengths."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def triangle_areas(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(area_vectors(corners), axis=1)


@dataclass
class Patch:
    """The triangles of a mesh that share a material. Values are [triangle, corner, channel]."""

    mesh: Mesh
    selection: np.ndarray
    to_world: np.ndarray
    """Of the first instance, for shaders that work in world space."""
    copies: dict[str, np.ndarray] = field(default_factory=dict)
    """What shaders read of each instance."""

    @cached_property
    def corners(self) -> np.ndarray:
        return self.mesh.triangles[self.selection]

    @cached_property
    def vertices(self) -> np.ndarray:
        return self.mesh.corner_vertices[self.corners]

    @cached_property
    def positions(self) -> np.ndarray:
        return self.mesh.positions[self.vertices].astype(float)

    @cached_property
    def face_normals(self) -> np.ndarray:
        return unit(area_vectors(self.positions))

    def normals(self) -> np.ndarray:
        flat = np.repeat(self.face_normals[:, None], 3, axis=1)
        if self.mesh.normals is None:
            return flat
        smooth = self.mesh.normals[self.corners]
        return np.where(np.linalg.norm(smooth, axis=-1, keepdims=True) > 0.5, smooth, flat)

    def generated(self) -> np.ndarray:
        if (roots := self.attribute(ROOTS)) is not None:
            return roots
        centre, half_size = self.mesh.texture_space
        return (self.positions - centre) / np.where(half_size == 0, 1, 2 * half_size) + 0.5

    def uv(self, name: str = "") -> np.ndarray | None:
        values = self.mesh.uv_maps.get(name or self.mesh.render_uv)
        return None if values is None else np.nan_to_num(values[self.corners])

    @cached_property
    def has_uvs(self) -> bool:
        """Whether every triangle has some. Those of a joined mesh that had none are zero."""
        uv = self.uv()
        return uv is not None and bool(uv.any(axis=(1, 2)).all())

    def attribute(self, name: str) -> np.ndarray | None:
        if name not in self.mesh.attributes:
            return None
        domain, values = self.mesh.attributes[name]
        if domain == "FACE":
            return np.repeat(values[self.mesh.polygons[self.selection], None], 3, axis=1)
        return values[self.vertices if domain == "POINT" else self.corners]

    def tangents(self, uv: np.ndarray | None) -> np.ndarray:
        """For each triangle the unit dp/du, or the default tangent where `uv` gives none."""
        normals = self.face_normals
        default = FALLBACK_TANGENT - normals * (normals @ FALLBACK_TANGENT)[:, None]
        edges = self.positions[:, 1:] - self.positions[:, :1]
        tangents = np.where(np.abs(default).max(axis=1, keepdims=True) > 1e-9, default, edges[:, 0])
        if uv is not None:
            (du1, dv1), (du2, dv2) = (uv[:, 1:] - uv[:, :1]).transpose(1, 2, 0)[..., None]
            side = np.sign(du1 * dv2 - dv1 * du2)
            tangents = np.where(side != 0, (dv2 * edges[:, 0] - dv1 * edges[:, 1]) * side, tangents)
        return unit(tangents)

    def planar_uv(self, uv: np.ndarray | None = None) -> np.ndarray:
        """Each triangle laid flat at its true size, with u along its tangent."""
        s = self.tangents(uv)
        frames = np.stack([s, np.cross(self.face_normals, s)], axis=-1)
        return self.positions @ frames

    def box_uv(self) -> np.ndarray:
        """Each triangle on the nearest side of a box, as `nodes.placement` projects it."""
        normals = self.face_normals
        outwards = np.eye(3)[np.abs(normals * BOX_BIAS).argmax(axis=1)] * np.sign(normals)
        v = np.where(outwards[:, 2:] != 0, np.cross(outwards, (1, 0, 0)), (0, 0, 1))
        return self.positions @ np.stack([np.cross(v, outwards), v], axis=-1)
