"""What shaders read of each instance: Object Info, and attributes of objects and instancers.

Such values are arrays of a row for each copy, under the names that `read_name` gives.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

import bpy
import numpy as np

from ..nodes.placement import OWN_UV_SIZE
from .graph import material_output
from .meshes import read_array, read_attributes

_NO_ID = 2**31 - 1
_COMPONENTS = ("mesh", "curves", "pointcloud", "volume", "grease_pencil")


def read_name(socket: bpy.types.NodeSocket) -> str:
    """Name the attribute that an output would read. An info node's is named after that output."""
    node = socket.node
    if getattr(node, "from_instancer", False) and socket.identifier == "UV":
        return "FROM_INSTANCER:UV"
    if node.type != "ATTRIBUTE":
        return f"{node.type}:{socket.identifier}"
    return f"{node.attribute_type}:{node.attribute_name}".removeprefix("GEOMETRY:")


def names_read(materials: list[bpy.types.Material | None]) -> set[str]:
    trees = [material.node_tree for material in materials if material and material.node_tree]
    inputs = [input for tree in trees for input in material_output(tree).values()]
    outputs = [output for input in inputs for output in input.upstream()]
    names = {read_name(output.socket) for output in outputs}
    if any(output.node.type == "BSDF_HAIR_PRINCIPLED" for output in outputs):
        names.add("HAIR_INFO:Random")
    if any(output.node.type == "GROUP" for output in outputs):
        names.add(f"OBJECT:{OWN_UV_SIZE}")
    return names | {getattr(output.node, "layer_name", "") for output in outputs}


def cycles_random(numbers: np.ndarray) -> np.ndarray:
    """Give the Random of the curves or points with these numbers: Jenkins' lookup3 of (n, 0)."""
    start = np.full((len(numbers), 1), 0xDEADBEEF + 8 + 13, np.uint32)
    changed, other, last = start, start + numbers.astype(np.uint32)[:, None], start
    for turn in (14, 11, 25, 16, 4, 14, 24):
        changed, other, last = other, last, (changed ^ last) - (last << turn | last >> 32 - turn)
    return last / 2**32


def object_values(instance: bpy.types.DepsgraphObjectInstance, names: set[str]) -> dict[str, Any]:
    """Give the values that all of an instancer's copies of this object share."""
    obj, system = instance.object, instance.particle_system
    values = {
        "OBJECT_INFO:Color": obj.color[:3],
        "OBJECT_INFO:Alpha": obj.color[3:],
        "OBJECT_INFO:Object Index": [obj.pass_index],
    }
    if "OBJECT_INFO:Random" in names:
        number = reduce(lambda sum, byte: (37 * sum + byte) % 2**32, obj.name.encode(), 0)
        values["OBJECT_INFO:Random"] = cycles_random(np.array([number]))[0]
    holders = {"OBJECT": [obj.data, obj]}
    holders["INSTANCER"] = [obj.data, obj, instance.parent, system and system.settings]
    for name in names:
        kind, _, key = name.partition(":")
        for holder in filter(None, holders.get(kind, ())):
            with suppress(ValueError, TypeError):
                found = holder[key] if key in holder else holder.path_resolve(key)
                values[name] = _rgba(np.array(found, float).reshape(1, -1))[0]
    return values


def instance_values(
    depsgraph: bpy.types.Depsgraph, rows: dict[bpy.types.Object, list[int]], names: set[str]
) -> dict[str, np.ndarray]:
    """Give a row for each of the graph's instances, which is NaN where that has no such value.

    `rows` lists the instances that each instancer makes.
    """
    instances = depsgraph.object_instances
    wanted = (name for name in names if name.startswith("INSTANCER:"))
    values = {name: np.full((len(instances), 4), np.nan) for name in wanted}
    if values and bpy.app.version >= (4, 5):
        ids = read_array(instances, "persistent_id", 8, np.int32)
        for owner, made in rows.items():
            own = np.sort(made)
            depths = (ids[own] != _NO_ID).sum(axis=1)
            for name, where, found in _inherited(owner, ids, own, depths):
                if name in values:
                    values[name][where] = _rgba(found)
    if "OBJECT_INFO:Random" in names:
        numbers = read_array(instances, "random_id", dtype=np.int32).view(np.uint32)[:, None]
        values["OBJECT_INFO:Random"] = np.where(numbers, numbers / 2**32, np.nan)
    if "FROM_INSTANCER:UV" in names:
        values["FROM_INSTANCER:UV"] = read_array(instances, "uv", 2)
    return values


