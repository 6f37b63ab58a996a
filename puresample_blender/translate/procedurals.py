"""Inputs that only Cycles can work out, baked by it on copies of the mesh and the material."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import bpy
import numpy as np
from mathutils import Matrix

from puresample.errors import PureSampleError

from ..nodes.graph import Graph
from .atlas import MOST_TRIANGLES, Atlas
from .fields import Coordinates, Field, Lookup, missing_image
from .graph import Input, Output, group_output
from .images import raw_pixels
from .meshes import Patch, triangle_areas
from .purpose import Purpose
from .scratch import Scratch

ATLAS = Lookup(Coordinates("Atlas"), ((1, 0, 0), (0, 1, 0), (0, 0, 1)), "bilinear", "clamp")
TEXELS_WITHOUT_VIEW = 4**9
"""A tile's surface gets at least this many texels, in an atlas that is four times as large."""
_FEWEST_TEXELS, _MOST_TEXELS = 4**7, 4**11
# In pixels. A baked texel that is wider looks blurred.
_WIDEST_TEXEL = 8
_ATLAS_UV = "PureSample atlas"
_ATTRIBUTE_TYPES = {
    1: ("FLOAT", "value"),
    3: ("FLOAT_VECTOR", "vector"),
    4: ("FLOAT_COLOR", "color"),
}
# Nodes and outputs whose values a texture on a lone copy of the mesh cannot hold.
_OF_THE_VIEW = {"FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "CAMERA", "LIGHT_FALLOFF"}
_VIEW_OUTPUTS = {"Incoming", "Backfacing", "Camera", "Window", "Reflection"}
_OF_THE_SCENE = {
    "OBJECT_INFO",
    "PARTICLE_INFO",
    "HAIR_INFO",
    "POINT_INFO",
    "AMBIENT_OCCLUSION",
    "SHADERTORGB",
    "SCRIPT",
}
_IN_WORLD_SPACE = {
    "NEW_GEOMETRY",
    "OBJECT_INFO",
    "VECT_TRANSFORM",
    "TANGENT",
    "VECTOR_DISPLACEMENT",
}
_LEANING = {"BUMP", "NORMAL_MAP", "DISPLACEMENT"}


@dataclass(frozen=True)
class Wanted:
    """What to bake, by names that hold in a copy of the material too."""

    groups: tuple[str, ...]
    node: str
    output: int
    kind: str
    """"number", "colour" or "vector"; or, in the frame of the atlas, "normal", "tangent" or the
    normal that a "displacement" gives."""

    @staticmethod
    def of(input: Input, kind: str) -> "Wanted":
        """A `kind` of "value" follows the input's type."""
        link = input.link()
        assert link is not None
        if kind == "value":
            kind = {"VALUE": "number", "VECTOR": "vector"}.get(input.socket.type, "colour")
        index = list(link.from_node.outputs).index(link.from_socket)
        return Wanted(tuple(group.name for group in input.groups), link.from_node.name, index, kind)

    @property
    def is_direction(self) -> bool:
        return self.kind in ("normal", "tangent", "displacement")


class ProceduralBaker:
    """Has Cycles bake the inputs of one material on one patch, each into an image of one atlas."""

    def __init__(
        self,
        material: bpy.types.Material,
        patch: Patch,
        matrices: np.ndarray,
        purpose: Purpose,
        warn: Callable[[str], None],
    ) -> None:
        self._material, self._patch, self._matrices = material, patch, matrices
        self._view, self._warn = purpose.view, warn
        self.cycles = purpose.cycles if len(patch.selection) <= MOST_TRIANGLES else None
        self.bake = cache(self._bake)

    def _bake(self, input: Input, kind: str, cause: Output) -> Field | None:
        """Return None, with a warning, if the input cannot be baked. `cause` needs Cycles."""
        if not self.cycles:
            self._warn(
                f"{cause.title} cannot be translated here, so the input that it feeds keeps the "
                "value typed into it. Bake it to an image."
            )
            return None
        wanted = Wanted.of(input, kind)
        key = (*baking_key(input, wanted, self._patch), self.atlas.uv)
        try:
            arguments = (wanted, self._patch, self.atlas)
            values = self.cycles.run(bake_input, self._material, input, arguments, key)
        except PureSampleError as error:
            self._warn(f"{cause.title} is left out. {error} Bake it to an image.")
            self.cycles = None
            return None
        for doubt in baking_doubts(input, self._patch, len(self._matrices) > 1):
            self._warn(doubt)
        if values.ndim == 1:
            return Field(values)
        if self._texels_wanted > _MOST_TEXELS * _WIDEST_TEXEL**2:
            self._warn(
                f"{cause.title} is baked too coarsely for so close a view. "
                "Split the object, or use an image that repeats."
            )
        return Field(values, ATLAS)

    @cached_property
    def _texels_wanted(self) -> float:
        """The number of texels that makes one a pixel wide where the surface is nearest."""
        if not self._view:
            return TEXELS_WITHOUT_VIEW
        nearest = np.linalg.norm(self._matrices[:, :3, 3] - self._view.position, axis=1).argmin()
        matrix = self._matrices[nearest]
        corners = self._patch.positions @ matrix[:3, :3].T + matrix[:3, 3]
        pixel = self._view.finest_pixel(corners.min(axis=1), corners.max(axis=1))
        return float(triangle_areas(corners).sum() / max(pixel, 1e-9) ** 2)

    @cached_property
    def atlas(self) -> Atlas:
        # Triangles fill half of it. Sizes go in large steps, so a moving camera seldom bakes anew.
        texels = np.clip(4 * self._texels_wanted, _FEWEST_TEXELS, _MOST_TEXELS)
        texels = 4 ** int(np.ceil(np.log2(texels) / 2))
        return Atlas(self._patch.planar_uv(self._patch.uv()), texels)


def bake_input(
    material: bpy.types.Material, scene: bpy.types.Scene, wanted: Wanted, patch: Patch, atlas: Atlas
) -> np.ndarray:
    """The atlas's pixels, or one pixel if all are the same. It runs an operator."""
    with Scratch(scene) as scratch:
        scratch.scene.render.engine = "CYCLES"
        scratch.scene.cycles.samples = 1
        scratch.scene.cycles.use_denoising = False
        width, height = atlas.size
        image = bpy.data.images.new(
            "PureSample scratch", width, height, alpha=True, float_buffer=True, is_data=True
        )
        scratch.own(image).generated_color = (0, 0, 0, 0)
        mesh = scratch.own(_copy_patch(patch, atlas.uv))
        mesh.materials.append(_showing(material, wanted, image, scratch))
        obj = scratch.add_object(mesh)
        obj.matrix_world = Matrix(patch.to_world)
        scratch.bake(obj, margin=0, use_clear=False, uv_layer=_ATLAS_UV)
        pixels = raw_pixels(image)
    assert pixels is not None
    values, is_baked = pixels[..., : 1 if wanted.kind == "number" else 3], pixels[..., 3] > 0.5
    used = values[is_baked]
    if len(used) and (used == used[0]).all():
        return used[0]
    return atlas.spread(values, is_baked, keep_slope=wanted.kind == "vector")


def baking_key(input: Input, wanted: Wanted, patch: Patch) -> tuple:
    """What a bake depends on beside its nodes. Most stay the same while their object moves."""
    mesh, linear = patch.mesh, patch.to_world[:3, :3]
    outputs = list(input.upstream())
    # A direction that is made from the mesh's own normal turns with the object.
    turns_along = wanted.is_direction and outputs[0].node.type in _LEANING
    is_placed = (wanted.is_direction and not turns_along) or any(
        output.node.type in _IN_WORLD_SPACE
        or (output.node.type in _LEANING and not turns_along)
        or (output.node.type == "NORMAL_MAP" and "WORLD" in output.node.space)
        or getattr(output.node, "object", None)
        for output in outputs
    )
    stretch = linear.T @ linear
    size = np.trace(stretch)
    shape = (np.round(stretch / size, 4).tolist(), f"{size:.3e}", np.linalg.det(linear) < 0)
    placement = patch.to_world if is_placed else shape if turns_along else None
    named = [*mesh.uv_maps.items(), *((name, v) for name, (_, v) in mesh.attributes.items())]
    return (
        *(wanted.kind, placement, patch.positions, patch.corners, mesh.normals),
        *(mesh.render_uv, mesh.render_color, *mesh.texture_space),
        *(part for pair in named for part in pair),
    )


def baking_doubts(input: Input, patch: Patch, is_instanced: bool) -> Iterator[str]:
    """Where a bake of the input may differ from what Cycles renders."""
    for output in input.upstream():
        node, name = output.node, output.socket.identifier
        is_geometry = node.type in ("NEW_GEOMETRY", "TEX_COORD")
        is_foreign = getattr(node, "attribute_type", "GEOMETRY") != "GEOMETRY"
        is_placed = name == "Position" or (name == "Object" and getattr(node, "object", None))
        if node.type in _OF_THE_VIEW or (is_geometry and name in _VIEW_OUTPUTS):
            yield f"{output.title} depends on the view, but is baked as seen head-on."
        elif node.type in _OF_THE_SCENE or is_foreign or getattr(node, "from_instancer", False):
            yield f"{output.title} is baked for a lone copy of the mesh, so it may differ."
        elif is_geometry and is_placed and is_instanced:
            yield f"{output.title} is baked for the first instance, and repeats on the others."
        elif node.type == "TEX_IMAGE" and not (node.image and node.image.original.size[0]):
            yield missing_image(output)
        elif node.type in ("ATTRIBUTE", "VERTEX_COLOR"):
            mesh = patch.mesh
            read = getattr(node, "attribute_name", None) or getattr(node, "layer_name", "")
            if (read or mesh.render_color) not in {*mesh.attributes, *mesh.uv_maps, "position"}:
                yield f'{output.title} reads "{read}", which is not on the mesh itself.'


def _copy_patch(patch: Patch, atlas_uv: np.ndarray) -> bpy.types.Mesh:
    source = patch.mesh
    mesh = bpy.data.meshes.new("PureSample scratch")
    mesh.vertices.add(len(source.positions))
    mesh.vertices.foreach_set("co", source.positions.ravel())
    mesh.loops.add(patch.vertices.size)
    mesh.loops.foreach_set("vertex_index", patch.vertices.astype(np.int32).ravel())
    mesh.polygons.add(len(patch.vertices))
    mesh.polygons.foreach_set("loop_start", np.arange(0, patch.vertices.size, 3, dtype=np.int32))
    mesh.update(calc_edges=True)
    if source.normals is None:
        mesh.shade_flat()
    else:
        mesh.normals_split_custom_set(patch.normals().reshape(-1, 3))
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = source.texture_space

    # A mesh without UVs has zeros there, and must not get the atlas in their place.
    uv_maps = {name: patch.uv(name) for name in source.uv_maps} or {"UVMap": 0 * atlas_uv}
    for name, uv in {**uv_maps, _ATLAS_UV: atlas_uv}.items():
        layer = mesh.attributes.new(name, "FLOAT2", "CORNER")
        layer.data.foreach_set("vector", np.asarray(uv, np.float32).ravel())
    mesh.uv_layers.active = mesh.uv_layers[_ATLAS_UV]
    mesh.uv_layers[source.render_uv or 0].active_render = True
    for name in source.attributes.keys() - {"material_index", "sharp_face", "custom_normal"}:
        values = np.asarray(patch.attribute(name), np.float32)
        data_type, key = _ATTRIBUTE_TYPES[values.shape[-1]]
        mesh.attributes.new(name, data_type, "CORNER").data.foreach_set(key, values.ravel())
    mesh.color_attributes.default_color_name = source.render_color
    return mesh


def _showing(
    material: bpy.types.Material,
    wanted: Wanted,
    target: bpy.types.Image,
    scratch: Scratch,
) -> bpy.types.Material:
    """A copy of the material that emits what is wanted, and bakes to `target`."""
    copy = scratch.own(material.copy())
    trees, groups = [copy.node_tree], []
    for name in wanted.groups:
        groups.append(trees[-1].nodes[name])
        groups[-1].node_tree = scratch.own(groups[-1].node_tree.copy())
        trees.append(groups[-1].node_tree)

    graph = Graph(trees[-1])
    value = trees[-1].nodes[wanted.node].outputs[wanted.output]
    if wanted.kind == "displacement":
        value = _as_bump(graph, value)
    if wanted.is_direction:
        value = _in_atlas_frame(graph, value)
    elif wanted.kind == "number":
        value = graph.math("ADD", value, 0)
    shader = graph.shader("ShaderNodeEmission", {0: value})
    for inner, group in zip(trees[:0:-1], groups[::-1], strict=True):
        socket = inner.interface.new_socket(
            "Baked", in_out="OUTPUT", socket_type="NodeSocketShader"
        )
        exit_node = group_output(inner) or inner.nodes.new("NodeGroupOutput")
        inner.links.new(
            shader, next(s for s in exit_node.inputs if s.identifier == socket.identifier)
        )
        shader = next(s for s in group.outputs if s.identifier == socket.identifier)

    tree = trees[0]
    for node in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL"]:
        tree.nodes.remove(node)
    Graph(tree).node("ShaderNodeOutputMaterial", {0: shader}, is_active_output=True)
    tree.nodes.active = Graph(tree).node("ShaderNodeTexImage", image=target, select=True)
    return copy


def _as_bump(graph: Graph, shift: bpy.types.NodeSocket) -> bpy.types.NodeSocket:
    height = graph.vector("DOT_PRODUCT", shift, *graph.source("ShaderNodeNewGeometry", "Normal"))
    return graph.shader("ShaderNodeBump", {"Distance": 1, "Height": height})


def _in_atlas_frame(graph: Graph, normal: bpy.types.NodeSocket) -> bpy.types.NodeSocket:
    (n,) = graph.source("ShaderNodeNewGeometry", "Normal")
    s = graph.shader("ShaderNodeTangent", {}, direction_type="UV_MAP", uv_map=_ATLAS_UV)
    t = graph.vector("CROSS_PRODUCT", n, s)
    return graph.join(*(graph.vector("DOT_PRODUCT", normal, axis) for axis in (s, t, n)))
