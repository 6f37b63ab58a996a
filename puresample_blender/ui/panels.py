"""The PureSample tab of the 3D view's sidebar."""

import contextlib

import bpy

from puresample.errors import PureSampleError
from puresample.material import Header
from puresample.models import MODELS

from ..baking import queue, results, tiles
from ..baking.options import MIXTURE_ONLY
from ..jobs import State
from ..launcher.interpreter import has_backend
from .common import Sidebar, draw_job, draw_text
from .material_operators import chosen_material
from .material_view import draw_material
from .preferences import draw_installer
from .sources import draw_source, is_wearer

_NOTICEABLE_SHARE = 0.001
_MOST_JOBS_SHOWN = 8


class PURESAMPLE_UL_layers(bpy.types.UIList):
    def draw_item(
        self,
        context: bpy.types.Context,
        layout: bpy.types.UILayout,
        settings: bpy.types.PropertyGroup,
        layer: bpy.types.PropertyGroup,
        icon: int,
        active_data: object,
        active_property: str,
    ) -> None:
        shown = "metal" if layer.kind == "METAL" else "kind"
        row = layout.split(factor=0.75)
        row.label(
            text=layout.enum_item_name(layer, shown, getattr(layer, shown)),
            icon_value=layout.enum_item_icon(layer, "kind", layer.kind),
        )
        row.prop(layer, "color", text="")


class PURESAMPLE_PT_material(Sidebar, bpy.types.Panel):
    bl_label = "Material"

    def draw(self, context: bpy.types.Context) -> None:
        draw_material(self.layout, context)


class PURESAMPLE_PT_bake(Sidebar, bpy.types.Panel):
    bl_label = "Bake"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.puresample
        layout.use_property_split, layout.use_property_decorate = True, False
        ready = has_backend()
        if not ready:
            draw_installer(layout.box())
        layout.prop(settings, "source", text="")
        draw_source(layout, context)
        if settings.source != "TILE" or not is_wearer(context.active_object):
            _draw_options(layout.column(), context)
            _draw_buttons(layout.column(align=True), context, ready)
        if queue.jobs:
            _draw_queue(layout.box())


def _draw_buttons(layout: bpy.types.UILayout, context: bpy.types.Context, ready: bool) -> None:
    layout.enabled = ready
    row = layout.row()
    row.scale_y = 1.6
    row.operator("puresample.bake", icon="RENDER_STILL")
    if context.scene.puresample.source == "TILE" and len(context.selected_objects) > 1:
        layout.operator("puresample.bake", text="Bake All Selected").selected = True


def _draw_options(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    scene, source = context.scene, context.scene.puresample.source
    tile = context.active_object if source == "TILE" else None
    settings = tiles.shown_settings(tile, scene) if tile else scene.puresample
    layout.prop(settings, "quality")
    layout.prop(settings, "model")
    layout.prop(scene.puresample, "device")
    row = layout.row(heading="Texture", align=True)
    row.prop(settings, "use_texture", text="")
    resolution = row.row()
    resolution.active = settings.use_texture
    resolution.prop(settings, "texture", text="")
    if source == "MEASURED":
        return
    switches = layout.column(align=True)
    switches.enabled = MODELS[settings.model].is_editable
    if source == "TILE":
        switches.prop(settings, "dyes")
        switches.prop(settings, "roughness")
    switches.prop(settings, "transmission")
    header = _last_header(scene, tile)
    if not switches.enabled:
        draw_text(layout, MIXTURE_ONLY, icon="INFO")
    elif header and not (settings.transmission or header.settings.transmission):
        share = header.walks.fell_through
        if share >= _NOTICEABLE_SHARE:
            text = f"{share:.1%} of the light fell through. Turn on Transmission to let it pass."
            draw_text(layout, text, icon="OUTLINER_OB_LIGHT")


def _last_header(scene: bpy.types.Scene, tile: bpy.types.Object | None) -> Header | None:
    """Of the last bake of `tile`, or without one, of another source."""
    material = tile.puresample_baked if tile else scene.puresample.material
    with contextlib.suppress(PureSampleError):
        header = material and results.header_of(material)
        return header if header and (tile or not header.tile_key) else None
    return None


def _draw_queue(layout: bpy.types.UILayout) -> None:
    # In a long queue, what runs and what went wrong must stay in sight.
    order = (State.RUNNING, State.FAILED, State.CANCELLED, State.WAITING, State.DONE)
    shown = sorted(queue.jobs, key=lambda job: order.index(job.state))[:_MOST_JOBS_SHOWN]
    for job in sorted(shown, key=queue.jobs.index):
        draw_job(layout.column(), job)
    if len(queue.jobs) > len(shown):
        layout.label(text=f"and {len(queue.jobs) - len(shown)} more")
    row = layout.row()
    if queue.current:
        row.operator("puresample.stop_here", icon="CHECKMARK")
        row.operator("puresample.cancel", icon="X")
        return
    if any(job.state is State.CANCELLED for job in queue.jobs):
        row.operator("puresample.resume", icon="PLAY")
    row.operator("puresample.clear")


class PURESAMPLE_PT_assign(Sidebar, bpy.types.Panel):
    bl_label = "Assign"

    def draw(self, context: bpy.types.Context) -> None:
        layout, material = self.layout, chosen_material(context)
        row = layout.row(align=True)
        row.prop(context.scene.puresample, "material", text="")
        row.operator("puresample.import_material", text="", icon="FILEBROWSER")
        if not material:
            return
        if material.preview and material.preview.is_image_custom:
            layout.template_icon(icon_value=material.preview.icon_id, scale=6)
        row = layout.row()
        row.scale_y = 1.3
        row.operator("puresample.assign", icon="MATERIAL")
        if all(map(tiles.is_tile, context.selected_objects)):
            row.active = False
            draw_text(layout, "Select the objects that get it.", icon="INFO")
