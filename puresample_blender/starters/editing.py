"""Starters that stay editable: `object.puresample_starter` keeps a tile's parameters."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from .catalogue import STARTERS
from .drafts.repeat import Draft
from .drafts.tile import DRAFT, PARAMETERS, starter_of
from .objects import build_mesh, may_be_edited, state_rectangle
from .starter import Parameter

_SHAPES = {kind: starter.shape for kind, starter in STARTERS.items()} | {DRAFT: PARAMETERS}


def make_property(name: str, parameter: Parameter, **options: Any) -> Any:
    options |= {
        "name": name.title(),
        "description": parameter.description,
        "default": parameter.default,
        "min": parameter.low,
        "max": parameter.high,
        "options": set(),
    }
    if isinstance(parameter.default, int):
        return IntProperty(**options)
    return FloatProperty(subtype="ANGLE" if parameter.is_angle else "NONE", **options)


def parameters_of(tile: bpy.types.Object) -> dict[str, float]:
    """Give the values that shape a starter or a draft. Any other object has none."""
    # Reading the group would add it to every object of the file.
    kind = tile.is_property_set("puresample_starter") and tile.puresample_starter.kind
    if tile.type != "MESH" or kind not in _SHAPES:
        return {}
    return {name: getattr(getattr(tile.puresample_starter, kind), name) for name in _SHAPES[kind]}


def rebuild(tile: bpy.types.Object) -> None:
    """Give the tile a new mesh from its parameters. All else that it has stays."""
    kept, old = tile.puresample_starter, tile.data
    is_draft = kept.kind == DRAFT
    starter = starter_of(Draft.from_json(kept.pattern)) if is_draft else STARTERS[kept.kind]
    mesh, name = build_mesh(starter, parameters_of(tile)), old.name
    for material in old.materials:
        mesh.materials.append(material)
    tile.data, kept.is_waiting = mesh, False
    if not old.users:
        bpy.data.meshes.remove(old)
        mesh.name = name
    state_rectangle(tile, starter)


def _on_change(group: bpy.types.PropertyGroup, _: bpy.types.Context) -> None:
    tile = group.id_data
    if not parameters_of(tile):
        return
    if may_be_edited(tile):
        tile.puresample_starter.is_waiting = True
    else:
        rebuild(tile)


def _group(kind: str) -> type:
    properties = {
        name: make_property(name, parameter, update=_on_change)
        for name, parameter in _SHAPES[kind].items()
    }
    return type(f"PureSample_{kind}", (bpy.types.PropertyGroup,), {"__annotations__": properties})


_GROUPS = {kind: _group(kind) for kind in _SHAPES}


class PureSampleStarter(bpy.types.PropertyGroup):
    __annotations__ = {
        **{kind: PointerProperty(type=group) for kind, group in _GROUPS.items()},
        "kind": StringProperty(description="The starter that the tile was made from"),
        "pattern": StringProperty(description="The repeat of a weaving draft"),
        "is_waiting": BoolProperty(description="A parameter has changed, but the mesh is edited"),
    }


_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [*_GROUPS.values(), PureSampleStarter]
)


def register() -> None:
    _register_classes()
    bpy.types.Object.puresample_starter = PointerProperty(type=PureSampleStarter)


def unregister() -> None:
    del bpy.types.Object.puresample_starter
    _unregister_classes()
