"""Properties, operators, panels and preferences. They call what a script could call too."""

import bpy

from . import bake_operators, bounds, material_operators, panels, preferences, properties

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    [
        *properties.CLASSES,
        *preferences.CLASSES,
        *bake_operators.CLASSES,
        *material_operators.CLASSES,
        *panels.CLASSES,
    ]
)


def register() -> None:
    _register_classes()
    bpy.types.Scene.puresample = bpy.props.PointerProperty(type=properties.PureSampleSettings)
    for menu, draw in material_operators.MENU_ENTRIES:
        menu.append(draw)
    bounds.register()


def unregister() -> None:
    bounds.unregister()
    for menu, draw in material_operators.MENU_ENTRIES:
        menu.remove(draw)
    del bpy.types.Scene.puresample
    _unregister_classes()
