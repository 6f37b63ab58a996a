"""Reading a node tree as Cycles does: through reroutes, muted nodes and node groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np

from ..storage import is_baked


@dataclass(frozen=True)
class Output:
    """An output socket of a node that does some work."""

    socket: bpy.types.NodeSocket
    groups: tuple[bpy.types.Node, ...] = ()
    """The group nodes that were entered to reach it, outermost first."""

    @property
    def node(self) -> bpy.types.Node:
        return self.socket.node

    @property
    def title(self) -> str:
        """The node as a message names it."""
        inside = f' in the group "{self.groups[-1].node_tree.name}"' if self.groups else ""
        return f'the node "{self.node.label or self.node.name}"{inside}'

    def has(self, name: str) -> bool:
        return _find(self.node.inputs, name) is not None

    def input(self, key: str | int) -> Input:
        """An input of the same node, by its identifier or position."""
        inputs = self.node.inputs
        return Input(inputs[key] if isinstance(key, int) else _find(inputs, key), self.groups)


@dataclass(frozen=True)
class Input:
    socket: bpy.types.NodeSocket
    groups: tuple[bpy.types.Node, ...] = ()

    def link(self) -> bpy.types.NodeLink | None:
        if not self.socket.is_linked:
            return None
        usable = (link for link in self.socket.links if link.is_valid and not link.is_muted)
        return next(usable, None)

    def typed(self) -> np.ndarray:
        """Return the value that is typed into the socket, as one number or three."""
        return np.array(getattr(self.socket, "default_value", 0), float).ravel()[:3]

    def route(self) -> tuple[list[Input], Output | None]:
        """The inputs that the value passes, from this one upstream, and the output that makes it.

        Without an output, the value is the one typed into the last input.
        """
        passed = [self]
        while link := passed[-1].link():
            node, socket, groups = link.from_node, link.from_socket, passed[-1].groups
            if node.type == "REROUTE":
                upstream = node.inputs[0] if node.inputs[0].is_linked else None
            elif node.mute:
                bridges = (b.from_socket for b in node.internal_links if b.to_socket == socket)
                upstream = next((bridge for bridge in bridges if bridge.is_linked), None)
            elif node.type == "GROUP_INPUT":
                upstream = _find(groups[-1].inputs, socket.identifier) if groups else None
                groups = groups[:-1]
            elif getattr(node, "node_tree", None) and not is_baked(node.node_tree.original):
                exit_node = group_output(node.node_tree)
                upstream = _find(exit_node.inputs, socket.identifier) if exit_node else None
                groups = (*groups, node)
            else:
                return passed, Output(socket, groups)
            if upstream is None:
                break
            passed.append(Input(upstream, groups))
        return passed, None

    def source(self) -> Output | None:
        return self.route()[1]

    def upstream(self) -> Iterator[Output]:
        """Every output that this input depends on, once."""
        seen, waiting = set(), [self]
        while waiting:
            source = waiting.pop().source()
            if source and source not in seen:
                seen.add(source)
                yield source
                waiting += [Input(s, source.groups) for s in source.node.inputs if s.enabled]


def group_output(tree: bpy.types.NodeTree) -> bpy.types.Node | None:
    exits = [node for node in tree.nodes if node.type == "GROUP_OUTPUT"]
    return max(exits, key=lambda node: node.is_active_output, default=None)


def material_output(
    tree: bpy.types.NodeTree, groups: tuple[bpy.types.Node, ...] = ()
) -> dict[str, Input]:
    """The inputs of the output node that Cycles uses, whatever its name; empty if there is none."""
    node = tree.get_output_node("CYCLES")
    if node:
        return {socket.identifier: Input(socket, groups) for socket in node.inputs}
    inner = (
        material_output(node.node_tree, (*groups, node))
        for node in tree.nodes
        if node.type == "GROUP" and node.node_tree
    )
    return next(filter(None, inner), {})


def _find(sockets: bpy.types.NodeInputs, identifier: str) -> bpy.types.NodeSocket | None:
    return next((socket for socket in sockets if socket.identifier == identifier), None)
