"""The starter tiles' materials."""

import bpy

from ..nodes.graph import Graph, Value
from .starter import Finish

# A fibre is a dyed, clear rod: its skin reflects white, and what passes takes on the dye.
PRINCIPLED: dict[str, dict[str, float]] = {
    # Cotton, flax and wool are cloudy, and a bundle of them scatters much of the light at once.
    "staple": {"Transmission Weight": 0.3, "IOR": 1.45},
    "filament": {"Transmission Weight": 0.7, "IOR": 1.55},
    # A bundle of clear fibres that lie side by side sends dyed light back as a mirror would.
    "silk": {"Transmission Weight": 0.5, "Metallic": 0.65, "IOR": 1.55},
    # These fibres are opaque, which keeps walks short. The sheen stands for their finer hairs.
    "nap": {"Specular IOR Level": 0.1, "Sheen Weight": 0.08},
    "waxed": {"IOR": 1.5},
    "lacquer": {"Transmission Weight": 1.0, "IOR": 1.5, "Roughness": 0.1},
}


def create_material(finish: Finish, roughness: float, attribute: str = "") -> bpy.types.Material:
    """Make a material in the finish's colour, or in that of a mesh's `attribute`."""
    material = bpy.data.materials.new(finish.name)
    material.diffuse_color = (*finish.colour, 1)
    if material.node_tree is None:
        material.use_nodes = True
    material.node_tree.nodes.clear()
    graph = Graph(material.node_tree)
    with graph.row(finish.name):
        colour = (*finish.colour, 1)
        if attribute:
            colour = graph.shader("ShaderNodeAttribute", {}, attribute_name=attribute)
        graph.node("ShaderNodeOutputMaterial", {0: _shader(graph, finish, colour, roughness)})
    return material


def roughness_input(material: bpy.types.Material) -> bpy.types.NodeSocket | None:
    """Give the roughness of a finish's glossy shader, unless something is linked to it."""
    nodes = material.node_tree.nodes if material.node_tree else ()
    glossy = (node for node in nodes if node.type in ("BSDF_PRINCIPLED", "BSDF_GLOSSY"))
    sockets = (node.inputs["Roughness"] for node in glossy)
    return next((socket for socket in sockets if not socket.is_linked), None)


def _shader(graph: Graph, finish: Finish, colour: Value, roughness: float) -> Value:
    if finish.kind in PRINCIPLED:
        inputs = {"Base Color": colour, "Roughness": roughness, **PRINCIPLED[finish.kind]}
        return graph.shader("ShaderNodeBsdfPrincipled", inputs, distribution="GGX")
    shaders = []
    if finish.kind != "metal":
        shaders.append(graph.shader("ShaderNodeBsdfDiffuse", {"Color": colour}))
    if finish.kind != "matt":
        inputs = {"Color": colour, "Roughness": roughness}
        shaders.append(graph.shader("ShaderNodeBsdfAnisotropic", inputs, distribution="BECKMANN"))
    if finish.kind == "fibre":
        return graph.shader("ShaderNodeMixShader", dict(enumerate([0.6, *shaders])))
    return shaders[0]
