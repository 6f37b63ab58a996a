"""The group's inputs: those that every baked material has, and a colour for each dye."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import bpy
import numpy as np

from puresample.material.dyes import Dye

from .graph import Graph, Value


class Socket(NamedTuple):
    kind: str
    default: Any
    tooltip: str


# While these are zero, the mesh gives them.
OF_THE_MESH = {
    "Vector": "Coordinates in place of the UV map. The tile's highlights turn with them",
    "Normal": "Normal of the surface that the tile lies on",
    "Tangent": "Direction of the highlights' X axis before Rotation, in place of that of U",
}
INPUTS = {
    "Scale": Socket("Vector", (1, 1, 1), "Tiles in one UV unit, along the tile's X and Y"),
    "Rotation": Socket("Float", 0, "Turns the tile, and its highlights, anticlockwise"),
    "Offset": Socket("Vector", (0, 0, 0), "UV position of the tile's corner"),
    **{name: Socket("Vector", (0, 0, 0), tooltip) for name, tooltip in OF_THE_MESH.items()},
    "Tint": Socket("Color", (1, 1, 1, 1), "Multiplies all scattered light, highlights too"),
}
_DYE_TOOLTIP = "Colour of this part of the tile. It changes without a new bake"
# The identifier of each dye's socket. Its name may be cut short, or changed by the user.
_DYE_SOCKETS = "puresample_dyes"


def declare_sockets(
    group: bpy.types.ShaderNodeTree,
    dyes: Sequence[Dye] = (),
    renamed: Mapping[str, str] | None = None,
) -> None:
    """Add the sockets that are missing. Those already there keep their users' values and links.

    A dye that was left at its baked colour takes the new one, and one that is gone is removed.
    `renamed` gives the present name of earlier dyes, where that is known.
    """
    interface = group.interface
    if not _sockets(group, "OUTPUT"):
        interface.new_socket("BSDF", in_out="OUTPUT", socket_type="NodeSocketShader")
    present = {socket.name for socket in _sockets(group, "INPUT").values()}
    for name, socket in INPUTS.items():
        if name not in present:
            _add(group, name, socket)

    earlier, identifiers = _dye_identifiers(group), {}
    former_names = _former_names(group, dyes, renamed or {})
    for dye in dyes:
        if former := former_names.get(dye.name):
            identifier = identifiers[dye.name] = earlier.pop(former)
            _set_default(group, identifier, (*dye.colour, 1))
            declared = _sockets(group, "INPUT")[identifier]
            if declared.name == _socket_name(former):
                declared.name = _socket_name(dye.name)
        else:
            colour = Socket("Color", (*dye.colour, 1), _DYE_TOOLTIP)
            identifiers[dye.name] = _add(group, _socket_name(dye.name), colour)
    for identifier in earlier.values():
        interface.remove(_sockets(group, "INPUT")[identifier])
    group[_DYE_SOCKETS] = json.dumps(identifiers)


def _former_names(
    group: bpy.types.ShaderNodeTree, dyes: Sequence[Dye], renamed: Mapping[str, str]
) -> dict[str, str]:
    """For each of `dyes` that the group has a socket for, the name that it had in the last bake.

    A dye whose name no material has any longer passes its socket to the new one nearest in colour.
    """
    earlier, sockets = _dye_identifiers(group), _sockets(group, "INPUT")

    def unlikeness(pair: tuple[str, Dye]) -> tuple[bool, bool, float]:
        former, dye = pair
        distance = math.dist(sockets[earlier[former]].default_value[:3], dye.colour)
        return renamed.get(former) != dye.name, former != dye.name, distance

    found: dict[str, str] = {}
    for former, dye in sorted(product(earlier, dyes), key=unlikeness):
        is_free = dye.name not in found and former not in found.values()
        is_same = dye.name in (former, renamed.get(former))
        if is_free and (is_same or former not in bpy.data.materials):
            found[dye.name] = former
    return found


def _socket_name(dye: str) -> str:
    return f"{dye} dye" if dye in INPUTS else dye


def dye_inputs(group_node: bpy.types.ShaderNodeGroup) -> dict[str, bpy.types.NodeSocket]:
    """The node's socket for each dye, by the dye's name."""
    return _by_dye(group_node.node_tree, group_node.inputs)


def dye_colours(graph: Graph, dyes: Sequence[Dye]) -> list[Value]:
    node = graph.node("NodeGroupInput")
    colours = _by_dye(node.id_data, node.outputs)
    for socket in node.outputs:
        socket.hide = socket not in colours.values()
    return [colours[dye.name] for dye in dyes]


def tint(graph: Graph) -> Value:
    return graph.source("NodeGroupInput", "Tint")[0]


def _by_dye(
    group: bpy.types.ShaderNodeTree, sockets: Sequence[bpy.types.NodeSocket]
) -> dict[str, bpy.types.NodeSocket]:
    found = {socket.identifier: socket for socket in sockets}
    return {name: found[key] for name, key in _dye_identifiers(group).items() if key in found}


def _sockets(group: bpy.types.ShaderNodeTree, in_out: str) -> dict[str, Any]:
    items = (item for item in group.interface.items_tree if item.item_type == "SOCKET")
    return {item.identifier: item for item in items if item.in_out == in_out}


def _dye_identifiers(group: bpy.types.ShaderNodeTree) -> dict[str, str]:
    stored, present = json.loads(group.get(_DYE_SOCKETS, "{}")), _sockets(group, "INPUT")
    return {name: identifier for name, identifier in stored.items() if identifier in present}


def _add(group: bpy.types.ShaderNodeTree, name: str, socket: Socket) -> str:
    """Returns the new socket's identifier."""
    added = group.interface.new_socket(
        name, description=socket.tooltip, socket_type=f"NodeSocket{socket.kind}"
    )
    identifier = added.identifier
    added.hide_value = name in OF_THE_MESH
    _set_default(group, identifier, socket.default)
    if name == "Rotation":
        added.subtype = "ANGLE"
    return identifier


def _set_default(group: bpy.types.ShaderNodeTree, identifier: str, value: Any) -> None:
    """Also on the nodes that have the old default, which Blender would leave as they are."""
    declared = _sockets(group, "INPUT")[identifier]
    for node in _users(group):
        for socket in node.inputs:
            is_same = socket.identifier == identifier
            if is_same and np.allclose(socket.default_value, declared.default_value, atol=1e-6):
                socket.default_value = value
    declared.default_value = value


def _users(group: bpy.types.ShaderNodeTree) -> Iterator[bpy.types.Node]:
    trees = [*(material.node_tree for material in bpy.data.materials), *bpy.data.node_groups]
    for tree in filter(None, trees):
        yield from (node for node in tree.nodes if getattr(node, "node_tree", None) == group)
