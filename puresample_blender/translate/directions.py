"""Normals and tangents: normal maps, bumps, displacement as a bump, and the Tangent node.

Mitsuba works out in a rendered scene what is given in the world's axes and lengths. A tile has its
own, so there Cycles bakes such a direction.
"""

import bpy
import numpy as np

from .fields import Coordinates, Field, Unsupported
from .graph import Input, Output
from .meshes import area_vectors
from .procedurals import ATLAS
from .textures import Plugin, Textures

_AXES = {"X": (1.0, 0.0, 0.0), "Y": (0.0, 1.0, 0.0), "Z": (0.0, 0.0, 1.0)}
# Cycles takes a bump's slope over this share of a pixel, unless a Bump node gives its own.
_FILTER_WIDTH = 0.1 if bpy.app.version >= (4, 5) else 1


def normal_map(input: Input | None, textures: Textures) -> Plugin | None:
    """Return the texture for Mitsuba's `normalmap`, or None for the surface's own normal."""
    try:
        return _normal(input, textures)
    except Unsupported as reason:
        assert input
        return _baked(input, "normal", reason.output, textures)


def tangent(input: Input, textures: Textures) -> Plugin:
    """Return a texture with the tangent's components in Mitsuba's shading frame."""
    source = input.source()
    is_given = not _is_tangent(source) if source else textures.read(input).values.any()
    if is_given and not textures.purpose.is_tile:
        try:
            return _direction(textures.read(input), None, textures, is_normal=False)
        except Unsupported as reason:
            if baked := _baked(input, "tangent", reason.output, textures):
                return baked
    return textures.tangent_texture(_corner_tangents(input, textures))


def displacement(input: Input, source: Output, textures: Textures) -> Plugin | None:
    """Return the normal of a surface that the material's Displacement input would move."""
    try:
        if source.node.type != "DISPLACEMENT" or source.input("Normal").source():
            raise Unsupported(source)
        textures.reader.constant(source.input("Midlevel"), source)
        distance = float(textures.reader.constant(source.input("Scale"), source)[0])
        if source.node.space == "OBJECT":
            distance *= _stretch_of_heights(textures)
        return _bump(source, None, textures, distance=distance)
    except Unsupported as reason:
        return _baked(input, "displacement", reason.output, textures)


def _normal(input: Input | None, textures: Textures) -> Plugin | None:
    source = input.source() if input else None
    if input is None or (source and _is_plain_normal(source)):
        return textures.displaced
    if source and source.node.type == "NORMAL_MAP":
        return _normal_map_node(source, textures)
    if textures.purpose.is_tile:
        if source:
            raise Unsupported(source)
        return None
    if source and source.node.type == "BUMP":
        return _bump_node(source, textures)
    field = textures.read(input)
    return _direction(field, None, textures) if field.values.any() else textures.displaced


def _direction(
    field: Field, frame: Coordinates | None, textures: Textures, is_normal: bool = True
) -> Plugin:
    """`field` is in the frame of the coordinates `frame`, or without any in the world's."""
    return {
        "type": "cycles_direction",
        **({"in_uv_space": True, **textures.use_coordinates(frame)} if frame else {}),
        "vector": textures.vector_texture(field),
        "is_normal": is_normal,
    }


def _baked(input: Input, kind: str, cause: Output, textures: Textures) -> Plugin | None:
    field = textures.bake(input, kind, cause)
    if field is None:
        return None
    # Cycles' frame is right-handed on a mirrored object too.
    field = Field(field.values * np.array([1, textures.handedness, 1], np.float32), field.domain)
    return _direction(field, ATLAS.coordinates, textures, is_normal=kind != "tangent")


def _normal_map_node(source: Output, textures: Textures) -> Plugin:
    node, mesh = source.node, textures.patch.mesh
    coordinates = Coordinates("UV", node.uv_map or mesh.render_uv)
    if node.space != "TANGENT" or coordinates.name not in mesh.uv_maps:
        raise Unsupported(source)
    colors = textures.field(source.input("Color"))
    strength = max(textures.reader.constant(source.input("Strength"), source)[0], 0)
    normals = (2 * colors.values - 1) * np.array([strength, strength, 1], np.float32)
    normals[..., 2] = 1 + (normals[..., 2] - 1) * min(strength, 1)
    if getattr(node, "convention", "OPENGL") == "DIRECTX":
        normals[..., 1] *= -1
    return _direction(Field(normals, colors.domain), coordinates, textures)


def _bump_node(source: Output, textures: Textures) -> Plugin | None:
    def number(name: str, low: float, sign: int = 1) -> float | Plugin:
        field = textures.read(source.input(name))
        field = Field(field.values.clip(low) * sign, field.domain)
        return textures.texture(field) if field.domain else float(field.values[0])

    normal = _normal(source.input("Normal"), textures)
    distance = number("Distance", -np.inf, -1 if source.node.invert else 1)
    return _bump(source, normal, textures, distance=distance, strength=number("Strength", 0))


def _bump(
    source: Output, normal: Plugin | None, textures: Textures, **parameters: float | Plugin
) -> Plugin | None:
    """Lean `normal` down the slopes of the Height input of a Bump or Displacement node."""
    pixels, view = _FILTER_WIDTH, textures.purpose.view
    if source.has("Filter Width"):
        pixels = float(textures.reader.constant(source.input("Filter Width"), source)[0])
    field = textures.read(source.input("Height"))
    if not field.domain:
        return normal
    return {
        "type": "cycles_bump",
        "height": textures.vector_texture(field),
        **({"normal": normal} if normal else {}),
        **parameters,
        **(view.parameters(max(pixels, 0.01)) if view else {}),
    }


def _stretch_of_heights(textures: Textures) -> float:
    """Return by how much the object's scale multiplies a height, on average."""
    textures.reader.has_read_mesh = True
    linear, areas = textures.patch.to_world[:3, :3], area_vectors(textures.patch.positions)
    leant = np.linalg.norm(areas @ np.linalg.pinv(linear), axis=1).sum()
    return float(np.linalg.norm(areas, axis=1).sum() / max(leant, 1e-30))


def _corner_tangents(input: Input, textures: Textures) -> np.ndarray:
    """Return the tangent at each corner of the patch, in the object's space."""
    source, patch = input.source(), textures.patch
    node = source.node if source and source.node.type == "TANGENT" else None
    if node and node.direction_type == "UV_MAP":
        return patch.tangents(patch.uv(node.uv_map))[:, None].repeat(3, axis=1)
    # Unless told otherwise, Cycles' tangents circle the Z axis.
    tangents = np.cross(_AXES[node.axis if node else "Z"], patch.generated() - 0.5)
    if source and not _is_tangent(source):
        try:
            world = textures.reader.constant(input, source) * np.ones(3)
            tangents[:] = np.linalg.pinv(patch.to_world[:3, :3]) @ world
        except Unsupported:
            textures.warn(
                f"{source.title} cannot give the tangent, which circles the Z axis "
                "instead. Use a Tangent node, and the shader's Rotation."
            )
    return tangents


def _is_tangent(source: Output) -> bool:
    return source.node.type == "TANGENT" or source.socket.name == "Tangent"


def _is_plain_normal(source: Output) -> bool:
    return source.node.type == "NEW_GEOMETRY" and source.socket.identifier == "Normal"
