"""The gallery of ready-made materials, which is the tab's first panel."""

# mypy: disable-error-code="valid-type"

from pathlib import Path

import bpy
from bpy.props import StringProperty

from puresample.errors import PureSampleError

from .. import library
from ..assignment import assign_to_selected
from ..library.assets import save_assets
from ..starters import STARTERS
from .common import Action, Sidebar, draw_text
from .material_operators import shown_material
from .pictures import file_icon


class PURESAMPLE_OT_add_material(Action, bpy.types.Operator):
    """Put a ready-made material on the selected objects, at its real size"""

    bl_idname = "puresample.add_material"
    bl_label = "Add Ready-Made Material"

    name: StringProperty(
        name="Name", default="denim", search=lambda _, __, ___: library.NAMES, options={"HIDDEN"}
    )

    @classmethod
    def description(cls, context: bpy.types.Context, given: bpy.types.OperatorProperties) -> str:
        starter = STARTERS.get(given.name)
        return f"{starter.label}. {starter.description}" if starter else ""

    def run(self, context: bpy.types.Context) -> None:
        material = context.scene.puresample.material = library.ready_made(self.name)
        for warning in assign_to_selected(material):
            self.report({"WARNING"}, warning)


class PURESAMPLE_OT_edit_tile(Action, bpy.types.Operator):
    """Add the tile that this material was baked from. Change it, and bake it again"""

    bl_idname = "puresample.edit_tile"
    bl_label = "Edit Tile"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(library.starter_of(shown_material(context)))

    def run(self, context: bpy.types.Context) -> None:
        library.edit_tile(shown_material(context))
        context.scene.puresample.source = "TILE"


class PURESAMPLE_OT_save_asset_library(Action, bpy.types.Operator):
    """Write the ready-made materials into a folder, and show that in the Asset Browser"""

    bl_idname = "puresample.save_asset_library"
    bl_label = "Save as Asset Library"
    bl_options = set()  # noqa: RUF012

    directory: StringProperty(subtype="DIR_PATH")

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: bpy.types.Context) -> None:
        if not self.directory:
            raise PureSampleError("Choose a folder for the library.")
        folder = Path(bpy.path.abspath(self.directory)).resolve()
        if kept := save_assets(folder):
            self.report({"WARNING"}, f"These were there already, and stay: {', '.join(kept)}.")
        known = context.preferences.filepaths.asset_libraries
        if not any(each.path and folder == Path(each.path).resolve() for each in known):
            known.new(name="PureSample", directory=str(folder))
            context.preferences.is_dirty = True


class PURESAMPLE_PT_gallery(Sidebar, bpy.types.Panel):
    bl_label = "Gallery"

    def draw(self, context: bpy.types.Context) -> None:
        if not context.selected_objects:
            draw_text(self.layout, "Select objects, and click a name.", icon="INFO")
        grid = self.layout.grid_flow(row_major=True, columns=3, even_columns=True)
        for name in library.NAMES:
            cell = grid.column(align=True)
            cell.template_icon(icon_value=file_icon(library.picture_of(name)), scale=3.6)
            cell.operator("puresample.add_material", text=STARTERS[name].label).name = name
        self.layout.operator("puresample.save_asset_library", icon="ASSET_MANAGER")
