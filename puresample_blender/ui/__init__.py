"""Properties, operators, panels and preferences. They call what a script could call too."""

import bpy

from . import (
    bake_operators,
    convert_operators,
    export_operator,
    gallery,
    material_operators,
    measured,
    panels,
    preferences,
    properties,
    repeats,
    sliders,
    starter_menu,
)
from .common import classes_in
from .pictures import forget_pictures

_CANCEL = bake_operators.PURESAMPLE_OT_cancel.bl_idname
_MENU_ENTRIES = (
    *material_operators.MENU_ENTRIES,
    *export_operator.MENU_ENTRIES,
    *starter_menu.MENU_ENTRIES,
)

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    classes_in(
        properties,
        preferences,
        bake_operators,
        material_operators,
        convert_operators,
        export_operator,
        gallery,
        panels,
        sliders,
        starter_menu,
    )
    + starter_menu.ADDING_OPERATORS
)


def register() -> None:
    _register_classes()
    bpy.types.Scene.puresample = bpy.props.PointerProperty(type=properties.PureSampleSettings)
    mark = bpy.props.PointerProperty(type=sliders.PureSampleSlider)
    bpy.types.ShaderNodeValue.puresample_slider = mark
    for menu, draw in _MENU_ENTRIES:
        menu.append(draw)
    measured.register()
    repeats.register()
    # The window's keymap comes last, so a tool or a menu that is open takes Esc first.
    if keyconfig := bpy.context.window_manager.keyconfigs.addon:
        keyconfig.keymaps.new("Window").keymap_items.new(_CANCEL, "ESC", "PRESS")


def unregister() -> None:
    keyconfig = bpy.context.window_manager.keyconfigs.addon
    if keymap := keyconfig and keyconfig.keymaps.get("Window"):
        for item in [item for item in keymap.keymap_items if item.idname == _CANCEL]:
            keymap.keymap_items.remove(item)
    forget_pictures()
    repeats.unregister()
    measured.unregister()
    for menu, draw in _MENU_ENTRIES:
        menu.remove(draw)
    del bpy.types.Scene.puresample, bpy.types.ShaderNodeValue.puresample_slider
    _unregister_classes()
