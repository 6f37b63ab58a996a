"""Filling the node group of a baked material."""

from typing import TYPE_CHECKING

import bpy

from .graph import Graph
from .placement import declare_sockets

if TYPE_CHECKING:
    from puresample.material import Material


def build_group(group: bpy.types.ShaderNodeTree, material: "Material") -> None:
    """Replace the nodes of `group` with those that show `material`."""
    group.nodes.clear()
    declare_sockets(group)
    graph = Graph(group)
    with graph.row("Colour only: this material has no fitted closures"):
        colour = (*material.header["albedo"], 1)
        shader = graph.node("ShaderNodeBsdfPrincipled", {"Base Color": colour}).outputs[0]
        graph.node("NodeGroupOutput", {0: shader})
