"""Turning a starter tile into a Blender object."""

import bpy
import numpy as np
from bpy_extras.object_utils import object_data_add

from puresample.errors import PureSampleError

from ..nodes.graph import Graph
from .catalogue import STARTERS, Finish, Starter
from .shapes import Shape


def add_starter(name: str, **parameters: float) -> bpy.types.Object:
    """Add the tile `name` of `STARTERS` at the 3D cursor, as the active object."""
    if name not in STARTERS:
        raise PureSampleError(f"There is no starter tile {name!r}. Use {', '.join(STARTERS)}.")
    starter = STARTERS[name]
    values = _checked(starter, parameters)
    roughness = values.pop("roughness")
    mesh = _mesh(starter.label, starter.build(**values))
    for finish in starter.finishes:
        mesh.materials.append(_material(finish, roughness))
    if bpy.context.mode != "OBJECT":
        # In Edit Mode, Blender would join the tile to the mesh that is being edited.
        bpy.ops.object.mode_set(mode="OBJECT")
    tile = object_data_add(bpy.context, mesh)
    corner = (0.5, starter.length / 2)
    if any(np.any(np.abs(vertex.co[:2]) > np.add(corner, 1e-6)) for vertex in mesh.vertices):
        tile["puresample_tile"] = (-corner[0], -corner[1], *corner)
    return tile


def _checked(starter: Starter, given: dict[str, float]) -> dict[str, float]:
    known = starter.parameters
    values = {name: parameter.default for name, parameter in known.items()}
    for name, value in given.items():
        if name not in known:
            raise PureSampleError(f"{starter.label} has no {name!r}. Use {', '.join(known)}.")
        low, high = known[name].low, known[name].high
        # An operator's properties are float32, which may round a limit outwards.
        if not low - 1e-6 <= value <= high + 1e-6:
            raise PureSampleError(f"{starter.label}: {name} must be {low:g} to {high:g}.")
        values[name] = type(values[name])(value)
    return values


def _mesh(name: str, shapes: list[Shape]) -> bpy.types.Mesh:
    starts = np.cumsum([0, *(len(shape.vertices) for shape in shapes[:-1])])
    faces = [(shape.faces + start).tolist() for shape, start in zip(shapes, starts, strict=True)]
    counts = [len(shape.faces) for shape in shapes]
    mesh = bpy.data.meshes.new(name)
    vertices = np.concatenate([shape.vertices for shape in shapes])
    mesh.from_pydata(vertices.tolist(), [], [face for some in faces for face in some])
    mesh.polygons.foreach_set("use_smooth", np.repeat([s.smooth for s in shapes], counts).tolist())
    slots = np.repeat([shape.slot for shape in shapes], counts)
    mesh.polygons.foreach_set("material_index", slots.tolist())
    if any(shape.normals is not None for shape in shapes):
        # A zero normal keeps Blender's own.
        normals = np.concatenate(
            [0 * s.vertices if s.normals is None else s.normals for s in shapes]
        )
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        mesh.normals_split_custom_set_from_vertices(normals.tolist())
    mesh.update()
    return mesh


def _material(finish: Finish, roughness: float) -> bpy.types.Material:
    material = bpy.data.materials.new(finish.name)
    colour = (*finish.colour, 1)
    material.diffuse_color = colour
    if material.node_tree is None:
        material.use_nodes = True
    material.node_tree.nodes.clear()
    graph = Graph(material.node_tree)
    with graph.row(finish.name):
        shaders = []
        if finish.kind != "metal":
            shaders += graph.node("ShaderNodeBsdfDiffuse", {"Color": colour}).outputs
        if finish.kind != "matt":
            inputs = {"Color": colour, "Roughness": roughness}
            shaders += graph.node(
                "ShaderNodeBsdfAnisotropic", inputs, distribution="BECKMANN"
            ).outputs
        if finish.kind == "fibre":
            shaders += graph.node("ShaderNodeMixShader", dict(enumerate([0.6, *shaders]))).outputs
        graph.node("ShaderNodeOutputMaterial", {"Surface": shaders[-1]})
    return material
