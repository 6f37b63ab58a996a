"""Whether someone has changed the nodes inside a baked material's group.

Our engine renders the baked material itself, so such a change shows in Cycles and EEVEE alone.
"""

import hashlib
import json
import zlib

import bpy
import numpy as np

_RECORD = "puresample_nodes"
_OF_EVERY_NODE = set(bpy.types.Node.bl_rna.properties.keys()) - {"mute", "bl_idname"}


def record_nodes(group: bpy.types.ShaderNodeTree) -> None:
    # Assigned over an existing property, bytes are cut off at their first zero.
    group.pop(_RECORD, None)
    group[_RECORD] = zlib.compress(json.dumps(_state(group)).encode())


def is_edited(group: bpy.types.ShaderNodeTree) -> bool:
    """Moving nodes is no edit. Nor are the sockets that another Blender adds or renames."""
    if _RECORD not in group:
        return False
    now = _state(group)
    return any(
        name not in now or any(now[name].get(key, value) != value for key, value in then.items())
        for name, then in _recorded(group).items()
    )


def may_hold_edits(group: bpy.types.ShaderNodeTree) -> bool:
    """Whether building the group anew could lose work, which unlinked nodes are too."""
    if _RECORD not in group:
        return bool(group.nodes)
    return is_edited(group) or _state(group).keys() != _recorded(group).keys()


def _recorded(group: bpy.types.ShaderNodeTree) -> dict[str, dict[str, object]]:
    return json.loads(zlib.decompress(group[_RECORD]))


def _state(group: bpy.types.ShaderNodeTree) -> dict[str, dict[str, object]]:
    sources = {
        link.to_socket: [link.from_node.name, list(link.from_node.outputs).index(link.from_socket)]
        for link in group.links
        if not link.is_muted
    }
    return {
        node.name: _settings(node)
        | {s.identifier: sources.get(s) or _typed(s) for s in node.inputs if s.enabled}
        for node in group.nodes
        if node.type != "FRAME"
    }


def _settings(node: bpy.types.Node) -> dict[str, object]:
    names = set(node.bl_rna.properties.keys()) - _OF_EVERY_NODE
    values = {name: getattr(node, name) for name in names}
    settings: dict[str, object] = {
        name: value for name, value in values.items() if isinstance(value, str | int | float)
    }
    if "image" in values:
        image = node.image
        packed = image.packed_file.data if image and image.packed_file else b""
        settings["image"] = [hashlib.sha256(packed).hexdigest(), bool(image and image.is_dirty)]
    return settings


def _typed(socket: bpy.types.NodeSocket) -> list[str]:
    return [str(value) for value in np.ravel(getattr(socket, "default_value", ()))]
