"""All that a shader input's value depends on, for the keys of a cache."""

import glob
import hashlib
import os
import re
from typing import Any

import bpy
import numpy as np

from .graph import Input
from .images import raw_pixels

_IGNORED = {"rna_type", "select", "frame_current"}
# These say how a node is shown in the editor. In a ramp or a curve, the same names are settings.
_IGNORED_OF_NODES = set(bpy.types.Node.bl_rna.properties.keys())
_IMAGE_SETTINGS = ("source", "alpha_mode", "generated_type", "generated_width", "generated_height")


def digest(*values: Any) -> str:
    """Of arrays, and of anything whose `repr` tells all about it."""
    found = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            found.update(repr(value.shape).encode())
            found.update(np.ascontiguousarray(value).data)
        else:
            found.update(repr(value).encode())
    return found.hexdigest()[:32]


def node_state(input: Input, frame: int) -> list:
    """The settings, values and links of the nodes upstream, whatever their names and places."""
    numbers = {output: number for number, output in enumerate(input.upstream())}

    def feed(input: Input) -> tuple:
        passed, source = input.route()
        typed = _typed(passed[-1].socket, frame)
        return [step.socket.type for step in passed], numbers[source] if source else [typed]

    return [feed(input)] + [
        (
            output.node.bl_idname,
            output.socket.identifier,
            _plain(output.node, frame),
            _file_state(getattr(output.node, "filepath", ""), output.node.id_data.library),
            # The RGB, Value and Normal nodes keep their values in their outputs.
            [(socket.is_linked, _typed(socket, frame)) for socket in output.node.outputs],
            [feed(Input(socket, output.groups)) for socket in output.node.inputs if socket.enabled],
        )
        for output in numbers
    ]


def _typed(socket: bpy.types.NodeSocket, frame: int) -> Any:
    return _plain(getattr(socket, "default_value", None), frame)


def _plain(value: Any, frame: int) -> Any:
    if isinstance(value, bpy.types.Image):
        return _image_state(value.original, frame)
    if isinstance(value, bpy.types.Object):
        return _plain(value.matrix_world, frame)
    if isinstance(value, bpy.types.Text):
        return value.original.as_string()
    if isinstance(value, bpy.types.ID):
        return value.name_full
    if isinstance(value, bpy.types.bpy_struct):
        ignored = _IGNORED_OF_NODES if isinstance(value, bpy.types.Node) else _IGNORED
        names = (each.identifier for each in value.bl_rna.properties)
        return {name: _plain(getattr(value, name), frame) for name in names if name not in ignored}
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return value
    return [_plain(item, frame) for item in value]


def _image_state(image: bpy.types.Image, frame: int) -> list:
    state = [getattr(image, name) for name in _IMAGE_SETTINGS]
    state += [image.colorspace_settings.name, image.generated_color[:], image.use_generated_float]
    if image.source in ("MOVIE", "SEQUENCE"):
        state.append(frame)
    if image.is_dirty:
        state.append(digest(raw_pixels(image)))
    state += [hashlib.sha256(each.packed_file.data).hexdigest() for each in image.packed_files]
    return state + _file_state(image.filepath, image.library)


def _file_state(path: str, library: bpy.types.Library | None) -> list:
    path = bpy.path.abspath(path, library=library)
    files = sorted(glob.glob(re.sub("<UDIM>|<UVTILE>", "*", glob.escape(path))))
    return [(name, os.path.getmtime(name), os.path.getsize(name)) for name in files]
