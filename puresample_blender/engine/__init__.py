"""The PureSample render engine."""

import bpy

from ..ui.common import classes_in
from . import messages, panels, viewport
from .render import ENGINE, PureSampleEngine
from .settings import PureSampleRenderSettings
from .still import check_still_path, render_still

__all__ = ["ENGINE", "check_still_path", "render_still"]

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    (PureSampleRenderSettings, PureSampleEngine, *classes_in(panels))
)


def register() -> None:
    _register_classes()
    bpy.types.Scene.puresample_render = bpy.props.PointerProperty(type=PureSampleRenderSettings)
    for panel in panels.stock_panels():
        panel.COMPAT_ENGINES.add(ENGINE)
    messages.register()


def unregister() -> None:
    viewport.unregister()
    messages.unregister()
    for panel in panels.stock_panels():
        panel.COMPAT_ENGINES.discard(ENGINE)
    del bpy.types.Scene.puresample_render
    _unregister_classes()
