"""How the tile lies on an object: the group's inputs, as nodes and as Mitsuba's `to_uv`.

The tile's corner sits at the UV position Offset, its X axis is turned anticlockwise from U by
Rotation, and it repeats Scale times a UV unit along each of its own axes.
"""

import math

import bpy
import numpy as np

# Name: socket type, default, tooltip.
INPUTS = {
    "Scale": ("NodeSocketVector", (1, 1, 1), "Tiles in one UV unit, along the tile's X and Y"),
    "Rotation": ("NodeSocketFloat", 0, "Turns the tile, and its highlights, anticlockwise"),
    "Offset": ("NodeSocketVector", (0, 0, 0), "UV position of the tile's corner"),
}
SMALLEST_SCALE = 1e-6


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
