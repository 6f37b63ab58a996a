"""The Material panel: the active object's material, with its colours and size on top."""

import bpy

from puresample.closures.maps import describe_fit
from puresample.errors import PureSampleError
from puresample.material import Header, describe_error
from puresample.material.summary import is_outdated

from .. import storage
from ..baking.ownership import tile_of
from ..conversion import converted_slots
from ..library import starter_of
from ..nodes import parameter_inputs
from ..nodes.sockets import INPUTS, UV_SIZE
from ..sizing import tile_width
from .common import draw_text
from .material_operators import shown_material, worn_material
from .measured import Measured
from .sources import changed


def _worn_width(obj: bpy.types.Object) -> float | None:
    material = worn_material(obj)
    return material and tile_width(material, obj)


_width = Measured(_worn_width, "OBJECT", "MATERIAL")


def draw_material(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    obj, material = context.active_object, shown_material(context)
    node = storage.find_group_node(material)
    if obj and converted_slots(obj):
        layout.operator("puresample.convert_back", icon="LOOP_BACK")
    if not material or not node:
        draw_text(layout, "Choose a material in the gallery, or bake or import one.", "INFO")
        return
    wearer = obj if material == worn_material(obj) else None
    tile = tile_of(material)
    if wearer and material == wearer.active_material:
        layout.template_ID(wearer, "active_material")
    else:
        layout.label(text=material.name, icon="MATERIAL", translate=False)
    if obj and not wearer and obj != tile:
        draw_text(layout, f'"{obj.name}" does not wear it.', "INFO")
    try:
        header = storage.stored_header(node.node_tree)
    except PureSampleError as error:
        draw_text(layout, str(error), "ERROR", alert=True)
        return

    controls = layout.column()
    controls.use_property_split, controls.use_property_decorate = True, False
    _draw_parameters(controls, node, header)
    controls.separator()
    _draw_size(controls, material, node, wearer)
    if starter_of(material) and not tile:
        layout.operator("puresample.edit_tile", icon="MESH_GRID")
    if tile and tile != obj and changed.of(tile):
        draw_text(layout, f'The tile "{tile.name}" has changed since this bake.', "ERROR")

    title, body = layout.panel("PURESAMPLE_placement", default_closed=True)
    title.label(text="Placement on UVs")
    if body:
        body.use_property_split, body.use_property_decorate = True, False
        for name in ("Rotation", "Offset", UV_SIZE):
            _draw_input(body, node.inputs.get(name))
    title, body = layout.panel("PURESAMPLE_accuracy")
    title.label(text="Accuracy")
    if body:
        _draw_errors(body, header)
    buttons = layout.column(align=True)
    row = buttons.row(align=True)
    row.operator("puresample.report", text="Report", icon="TEXT")
    row.operator("puresample.export_material", text="Export", icon="EXPORT")
    buttons.operator("puresample.convert", icon="NODE_MATERIAL")
    buttons.operator_menu_enum(
        "puresample.export_for_renderer", "format", text="For Other Programs"
    )


def _draw_parameters(layout: bpy.types.UILayout, node: bpy.types.Node, header: Header) -> None:
    for socket in parameter_inputs(node, header.parameters).values():
        _draw_input(layout, socket)
    _draw_input(layout, node.inputs.get("Tint"))
    if missing := [name for name in INPUTS if name not in node.inputs]:
        draw_text(layout, f"A new fit adds these sockets: {', '.join(missing)}.", "INFO")
        layout.operator("puresample.fit")


def _draw_size(
    layout: bpy.types.UILayout,
    material: bpy.types.Material,
    node: bpy.types.Node,
    wearer: bpy.types.Object | None,
) -> None:
    column = layout.column()
    _draw_input(column, node.inputs.get("Scale"))
    column.prop(material, "puresample_size", text="Size (mm)")
    if wearer:
        column.operator("puresample.set_scale", icon="FULLSCREEN_ENTER")
        column.operator("puresample.add_fuzz", icon="CURVES_DATA")
    if wearer and (width := _width.of(wearer)):
        draw_text(layout, f"A tile is {width:.4g} mm wide here.", "DRIVER_DISTANCE")


def _draw_errors(layout: bpy.types.UILayout, header: Header) -> None:
    box = layout.box()
    box.label(
        text="PureSample Engine", icon="ERROR" if is_outdated(header) else "RESTRICT_RENDER_OFF"
    )
    draw_text(box, describe_error(header))
    box = layout.box()
    fit = header.closures
    faithful = fit and fit.faithful
    box.label(text="Cycles and EEVEE", icon="SHADING_RENDERED" if faithful else "ERROR")
    draw_text(box, describe_fit(header))
    if not fit:
        box.operator("puresample.fit")


def _draw_input(layout: bpy.types.UILayout, socket: bpy.types.NodeSocket | None) -> None:
    if not socket:
        return
    column = layout.column(align=True)
    column.enabled = not socket.is_linked
    if socket.type == "VECTOR":
        column.prop(socket, "default_value", index=0, text=f"{socket.name} X")
        column.prop(socket, "default_value", index=1, text="Y")
    else:
        column.prop(socket, "default_value", text=socket.name, translate=False)
