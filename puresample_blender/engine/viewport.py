"""The Rendered viewport mode, shown by EEVEE.

Blender lends EEVEE to another engine in Material Preview alone. So a view that is set to Rendered
goes to that mode with the scene's own lights and world, which is EEVEE's rendered picture. Its
earlier lighting returns when it leaves the mode.
"""

import bpy

_LIGHTING = {
    "use_scene_lights": "use_scene_lights_render",
    "use_scene_world": "use_scene_world_render",
}
_POLL_SECONDS = 0.25

_earlier: dict[int, dict[str, bool]] = {}
"""By the address of a view's shading, since the view may be closed at any time."""


def request() -> None:
    """A view cannot be changed while it draws."""
    if not bpy.app.timers.is_registered(hand_over):
        bpy.app.timers.register(hand_over)


def hand_over() -> float | None:
    shown = {w.screen: w.scene.render.engine for w in bpy.context.window_manager.windows}
    earlier = dict(_earlier)
    _earlier.clear()
    spaces = (each for screen in bpy.data.screens for area in screen.areas for each in area.spaces)
    for shading in (space.shading for space in spaces if space.type == "VIEW_3D"):
        key = shading.as_pointer()
        if shading.type == "RENDERED" and shown.get(shading.id_data) == "PURESAMPLE":
            _earlier[key] = earlier.get(key) or {name: getattr(shading, name) for name in _LIGHTING}
            shading.type = "MATERIAL"
            for name, rendered in _LIGHTING.items():
                setattr(shading, name, getattr(shading, rendered))
        elif key in earlier and shading.type == "MATERIAL":
            _earlier[key] = earlier[key]
        elif key in earlier:
            for name, value in earlier[key].items():
                setattr(shading, name, value)
    return _POLL_SECONDS if _earlier else None


def unregister() -> None:
    if bpy.app.timers.is_registered(hand_over):
        bpy.app.timers.unregister(hand_over)
