"""The hairs' material, which follows the dyes of the cloth that they grow on."""

from functools import reduce

import bpy

from .. import storage
from ..nodes import dye_inputs
from ..nodes.graph import Graph, Value
from ..nodes.primaries import shown_albedo

_PASSING = 0.4
"""This share of the light that a hair scatters goes on through it, so it glows against a lamp."""


def hair_material(cloth: bpy.types.Material) -> bpy.types.Material:
    """Make a copy of the cloth's material, with a fibre's shader in place of the baked node.

    Whatever is linked to a dye stays linked, and drivers follow the dyes that are typed in.
    """
    material = cloth.copy()
    material.name, material.use_fake_user = f"{cloth.name} Fuzz", False
    material.pop(storage.OWN_GROUP, None)
    tree, baked, original = material.node_tree, *map(storage.find_group_node, (material, cloth))
    assert baked and original
    graph = Graph(tree)

    def colour(socket: bpy.types.NodeSocket) -> Value:
        if socket.is_linked:
            return socket.links[0].from_socket
        output = graph.shader("ShaderNodeRGB", {}, label=socket.name)
        output.default_value = socket.default_value
        source = next(each for each in original.inputs if each.identifier == socket.identifier)
        for channel in range(3):
            _follow(output, channel, cloth, f"node_tree.{source.path_from_id('default_value')}")
        return output

    with graph.row("A fibre in the mean of the dyes"):
        dyes = [colour(socket) for socket in dye_inputs(baked).values()]
        shade = shown_albedo(storage.stored_header(baked.node_tree))
        if dyes:
            total = reduce(lambda *pair: graph.vector("ADD", *pair), dyes)
            shade = graph.vector("SCALE", total, 1 / len(dyes))
        tint = colour(baked.inputs["Tint"]) if "Tint" in baked.inputs else (1, 1, 1)
        inputs = {"Color": graph.vector("MULTIPLY", shade, tint)}
        sides = [
            graph.shader(f"ShaderNodeBsdf{kind}", inputs) for kind in ("Diffuse", "Translucent")
        ]
        fibre = graph.shader("ShaderNodeMixShader", dict(enumerate([_PASSING, *sides])))
    for link in list(baked.outputs[0].links):
        tree.links.new(fibre, link.to_socket)
    tree.nodes.remove(baked)
    return material


def _follow(
    socket: bpy.types.NodeSocket, channel: int, cloth: bpy.types.Material, path: str
) -> None:
    # A driver without an expression runs also where scripts are not trusted.
    driver = socket.driver_add("default_value", channel).driver
    driver.type = "AVERAGE"
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "MATERIAL", cloth, f"{path}[{channel}]"
