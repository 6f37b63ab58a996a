"""Inputs that only Cycles can work out, baked by it on copies of the mesh and the material."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import bpy
import numpy as np
from mathutils import Matrix

from puresample.errors import PureSampleError

from ..nodes.graph import Graph
from .atlas import MOST_TRIANGLES, Atlas
from .copies import read_name
from .fields import COPIES, CORNERS, Coordinates, Field, Lookup, missing_image
from .graph import Input, Output, group_output
from .images import raw_pixels
from .meshes import ROOTS, Mesh, Patch, read_array, triangle_areas
from .purpose import Purpose
from .scratch import Scratch
from .strands import SIDES

ATLAS = Lookup(Coordinates("Atlas"), ((1, 0, 0), (0, 1, 0), (0, 0, 1)), "bilinear", "clamp")
TEXELS_WITHOUT_VIEW = 4**9
"""A tile's surface gets at least this many texels, in an atlas that is four times as large."""
_FEWEST_TEXELS, _MOST_TEXELS = 4**7, 4**11
# In pixels. A baked texel that is wider looks blurred.
_WIDEST_TEXEL = 8
_ATLAS_UV = "PureSample atlas"
_ATTRIBUTE_TYPES = {
    1: ("FLOAT", "value"),
    2: ("FLOAT2", "vector"),
    3: ("FLOAT_VECTOR", "vector"),
    4: ("FLOAT_COLOR", "color"),
}
# Nodes and outputs whose values a texture on a lone copy of the mesh cannot hold.
_OF_THE_VIEW = {"FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "CAMERA", "LIGHT_FALLOFF"}
_VIEW_OUTPUTS = {"Incoming", "Backfacing", "Camera", "Window", "Reflection"}
_STAND_INS = {
    "OBJECT_INFO": "0",
    "PARTICLE_INFO": "0",
    "HAIR_INFO": "0",
    "POINT_INFO": "0",
    "AMBIENT_OCCLUSION": "the shade of the mesh on itself alone",
    "SHADERTORGB": "black, as in Cycles",
    "SCRIPT": "black",
}
_OF_THE_SURFACE = {"TEX_COORD", "UVMAP", "NEW_GEOMETRY", "TANGENT", "WIREFRAME", "BEVEL"}
_IN_WORLD_SPACE = {
    "NEW_GEOMETRY",
    "VECT_TRANSFORM",
    "TANGENT",
    "VECTOR_DISPLACEMENT",
}
_LEANING = {"BUMP", "NORMAL_MAP", "DISPLACEMENT"}


class Entangled(Exception):
    """The node that it names differs among instances, and meets one that varies over each."""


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
        self.cycles = purpose.cycles
        self.bake = cache(self._bake)

    def _bake(self, input: Input, kind: str, cause: Output) -> Field | None:
        """Return None, with a warning, if the input cannot be baked. `cause` needs Cycles."""
        patch, wanted, outputs = self._patch, Wanted.of(input, kind), list(input.upstream())
        read = {read_name(output.socket): output for output in outputs}
        read |= {o.node.layer_name: o for o in outputs if o.node.type == "VERTEX_COLOR"}
        copies = {name: values for name, values in patch.copies.items() if name in read}
        varied = [read[name] for name, values in copies.items() if np.ptp(values, axis=0).any()]
        if varied and (wanted.is_direction or any(_is_of_surface(o, patch) for o in outputs)):
            raise Entangled(varied[0].title)
        is_sampled = varied or (patch.mesh.is_hair and not wanted.is_direction)
        if not self.cycles or (len(patch.selection) > MOST_TRIANGLES and not is_sampled):
            self._warn(
                f"{cause.title} cannot be translated here, so the input that it feeds keeps the "
                "value typed into it. Bake it to an image."
            )
            return None
        if varied:
            patch, atlas = _samples(patch, np.zeros(len(self._matrices), int), copies), None
        else:
            size = len(patch.mesh.positions)
            same = {name: ("POINT", rows[:1].repeat(size, axis=0)) for name, rows in copies.items()}
            mesh = replace(patch.mesh, attributes=patch.mesh.attributes | same)
            patch, atlas = replace(patch, mesh=mesh, copies={}), None if is_sampled else self.atlas
            if is_sampled:
                _, firsts, rings = np.unique(patch.vertices // SIDES, True, True)
                patch = _samples(patch, firsts, {})
        key = (*baking_key(input, wanted, patch), atlas and atlas.uv)
        try:
            arguments = (wanted, patch, atlas)
            values = self.cycles.run(bake_input, self._material, input, arguments, key)
        except PureSampleError as error:
            self._warn(
                f"{cause.title} is left out, and the input that it feeds keeps the value typed "
                f"into it. {error} Bake it to an image."
            )
            self.cycles = None
            return None
        for doubt in baking_doubts(input, patch, len(self._matrices) > 1):
            self._warn(doubt)
        if is_sampled:
            field = (
                Field(values, COPIES) if varied else Field(values[rings.reshape(-1, 3)], CORNERS)
            )
            return field.simplified()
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


def _is_of_surface(output: Output, patch: Patch) -> bool:
    node = output.node
    if read_name(output.socket) in patch.copies:
        return False
    if node.type.startswith("TEX_") and output.has("Vector") and node.type != "TEX_WHITE_NOISE":
        return output.input("Vector").socket.enabled and not output.input("Vector").source()
    name = getattr(node, "layer_name", read_name(output.socket)) or patch.mesh.render_color
    return node.type in _OF_THE_SURFACE | _OF_THE_VIEW | _LEANING or name in patch.mesh.attributes


def _samples(patch: Patch, corners: np.ndarray, more: dict[str, np.ndarray]) -> Patch:
    """Make a tiny triangle at each of the patch's `corners`, with its attributes and `more`."""
    source, numbers = patch.mesh, np.arange(len(corners))
    triangle, corner = np.divmod(corners, 3)
    points, loops = patch.positions[triangle, corner], patch.corners[triangle, corner].repeat(3)
    on = {"FACE": source.polygons[patch.selection[triangle]], "CORNER": loops[::3]}
    on["POINT"] = patch.vertices[triangle, corner]
    values = {name: rows[on[domain]] for name, (domain, rows) in source.attributes.items()} | more
    mesh = replace(
        source,
        positions=np.float32(points[:, None] + 1e-5 * np.abs(points).max() * np.eye(3)).reshape(
            -1, 3
        ),
        corner_vertices=np.arange(len(loops)),
        triangles=np.arange(len(loops)).reshape(-1, 3),
        polygons=numbers,
        normals=None,
        uv_maps={name: uv[loops] for name, uv in source.uv_maps.items()},
        attributes={name: ("FACE", rows) for name, rows in values.items()},
    )
    return Patch(mesh=mesh, selection=numbers, to_world=patch.to_world)


def bake_input(
    material: bpy.types.Material,
    scene: bpy.types.Scene,
    wanted: Wanted,
    patch: Patch,
    atlas: Atlas | None,
) -> np.ndarray:
    """The atlas's pixels, or one pixel if all are the same. It runs an operator.

    Without an atlas, it gives the value at the first corner of each triangle.
    """
    channels = 1 if wanted.kind == "number" else 3
    with Scratch(scene) as scratch:
        scratch.scene.render.engine = "CYCLES"
        scratch.scene.cycles.samples = 1
        scratch.scene.cycles.use_denoising = False
        width, height = atlas.size if atlas else (1, 1)
        image = bpy.data.images.new(
            "PureSample scratch", width, height, alpha=True, float_buffer=True, is_data=True
        )
        scratch.own(image).generated_color = (0, 0, 0, 0)
        mesh = scratch.own(
            _copy_patch(patch, atlas.uv if atlas else np.zeros((*patch.corners.shape, 2)))
        )
        mesh.materials.append(_showing(material, wanted, image, scratch, patch.mesh))
        obj = scratch.add_object(mesh)
        obj.matrix_world = Matrix(patch.to_world)
        if not atlas:
            colors = mesh.color_attributes
            colors.active_color = colors.new("PureSample target", "FLOAT_COLOR", "CORNER")
            scratch.bake(obj, target="VERTEX_COLORS")
            return read_array(colors.active_color.data, "color", 4)[::3, :channels]
        scratch.bake(obj, margin=0, use_clear=False, uv_layer=_ATLAS_UV)
        pixels = raw_pixels(image)
    assert pixels is not None
    values, is_baked = pixels[..., :channels], pixels[..., 3] > 0.5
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
    """Say what a bake of the input uses in place of what Cycles renders."""
    for output in input.upstream():
        node, name = output.node, output.socket.identifier
        is_geometry = node.type in ("NEW_GEOMETRY", "TEX_COORD")
        read = getattr(node, "layer_name", read_name(output.socket)) or patch.mesh.render_color
        if read in {*patch.mesh.attributes, *patch.mesh.uv_maps, "position"}:
            continue
        is_placed = name == "Position" or (name == "Object" and getattr(node, "object", None))
        if node.type in _OF_THE_VIEW or (is_geometry and name in _VIEW_OUTPUTS):
            yield f"{output.title} depends on the view, but is baked as seen head-on."
        elif node.type in _STAND_INS and name != "Material Index":
            yield f'"{name}" of {output.title} is replaced by {_STAND_INS[node.type]}.'
        elif getattr(node, "from_instancer", False) and name == "Generated":
            yield f"{output.title} gives 0 in place of the instancer's Generated coordinates."
        elif read.startswith("INSTANCER:") and bpy.app.version < (4, 5):
            yield f"{output.title} gives black: attributes of instances need Blender 4.5."
        elif is_geometry and is_placed and is_instanced:
            yield f"{output.title} is baked for the first instance, and repeats on the others."
        elif node.type == "TEX_IMAGE" and not (node.image and node.image.original.size[0]):
            yield missing_image(output)
        elif node.type in ("ATTRIBUTE", "VERTEX_COLOR"):
            name = getattr(node, "attribute_name", read)
            yield f'{output.title} reads "{name}", which is not on the object, so black is used.'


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
    uv_maps: dict = {source.render_uv or "UVMap": 0 * atlas_uv}
    uv_maps |= {name: patch.uv(name) for name in source.uv_maps}
    for name, uv in {**uv_maps, _ATLAS_UV: atlas_uv}.items():
        layer = mesh.attributes.new(name, "FLOAT2", "CORNER")
        layer.data.foreach_set("vector", np.asarray(uv, np.float32).ravel())
    mesh.uv_layers.active = mesh.uv_layers[_ATLAS_UV]
    mesh.uv_layers[0].active_render = True
    built_in = {"material_index", "sharp_face", "custom_normal", "id"}
    for name in source.attributes.keys() - {*uv_maps, *built_in}:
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
    mesh: Mesh,
) -> bpy.types.Material:
    """A copy of the material that emits what is wanted, and bakes to `target`."""
    copy = scratch.own(material.copy())
    copied = [copy.node_tree]
    for tree in copied:
        for node in tree.nodes:
            if node.type == "GROUP" and node.node_tree:
                node.node_tree = scratch.own(node.node_tree.copy())
                copied.append(node.node_tree)
    trees, groups = [copy.node_tree], []
    for name in wanted.groups:
        groups.append(trees[-1].nodes[name])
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
    for tree in copied:
        _read_from_mesh(tree, mesh)
    return copy


def _read_from_mesh(tree: bpy.types.NodeTree, mesh: Mesh) -> None:
    """Feed from the mesh's attributes what Cycles would know only of hair, points or instances."""
    links = [(link.from_socket, link.to_socket) for link in tree.links if not link.is_muted]
    for node in list(tree.nodes) if ROOTS in mesh.attributes else ():
        is_solid = hasattr(node, "texture_mapping") and node.type != "TEX_IMAGE"
        if is_solid and (vector := node.inputs.get("Vector")) and not vector.is_linked:
            links.append((Graph(tree).node("ShaderNodeTexCoord").outputs["Generated"], vector))
    for source, target in links:
        if (name := read_name(source)) in mesh.attributes:
            outputs = Graph(tree).node("ShaderNodeAttribute", attribute_name=name).outputs
            index = {"RGBA": 0, "VECTOR": 1}.get(source.type, 2)
            is_attribute = source.node.type == "ATTRIBUTE"
            tree.links.new(outputs[source.name if is_attribute else index], target)


def _as_bump(graph: Graph, shift: bpy.types.NodeSocket) -> bpy.types.NodeSocket:
    height = graph.vector("DOT_PRODUCT", shift, *graph.source("ShaderNodeNewGeometry", "Normal"))
    return graph.shader("ShaderNodeBump", {"Distance": 1, "Height": height})


def _in_atlas_frame(graph: Graph, normal: bpy.types.NodeSocket) -> bpy.types.NodeSocket:
    (n,) = graph.source("ShaderNodeNewGeometry", "Normal")
    s = graph.shader("ShaderNodeTangent", {}, direction_type="UV_MAP", uv_map=_ATLAS_UV)
    t = graph.vector("CROSS_PRODUCT", n, s)
    return graph.join(*(graph.vector("DOT_PRODUCT", normal, axis) for axis in (s, t, n)))