def copy_values(
    name: str, rows: tuple[list[int], ...], shared: tuple[dict, ...], own: dict[str, np.ndarray]
) -> np.ndarray | None:
    """Give each copy its `own` value, or else the one that it shares with its list of `rows`."""
    values = own[name][np.concatenate(rows)] if name in own else np.array(np.nan)
    if any(name in each for each in shared):
        common = np.array([each.get(name, np.zeros(4)) for each in shared])
        common = common.repeat([len(each) for each in rows], axis=0)
        values = np.where(np.isnan(values), common, values)
    return None if np.isnan(values).all() else np.nan_to_num(values)


def _inherited(
    source: Any, ids: np.ndarray, rows: np.ndarray, depths: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield the attributes of an object's or a geometry's instances, from the outermost inwards.

    The first `depths` of the `ids` of each of `rows` are its path within `source`, inmost first.
    """
    own = ""
    if isinstance(source, bpy.types.Object) and source.modifiers:
        own = {"CURVE": "curves", "FONT": "curves"}.get(source.type, source.type.lower())
        source = source.evaluated_geometry()
    if not isinstance(source, bpy.types.GeometrySet) or not (
        cloud := source.instances_pointcloud()
    ):
        return
    # Beside other geometry, the instances are one step further in.
    depths = depths - 1 - any(getattr(source, kind) for kind in _COMPONENTS if kind != own)
    rows, depths = rows[depths >= 0], depths[depths >= 0]
    references = read_array(cloud.attributes[".reference_index"].data, "value", dtype=np.int32)
    known = np.arange(len(references))
    if "id" in cloud.attributes:
        known = read_array(cloud.attributes["id"].data, "value", dtype=np.int32)
    steps, order = ids[rows, depths], np.argsort(known, kind="stable")
    index = order.take(np.searchsorted(known[order], steps), mode="clip")
    # Blender renumbers an id that comes again. Such an instance follows the one before it.
    last = np.maximum.accumulate(np.where(known[index] == steps, np.arange(len(rows)), 0))
    runs = np.cumsum(np.diff(steps, prepend=0) != 0)
    index = (index[last] + runs - runs[last]) % len(known)
    for name, (_, values) in read_attributes(cloud).items():
        yield f"INSTANCER:{name}", rows, values[index]
    for number, inner in enumerate(source.instance_references()):
        within = references[index] == number
        yield from _inherited(inner, ids, rows[within], depths[within])


def _rgba(values: np.ndarray) -> np.ndarray:
    rgba = np.zeros((len(values), 4)) + np.array([0, 0, 0, 1])
    rgba[:, : 3 if values.shape[1] == 1 else values.shape[1]] = values
    return rgba


def alike(values: dict[str, np.ndarray], most: int) -> list[np.ndarray]:
    """Sort the copies into at most so many groups, by halving the one that varies most."""
    table = np.hstack(list(values.values()))
    table = (table - table[0]) / (np.ptp(table, axis=0) + 1e-30)
    groups = [np.arange(len(table))]
    for _ in range(most - 1):
        groups.sort(key=lambda rows: len(rows) * table[rows].var(axis=0).max())
        rows = groups.pop()
        column = table[rows, table[rows].var(axis=0).argmax()]
        is_high = column > (column.min() + column.max()) / 2
        groups += [half for half in (rows[is_high], rows[~is_high]) if len(half)]
    return groups
