"""Filling the node group of a baked material."""

from collections.abc import Mapping

import bpy

from puresample.closures.maps import closure_maps
from puresample.material import Material

from .edits import record_nodes
from .graph import Graph
from .levels import add_levels
from .primaries import in_working_space, shown_albedo
from .sockets import declare_sockets, tint


def build_group(
    group: bpy.types.ShaderNodeTree,
    material: Material,
    renamed_dyes: Mapping[str, str] | None = None,
) -> None:
    """Replace the nodes of `group`, and its images, with those that show `material`."""
    maps = closure_maps(material) if material.header.closures else None
    _empty(group)
    header = material.header
    dyes = {dye.name: in_working_space(dye.colour, header.primaries) for dye in header.dyes}
    declare_sockets(group, material.in_colours(dyes).header.parameters, renamed_dyes)
    graph = Graph(group)
    if maps is None:
        with graph.row("Colour only: this material has no fitted closures"):
            colour = graph.vector("MULTIPLY", tint(graph), shown_albedo(header))
            shader = graph.shader("ShaderNodeBsdfPrincipled", {"Base Color": colour})
    else:
        name = group.name.removeprefix("PureSample ")[:32]
        shader = add_levels(graph, maps, material, name)
    with graph.row("Result"):
        graph.node("NodeGroupOutput", {0: shader})
    record_nodes(group)


def _empty(group: bpy.types.ShaderNodeTree) -> None:
    images = {node.image for node in group.nodes if node.type == "TEX_IMAGE" and node.image}
    group.nodes.clear()
    for image in images:
        if not image.users:
            bpy.data.images.remove(image)
