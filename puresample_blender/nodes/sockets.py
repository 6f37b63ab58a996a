"""The group's inputs: those that every baked material has, and one for each parameter."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import bpy
import numpy as np

from puresample.material.parameters import Parameter

from .graph import Graph, Value


class Socket(NamedTuple):
    kind: str
    default: Any
    tooltip: str


UV_SIZE = "UV Size"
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
    UV_SIZE: Socket(
        "Vector",
        (0, 0, 0),
        "Scale holds where a UV unit is so many metres along U and V, and all other objects "
        "get tiles of the same size. At 0, Scale holds on every object",
    ),
}
_KINDS = ("dye", "slider", "effect")
"""For each kind of parameter, the group has a property that holds the identifiers of its sockets.

Their names would not do, since those may be cut short, or changed by the user.
"""


def declare_sockets(
    group: bpy.types.ShaderNodeTree,
    parameters: Sequence[Parameter] = (),
    renamed: Mapping[str, str] | None = None,
) -> None:
    """Add the sockets that are missing. Those already there keep their users' values and links.

    A parameter that was left at its baked value takes the new one, and one that is gone is removed.
    `renamed` gives the present name of earlier dyes, where that is known.
    """
    if not _sockets(group, "OUTPUT"):
        group.interface.new_socket("BSDF", in_out="OUTPUT", socket_type="NodeSocketShader")
    present = {socket.name for socket in _sockets(group, "INPUT").values()}
    for name, socket in INPUTS.items():
        if name not in present:
            _add(group, name, socket)
    for index, kind in enumerate(_KINDS):
        # A name that is in use goes to the later kind.
        taken = {*INPUTS, *(each.name for each in parameters if each.kind in _KINDS[index + 1 :])}
        wanted = [each for each in parameters if each.kind == kind]
        _declare_kind(group, kind, wanted, renamed or {}, taken)


def _declare_kind(
    group: bpy.types.ShaderNodeTree,
    kind: str,
    parameters: Sequence[Parameter],
    renamed: Mapping[str, str],
    taken: set[str],
) -> None:
    def shown(name: str) -> str:
        return f"{name} {kind}" if name in taken else name

    earlier, identifiers = _identifiers(group, kind), {}
    former_names = _former_names(group, earlier, parameters, renamed)
    for parameter in parameters:
        socket = _socket_for(parameter)
        if former := former_names.get(parameter.name):
            identifier = earlier.pop(former)
            _set_default(group, identifier, socket.default)
        else:
            identifier = _add(group, shown(parameter.name), socket)
        identifiers[parameter.name] = identifier
        declared = _sockets(group, "INPUT")[identifier]
        if former and declared.name == shown(former):
            declared.name = shown(parameter.name)
        if not parameter.is_colour:
            declared.min_value, declared.max_value = parameter.low, parameter.high
    for identifier in earlier.values():
        group.interface.remove(_sockets(group, "INPUT")[identifier])
    group[f"puresample_{kind}s"] = json.dumps(identifiers)


def _socket_for(parameter: Parameter) -> Socket:
    if parameter.is_colour:
        return Socket("Color", (*parameter.default, 1), parameter.description)
    return Socket("Float", parameter.default[0], parameter.description)


def _former_names(
    group: bpy.types.ShaderNodeTree,
    earlier: Mapping[str, str],
    parameters: Sequence[Parameter],
    renamed: Mapping[str, str],
) -> dict[str, str]:
    """Give the name that each parameter had in the last bake, if the group has a socket for it.

    A dye whose name no material has any longer passes its socket to the new one nearest in colour.
    """
    sockets = _sockets(group, "INPUT")

    def unlikeness(pair: tuple[str, Parameter]) -> tuple[bool, bool, float]:
        former, now = pair
        distance = math.dist(np.ravel(sockets[earlier[former]].default_value)[:3], now.default)
        return renamed.get(former) != now.name, former != now.name, distance

    found: dict[str, str] = {}
    for former, now in sorted(product(earlier, parameters), key=unlikeness):
        is_free = now.name not in found and former not in found.values()
        is_same = now.name in (former, renamed.get(former))
        if is_free and (is_same or (now.is_colour and former not in bpy.data.materials)):
            found[now.name] = former
    return found


def dye_inputs(group_node: bpy.types.ShaderNodeGroup) -> dict[str, bpy.types.NodeSocket]:
    """Give the node's socket for each dye, by the dye's name."""
    return _by_name(group_node.node_tree, "dye", group_node.inputs)


def parameter_inputs(
    group_node: bpy.types.ShaderNodeGroup, parameters: Sequence[Parameter]
) -> dict[Parameter, bpy.types.NodeSocket]:
    """Give the node's socket for each parameter. A group from before one existed lacks it."""
    named = {kind: _by_name(group_node.node_tree, kind, group_node.inputs) for kind in _KINDS}
    return {
        each: named[each.kind][each.name] for each in parameters if each.name in named[each.kind]
    }


def parameter_value(graph: Graph, parameter: Parameter) -> Value:
    """Give the socket, inside the group, that carries the parameter."""
    node = graph.node("NodeGroupInput")
    value = _by_name(node.id_data, parameter.kind, node.outputs)[parameter.name]
    node.outputs.foreach_set("hide", [socket != value for socket in node.outputs])
    return value


def tint(graph: Graph) -> Value:
    return graph.source("NodeGroupInput", "Tint")[0]


def _by_name(
    group: bpy.types.ShaderNodeTree, kind: str, sockets: Sequence[bpy.types.NodeSocket]
) -> dict[str, bpy.types.NodeSocket]:
    found = {socket.identifier: socket for socket in sockets}
    return {name: found[key] for name, key in _identifiers(group, kind).items() if key in found}


def _sockets(group: bpy.types.ShaderNodeTree, in_out: str) -> dict[str, Any]:
    items = (item for item in group.interface.items_tree if item.item_type == "SOCKET")
    return {item.identifier: item for item in items if item.in_out == in_out}


def _identifiers(group: bpy.types.ShaderNodeTree, kind: str) -> dict[str, str]:
    stored, present = json.loads(group.get(f"puresample_{kind}s", "{}")), _sockets(group, "INPUT")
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
