"""Add > Mesh > PureSample Tile, with one operator a starter tile."""

from typing import Any

import bpy

from .catalogue import STARTERS, Parameter
from .objects import add_starter


def _property(name: str, parameter: Parameter) -> Any:
    common = {
        "name": name.title(),
        "description": parameter.description,
        "default": parameter.default,
        "min": parameter.low,
        "max": parameter.high,
    }
    if isinstance(parameter.default, int):
        return bpy.props.IntProperty(**common)
    return bpy.props.FloatProperty(subtype="ANGLE" if parameter.is_angle else "NONE", **common)


def _operator(name: str) -> type:
    starter = STARTERS[name]

    def execute(self: bpy.types.Operator, context: bpy.types.Context) -> set[str]:
        add_starter(name, **{key: getattr(self, key) for key in starter.parameters})
        return {"FINISHED"}

    members = {
        "bl_idname": f"puresample.add_{name}",
        "bl_label": starter.label,
        "bl_description": starter.description,
        "bl_options": {"REGISTER", "UNDO"},
        "execute": execute,
        "__annotations__": {
            key: _property(key, value) for key, value in starter.parameters.items()
        },
    }
    return type(f"PURESAMPLE_OT_add_{name}", (bpy.types.Operator,), members)


class PURESAMPLE_MT_starters(bpy.types.Menu):
    """Add a tile that is ready to bake"""

    bl_label = "PureSample Tile"

    def draw(self, context: bpy.types.Context) -> None:
        for name in STARTERS:
            self.layout.operator(f"puresample.add_{name}")


def _draw_in_add_menu(self: bpy.types.Menu, context: bpy.types.Context) -> None:
    self.layout.menu("PURESAMPLE_MT_starters", icon="MESH_GRID")


_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [*map(_operator, STARTERS), PURESAMPLE_MT_starters]
)


def register() -> None:
    _register_classes()
    bpy.types.VIEW3D_MT_mesh_add.append(_draw_in_add_menu)


def unregister() -> None:
    bpy.types.VIEW3D_MT_mesh_add.remove(_draw_in_add_menu)
    _unregister_classes()
