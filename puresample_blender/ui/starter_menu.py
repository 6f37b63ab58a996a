"""Add > Mesh > PureSample Tile, with one operator a starter tile, and one for drafts."""

from pathlib import Path

import bpy
from bpy_extras.io_utils import ImportHelper

from ..starters.catalogue import STARTERS, STRUCTURES
from ..starters.drafts import SUFFIXES, add_draft, read_draft
from ..starters.editing import make_property
from ..starters.fabrics import FABRICS
from ..starters.furnishings import FURNISHINGS
from ..starters.objects import add_starter
from ..starters.surfaces import SURFACES
from .common import Action


def _operator(name: str) -> type:
    starter = STARTERS[name]

    def execute(self: bpy.types.Operator, context: bpy.types.Context) -> set[str]:
        add_starter(name, **{key: getattr(self, key) for key in starter.parameters})
        return {"FINISHED"}

    members = {
        "bl_idname": f"puresample.add_{name}",
        "bl_label": starter.label,
        "bl_description": starter.description,
        "bl_options": {"REGISTER", "UNDO"},
        "execute": execute,
        "__annotations__": {
            key: make_property(key, value) for key, value in starter.parameters.items()
        },
    }
    return type(f"PURESAMPLE_OT_add_{name}", (bpy.types.Operator,), members)


class PURESAMPLE_OT_import_draft(Action, bpy.types.Operator, ImportHelper):
    """Weave the smallest repeat of a weaver's draft, as a tile that is ready to bake"""

    bl_idname = "puresample.import_draft"
    bl_label = "Import Weaving Draft"

    filter_glob: bpy.props.StringProperty(  # type: ignore[valid-type]
        default=";".join(f"*{suffix}" for suffix in SUFFIXES), options={"HIDDEN"}
    )

    def run(self, context: bpy.types.Context) -> None:
        draft = read_draft(Path(bpy.path.abspath(self.filepath)))
        add_draft(draft)
        for warning in draft.warnings:
            self.report({"WARNING"}, warning)
        picks, ends = draft.warp_on_top.shape
        self.report({"INFO"}, f"The repeat has {ends} ends and {picks} picks.")


class PURESAMPLE_MT_starters(bpy.types.Menu):
    """Add a tile that is ready to bake"""

    bl_label = "PureSample Tile"

    def draw(self, context: bpy.types.Context) -> None:
        for group in (FABRICS, FURNISHINGS, SURFACES, STRUCTURES):
            for name in group:
                self.layout.operator(f"puresample.add_{name}")
            self.layout.separator()
        self.layout.operator(PURESAMPLE_OT_import_draft.bl_idname, text="From a Weaving Draft...")


def _draw_in_add_menu(self: bpy.types.Menu, context: bpy.types.Context) -> None:
    self.layout.menu("PURESAMPLE_MT_starters", icon="MESH_GRID")


def _draw_in_import_menu(self: bpy.types.Menu, context: bpy.types.Context) -> None:
    text = "Weaving Draft as PureSample Tile (.wif, .dtx, .wpo)"
    self.layout.operator(PURESAMPLE_OT_import_draft.bl_idname, text=text)


ADDING_OPERATORS = [*map(_operator, STARTERS)]
MENU_ENTRIES = (
    (bpy.types.VIEW3D_MT_mesh_add, _draw_in_add_menu),
    (bpy.types.TOPBAR_MT_file_import, _draw_in_import_menu),
)
