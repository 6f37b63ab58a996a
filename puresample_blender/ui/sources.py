"""The part of the Bake panel that depends on the source."""

import bpy

from puresample.errors import PureSampleError

from ..baking import tiles
from ..baking.changes import has_changed
from ..baking.ownership import material_named
from ..baking.recipes import is_mesh_file
from ..starters.editing import parameters_of
from ..starters.finishes import roughness_input
from ..translate import tile_bounds
from .common import draw_text
from .material_operators import worn_material
from .measured import Measured

_LAYER_BUTTONS = {"ADD": "ADD", "REMOVE": "REMOVE", "UP": "TRIA_UP", "DOWN": "TRIA_DOWN"}


def _describe_bounds(tile: bpy.types.Object) -> tuple[str, str]:
    """The text and its icon."""
    try:
        x0, y0, x1, y1 = tile_bounds(tile, bpy.context.evaluated_depsgraph_get())
    except PureSampleError as error:
        return str(error), "ERROR"
    return f"X  {x0:.4g} to {x1:.4g}\nY  {y0:.4g} to {y1:.4g}", "PIVOT_BOUNDBOX"


_bounds = Measured(_describe_bounds, "OBJECT")
changed = Measured(has_changed, "OBJECT", "MATERIAL", "NODETREE", "IMAGE")


def is_wearer(obj: bpy.types.Object | None) -> bool:
    """Whether it has been given a baked material, and so is not for baking."""
    return bool(worn_material(obj) and not tiles.is_tile(obj))


def draw_source(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    settings = context.scene.puresample
    if settings.source == "TILE":
        _draw_tile(layout, context.active_object)
        return
    if settings.source == "LAYERS":
        _draw_layers(layout, settings)
    elif settings.source == "MICROFACET":
        layout.prop(settings, "alpha")
        _draw_surface(layout, settings.surface)
    elif settings.source == "HEIGHTFIELD":
        layout.prop(settings, "height_file")
        layout.prop(settings, "remove_tilt")
        layout.prop(settings, "use_height_width")
        if settings.use_height_width:
            layout.prop(settings, "height_width")
        _draw_surface(layout, settings.surface)
    else:
        layout.prop(settings, "measured_file" if settings.source == "MEASURED" else "recipe_file")
        if is_mesh_file(settings):
            layout.prop(settings, "up")
    layout.separator()
    layout.prop(settings, "material_name", placeholder="New material")
    if material_named(settings.material_name):
        draw_text(layout, "Baking replaces this material.", icon="INFO")


def _draw_tile(layout: bpy.types.UILayout, tile: bpy.types.Object | None) -> None:
    layout.menu("PURESAMPLE_MT_starters", text="Add Starter Tile", icon="ADD")
    box = layout.box()
    if not tile:
        draw_text(box, "Select a tile, or add a starter.", icon="INFO")
        return
    row = box.row()
    row.label(text=tile.name, icon="OBJECT_DATA", translate=False)
    if tiles.is_tile(tile):
        row.operator("puresample.forget_tile", text="", icon="X", emboss=False)
    elif is_wearer(tile):
        draw_text(box, "It wears a baked material. To bake, select the tile.", icon="INFO")
        return
    draw_text(box, *(_bounds.of(tile) or ("Measuring…", "PIVOT_BOUNDBOX")))
    box.prop(bpy.context.window_manager, "puresample_repeats")
    box.prop(tile.puresample, "size", text="Size (mm)")
    if parameters_of(tile):
        _draw_starter(box, tile)
    if tile.puresample_baked and changed.of(tile):
        draw_text(box, "It has changed since its bake.", icon="ERROR")


def _draw_starter(layout: bpy.types.UILayout, tile: bpy.types.Object) -> None:
    kept, column = tile.puresample_starter, layout.column(align=True)
    for name in parameters_of(tile):
        column.prop(getattr(kept, kept.kind), name)
    if kept.is_waiting:
        draw_text(layout, "You have edited its mesh, so it was not rebuilt.", icon="INFO")
        layout.operator("puresample.rebuild_tile", icon="FILE_REFRESH")
    column = layout.column(align=True)
    column.label(text="Roughness")
    for material in filter(None, (slot.material for slot in tile.material_slots)):
        if socket := roughness_input(material):
            column.prop(socket, "default_value", text=material.name, translate=False)


def _draw_layers(layout: bpy.types.UILayout, settings: bpy.types.PropertyGroup) -> None:
    row = layout.row()
    row.template_list(
        "PURESAMPLE_UL_layers", "", settings, "layers", settings, "layer_index", rows=4
    )
    buttons = row.column(align=True)
    for action, icon in _LAYER_BUTTONS.items():
        buttons.operator("puresample.edit_layers", text="", icon=icon).action = action
    if settings.layer_index >= len(settings.layers):
        draw_text(layout, "Add the base, then what lies on it.", icon="INFO")
        return
    layer = settings.layers[settings.layer_index]
    _draw_surface(layout, layer)
    if layer.kind == "MEDIUM":
        layout.prop(layer, "optical_depth")
        layout.prop(layer, "g")
        return
    header, body = layout.panel("PURESAMPLE_layer_maps", default_closed=True)
    header.label(text="Maps")
    maps = ["color_map", "normal_map"] + ["roughness_map"] * (layer.kind != "DIFFUSE")
    if body:
        for name in maps:
            body.label(text=layer.bl_rna.properties[name].name)
            body.template_ID(layer, name, open="image.open")
    if not settings.use_texture and any(getattr(layer, name) for name in maps):
        draw_text(layout, "Turn on Texture, or the maps are averaged.", icon="INFO")


def _draw_surface(layout: bpy.types.UILayout, surface: bpy.types.PropertyGroup) -> None:
    layout.prop(surface, "kind")
    if surface.kind == "METAL":
        layout.prop(surface, "metal")
    elif surface.kind == "CLEAR":
        layout.prop(surface, "ior")
    is_glossy = surface.kind in ("METAL", "CLEAR")
    layout.prop(surface, "color", text="Tint" if is_glossy else "Color")
    if is_glossy:
        layout.prop(
            surface, "roughness", text="Roughness X" if surface.anisotropic else "Roughness"
        )
        if surface.anisotropic:
            layout.prop(surface, "roughness_y")
        layout.prop(surface, "anisotropic")
