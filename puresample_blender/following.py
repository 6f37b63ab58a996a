"""Keeping objects' UV sizes, and materials' colours in the Solid view, in step with edits."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import bpy
import numpy as np

from puresample.errors import PureSampleError
from puresample.material import read_material
from puresample.models.albedo import mean_albedo

from . import storage
from .exporting import NodeValues
from .nodes.placement import OWN_UV_SIZE
from .nodes.primaries import in_working_space, shown_albedo
from .sizing import note_uv_size, sized_materials

_SHOWN = "puresample_shown"
"""This property of a material holds the colour that it was last given for the Solid view."""
_read = lru_cache(8)(read_material)
_stale: set[int] = set()
_unit_lengths: dict[int, float] = {}


def show_dyes(material: bpy.types.Material) -> None:
    """Give the Solid view the colour of the node's dyes and tint, unless the user chose one."""
    node = storage.find_group_node(material)
    if not node or material.library:
        return
    contents, values = _read(storage.material_data(material)), NodeValues.of(node)
    baked = shown_albedo(contents.header)
    dyed = mean_albedo(contents.in_colours(values.dyes()))
    colour = np.multiply(in_working_space(dyed, values.primaries), values.tint)
    is_ours, was_baked, is_current = (
        np.allclose(material.diffuse_color[:3], each, atol=1e-4)
        for each in (material.get(_SHOWN, baked), baked, colour)
    )
    if (is_ours or was_baked) and not is_current:
        material.diffuse_color[:3] = material[_SHOWN] = colour.tolist()


@bpy.app.handlers.persistent
def _on_update(scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    for update in depsgraph.updates:
        block = update.id.original
        if isinstance(block, bpy.types.Material):
            with suppress(PureSampleError):
                show_dyes(block)
            if any(storage.all_baked_nodes(block.node_tree)):
                _queue_unmeasured(o for o in scene.objects if block.name in o.material_slots)
        elif isinstance(block, bpy.types.Object) and update.id.material_slots:
            is_changed = update.is_updated_geometry or update.is_updated_transform
            if is_changed or OWN_UV_SIZE not in block:
                _stale.add(block.session_uid)
    length = scene.unit_settings.scale_length
    if _unit_lengths.setdefault(scene.session_uid, length) != length:
        _unit_lengths[scene.session_uid] = length
        _stale.update(obj.session_uid for obj in scene.objects)
    if _stale and _measure(depsgraph) and not bpy.app.timers.is_registered(_measure):
        bpy.app.timers.register(_measure)


def _queue_unmeasured(objects: Iterable[bpy.types.Object]) -> None:
    _stale.update(obj.session_uid for obj in objects if OWN_UV_SIZE not in obj)


def _measure(depsgraph: bpy.types.Depsgraph | None = None) -> float | None:
    """Measure the stale objects. While something is dragged, give the seconds to wait instead."""
    windows = bpy.context.window_manager.windows
    running = (each.bl_idname for window in windows for each in window.modal_operators)
    if any(name.startswith("TRANSFORM_OT") for name in running):
        return 0.1
    objects = [obj for obj in bpy.data.objects if obj.session_uid in _stale]
    _stale.clear()
    depsgraph = depsgraph or bpy.context.evaluated_depsgraph_get()
    for obj in objects:
        if obj.mode == "OBJECT":
            note_uv_size(obj.evaluated_get(depsgraph))
    return None


@bpy.app.handlers.persistent
def _on_file(*_: object) -> None:
    """Measure those objects too that no view shows, and those dressed without the add-on."""
    _queue_unmeasured(obj for obj in bpy.data.objects if sized_materials(obj))
    if _stale:
        _measure()


_HANDLERS = {"depsgraph_update_post": _on_update, "load_post": _on_file, "save_pre": _on_file}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
