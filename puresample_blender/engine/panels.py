"""The Render properties of our engine, and Blender's own panels that stay visible under it."""

import re

import bpy

from ..ui.common import draw_text
from . import messages
from .denoiser import find_denoiser
from .render import ENGINE

# Panels that Blender shows for EEVEE alone, though all they hold is of use to us too.
_BORROWED = {
    "DATA_PT_EEVEE_light",
    "NODE_DATA_PT_EEVEE_light",
    "DATA_PT_camera_dof",
    "DATA_PT_camera_dof_aperture",
    "EEVEE_MATERIAL_PT_context_material",
    "EEVEE_MATERIAL_PT_surface",
    "EEVEE_MATERIAL_PT_volume",
    "EEVEE_WORLD_PT_surface",
}
# Stand-ins for engines that have none of the above, and settings that we ignore.
_LEFT_OUT = re.compile(r"DATA_PT_(light|preview)$|freestyle")


def stock_panels() -> list[type[bpy.types.Panel]]:
    panels = [p for p in bpy.types.Panel.__subclasses__() if hasattr(p, "COMPAT_ENGINES")]
    return [
        panel
        for panel in panels
        if panel.__module__.startswith("bl_ui.")
        and (panel.__name__ in _BORROWED or "BLENDER_RENDER" in panel.COMPAT_ENGINES)
        and not _LEFT_OUT.search(panel.__name__)
    ]


class _RenderPanel:
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_context = "render"
    layout: bpy.types.UILayout

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.engine == ENGINE)

    def column(self) -> bpy.types.UILayout:
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        return self.layout.column()


class PURESAMPLE_PT_render_warnings(_RenderPanel, bpy.types.Panel):
    bl_label = "Warnings of the Last Render"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.engine == ENGINE and messages.of(context.scene))

    def draw(self, context: bpy.types.Context) -> None:
        for message, is_error in messages.of(context.scene).items():
            draw_text(self.layout, message, "CANCEL" if is_error else "ERROR", alert=is_error)


class PURESAMPLE_PT_render_sampling(_RenderPanel, bpy.types.Panel):
    bl_label = "Sampling"

    def draw(self, context: bpy.types.Context) -> None:
        settings, column = context.scene.puresample_render, self.column()
        for name in ("device", "samples", "bounces", "clamp", "denoise"):
            column.prop(settings, name)
        if settings.denoise and not find_denoiser():
            column.label(text="Not in this Blender build", icon="INFO")


class PURESAMPLE_PT_render_film(_RenderPanel, bpy.types.Panel):
    bl_label = "Film"

    def draw(self, context: bpy.types.Context) -> None:
        column = self.column()
        column.prop(context.scene.render, "filter_size")
        column.prop(context.scene.render, "film_transparent", text="Transparent")


class PURESAMPLE_PT_ray_visibility(_RenderPanel, bpy.types.Panel):
    bl_label = "Ray Visibility"
    bl_context = "object"
    bl_parent_id = "OBJECT_PT_visibility"

    def draw(self, context: bpy.types.Context) -> None:
        column = self.column()
        column.prop(context.object, "visible_camera", text="Camera")
        if context.object.type != "LIGHT":
            column.prop(context.object, "visible_shadow", text="Shadow")
