"""A Blender scene as a folder that Mitsuba renders, for F12 and for File > Export."""

import bpy

from .operator import PURESAMPLE_OT_export_scene, draw_menu_entry


def register() -> None:
    bpy.utils.register_class(PURESAMPLE_OT_export_scene)
    bpy.types.TOPBAR_MT_file_export.append(draw_menu_entry)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(draw_menu_entry)
    bpy.utils.unregister_class(PURESAMPLE_OT_export_scene)
