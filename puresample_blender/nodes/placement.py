"""How the tile lies on an object: the group's inputs, as nodes and as Mitsuba's `to_uv`.

The tile's corner sits at the UV position Offset, its X axis is turned anticlockwise from U by
Rotation, and it repeats Scale times a UV unit along each of its own axes.
"""

import math
from typing import Any, NamedTuple

import bpy
import numpy as np

from .graph import Graph, Value

# Name: socket type, default, tooltip.
INPUTS: dict[str, tuple[str, Any, str]] = {
    "Scale": ("NodeSocketVector", (1, 1, 1), "Tiles in one UV unit, along the tile's X and Y"),
    "Rotation": ("NodeSocketFloat", 0, "Turns the tile, and its highlights, anticlockwise"),
    "Offset": ("NodeSocketVector", (0, 0, 0), "UV position of the tile's corner"),
}
SMALLEST_SCALE = 1e-6
# Stands for U on a mesh without UVs. It is off the X axis so that no face of a box is normal to it.
FALLBACK_TANGENT = (1, 0.001, 0)


class Frame(NamedTuple):
    """Sockets with the tile's axes at the shading point, in world space."""

    x: Value
    y: Value
    z: Value
    """On the viewer's side of the surface. X and Y are the same from both sides."""


def declare_sockets(group: bpy.types.ShaderNodeTree) -> None:
    """Add the sockets that are missing. Those already there keep their users' values and links."""
    interface = group.interface
    sockets = [item for item in interface.items_tree if item.item_type == "SOCKET"]
    if not any(socket.in_out == "OUTPUT" for socket in sockets):
        interface.new_socket("BSDF", in_out="OUTPUT", socket_type="NodeSocketShader")
    for name, (kind, default, description) in INPUTS.items():
        if any(socket.name == name for socket in sockets):
            continue
        socket = interface.new_socket(name, description=description, socket_type=kind)
        socket.default_value = default
        if name == "Rotation":
            socket.subtype = "ANGLE"


def tile_transform(group_node: bpy.types.ShaderNodeGroup) -> np.ndarray:
    """The 3 x 3 matrix from the mesh's UV to the tile's, for the values typed into the node."""
    scale, angle, offset = (
        group_node.inputs[name].default_value if name in group_node.inputs else default
        for name, (_, default, _) in INPUTS.items()
    )
    # The BSDF inverts this matrix, so it must not be singular.
    repeats = [value if abs(value) > SMALLEST_SCALE else SMALLEST_SCALE for value in scale[:2]]
    cos, sin = math.cos(angle), math.sin(angle)
    matrix = np.eye(3)
    matrix[:2, :2] = np.diag(repeats) @ [[cos, sin], [-sin, cos]]
    matrix[:2, 2] = -matrix[:2, :2] @ offset[:2]
    return matrix


def tile_position(graph: Graph) -> Value:
    """The nodes' twin of `tile_transform`."""
    with graph.row("Position on the tile"):
        (uv,) = graph.source("ShaderNodeTexCoord", "UV")
        scale, angle, offset = graph.source("NodeGroupInput", *INPUTS)
        inputs = {"Vector": graph.vector("SUBTRACT", uv, offset), "Angle": angle}
        turned = graph.node("ShaderNodeVectorRotate", inputs, rotation_type="Z_AXIS", invert=True)
        return graph.vector("MULTIPLY", turned.outputs[0], scale, label="Tile UV")


def tile_frame(graph: Graph, textured: bool) -> Frame:
    """The frame of the Mitsuba BSDF: lobes follow mirrored UVs only along with a pattern."""
    with graph.row("Directions of U and V"):
        normal, backfacing = graph.source("ShaderNodeNewGeometry", "Normal", "Backfacing")
        across = graph.vector("CROSS_PRODUCT", normal, _tangent(graph))
        across = graph.vector("NORMALIZE", across)
        u = graph.vector("CROSS_PRODUCT", across, normal, label="U")
        side = graph.math("MULTIPLY_ADD", backfacing, -2, 1, label="Front 1, back −1")
        if textured:
            # No node gives the direction of V, but a normal map that leans towards it does.
            leaning = graph.node("ShaderNodeNormalMap", {"Color": (0.5, 0.6, 1, 1)}).outputs[0]
            mirrored = graph.math("LESS_THAN", graph.vector("DOT_PRODUCT", leaning, across), -0.01)
            side = graph.math("MULTIPLY", side, graph.math("MULTIPLY_ADD", mirrored, -2, 1))
        v = graph.vector("SCALE", across, side, label="V")

    with graph.row("Axes of the tile"):
        scale, angle = graph.source("NodeGroupInput", "Scale", "Rotation")
        signs = [
            graph.math("GREATER_THAN", part, -SMALLEST_SCALE) for part in graph.split(scale)[:2]
        ]
        cos, sin = graph.math("COSINE", angle), graph.math("SINE", angle)
        x = graph.vector("MULTIPLY_ADD", v, sin, graph.vector("SCALE", u, cos))
        y = graph.vector("SUBTRACT", graph.vector("SCALE", v, cos), graph.vector("SCALE", u, sin))
        x, y = (
            graph.vector("SCALE", axis, graph.math("MULTIPLY_ADD", sign, 2, -1), label=name)
            for axis, sign, name in zip((x, y), signs, "XY", strict=True)
        )
    return Frame(x, y, normal)


def _tangent(graph: Graph) -> Value:
    (uv,) = graph.source("ShaderNodeTexCoord", "UV")
    has_uv = graph.math("GREATER_THAN", graph.vector("LENGTH", uv), 0, label="Has UVs")
    along_u = graph.node("ShaderNodeTangent", direction_type="UV_MAP").outputs[0]
    axis = graph.node(
        "ShaderNodeVectorTransform",
        {0: FALLBACK_TANGENT},
        convert_from="OBJECT",
        convert_to="WORLD",
    ).outputs[0]
    return graph.mix("VECTOR", has_uv, axis, along_u)
