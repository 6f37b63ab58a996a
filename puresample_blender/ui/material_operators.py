"""Operators on baked materials, and their entries in Blender's menus."""

# mypy: disable-error-code="valid-type"

from pathlib import Path

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from puresample.errors import PureSampleError

from .. import baking, storage
from ..assignment import assign_to_selected, refusals
from ..baking.tiles import tile_parts
from ..fuzz import add_fuzz
from ..launcher.interpreter import has_backend
from ..sizing import set_scale, size_of, start_at_real_size
from .common import Action


def _first_baked(*materials: bpy.types.Material | None) -> bpy.types.Material | None:
    return next(filter(storage.find_group_node, materials), None)


def worn_material(obj: bpy.types.Object | None) -> bpy.types.Material | None:
    """That of the active slot if it is baked, else of another."""
    return obj and _first_baked(obj.active_material, *(s.material for s in obj.material_slots))


def chosen_material(context: bpy.types.Context) -> bpy.types.Material | None:
    """What Assign and scripts mean: the last one baked, imported or picked, else the object's."""
    return _first_baked(context.scene.puresample.material, worn_material(context.active_object))


def shown_material(context: bpy.types.Context) -> bpy.types.Material | None:
    """What the Material panel means: the one that the active object was baked into or wears."""
    obj = context.active_object
    return _first_baked(obj and obj.puresample_baked, worn_material(obj), chosen_material(context))


class _OnMaterial(Action):
    session_uid: IntProperty(description="Of the material", options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Bake, import or choose a PureSample material")  # type: ignore[attr-defined]
        return shown_material(context) is not None

    def material(self, context: bpy.types.Context) -> bpy.types.Material:
        material = chosen_material(context) or shown_material(context)
        if self.session_uid:
            material = _first_baked(baking.results.by_uid(bpy.data.materials, self.session_uid))
        if not material:
            raise PureSampleError("That material is gone. Choose another.")
        return material

    def mean_the_shown_one(self, context: bpy.types.Context) -> None:
        """For `invoke`: a person who presses a button or a menu's entry means what they see."""
        material = shown_material(context)
        assert material
        self.session_uid = material.session_uid


class SavesFile(_OnMaterial, ExportHelper):
    bl_options = set()  # noqa: RUF012

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.mean_the_shown_one(context)
        self.filepath = storage.file_name(self.material(context).name, self.filename_ext)
        return ExportHelper.invoke(self, context, event)

    def path(self) -> Path:
        return Path(bpy.path.abspath(self.filepath)).absolute()


class PURESAMPLE_OT_assign(_OnMaterial, bpy.types.Operator):
    """Put the material on the selected objects. A tile keeps its own"""

    bl_idname = "puresample.assign"
    bl_label = "Assign to Selected"

    set_scale: BoolProperty(
        name="Set Scale",
        description="Give the tile its real size, or else the look of the thumbnail, "
        "unless other objects wear the material already",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if not self.properties.is_property_set("set_scale"):
            self.set_scale = True
        return self.execute(context)

    def run(self, context: bpy.types.Context) -> None:
        material = self.material(context)
        if not context.selected_objects:
            raise PureSampleError("Nothing is selected. Select the objects that get the material.")
        warnings, selected = assign_to_selected(material, self.set_scale), context.selected_objects
        if len(refusals(selected)) == len(selected) and tile_parts().keys().isdisjoint(selected):
            raise PureSampleError(warnings[0])
        for warning in warnings:
            self.report({"WARNING"}, warning)


class PURESAMPLE_OT_set_scale(Action, bpy.types.Operator):
    """Give the tile its real size on the active object, or else the look of the thumbnail"""

    bl_idname = "puresample.set_scale"
    bl_label = "Set Scale"
    bl_options = {"INTERNAL", "UNDO"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return worn_material(context.active_object) is not None

    def run(self, context: bpy.types.Context) -> None:
        set_scale(worn_material(context.active_object), context.active_object)


class PURESAMPLE_OT_add_fuzz(Action, bpy.types.Operator):
    """Grow flyaway hairs, in the material's dyes, on the selected objects"""

    bl_idname = "puresample.add_fuzz"
    bl_label = "Add Fuzz"

    def run(self, context: bpy.types.Context) -> None:
        worn = {obj: worn_material(obj) for obj in context.selected_objects if obj.type == "MESH"}
        if not any(worn.values()):
            raise PureSampleError("Select a mesh that wears a PureSample material.")
        for obj in context.selected_objects:
            if material := worn.get(obj):
                add_fuzz(obj, material)
            else:
                self.report({"WARNING"}, f'"{obj.name}" is no mesh with a PureSample material.')


class PURESAMPLE_OT_import_material(Action, ImportHelper, bpy.types.Operator):
    """Make a material from a .puresample file"""

    bl_idname = "puresample.import_material"
    bl_label = "Import PureSample"

    filter_glob: StringProperty(default=f"*{storage.SUFFIX}", options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        material = storage.import_material(Path(bpy.path.abspath(self.filepath)))
        baking.results.offer(material)
        if self.options.is_invoke:
            start_at_real_size(storage.find_group_node(material), material.puresample_size)
        if has_backend() and not bpy.app.background:
            baking.make_preview(material)


class PURESAMPLE_OT_export_material(SavesFile, bpy.types.Operator):
    """Write the material as a .puresample file"""

    bl_idname = "puresample.export_material"
    bl_label = "Export PureSample"
    filename_ext = storage.SUFFIX

    filter_glob: StringProperty(default=f"*{storage.SUFFIX}", options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        storage.export_material(self.material(context), self.path())


class PURESAMPLE_OT_report(SavesFile, bpy.types.Operator):
    """Write a page that compares the material with its source, and open it"""

    bl_idname = "puresample.report"
    bl_label = "Write Report"
    filename_ext = ".html"

    filter_glob: StringProperty(default="*.html", options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        job = baking.write_report(self.material(context), self.path(), not bpy.app.background)
        self.follow(baking.queue, [job])


class PURESAMPLE_OT_fit(_OnMaterial, bpy.types.Operator):
    """Fit Blender's own shaders to the material, without baking it again"""

    bl_idname = "puresample.fit"
    bl_label = "Fit for Cycles and EEVEE"
    bl_options = set()  # noqa: RUF012

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.mean_the_shown_one(context)
        return self.execute(context)

    def run(self, context: bpy.types.Context) -> None:
        self.follow(baking.queue, [baking.fit_closures(self.material(context))])


class PURESAMPLE_MT_nodes(bpy.types.Menu):
    bl_label = "PureSample"

    def draw(self, context: bpy.types.Context) -> None:
        groups = list(filter(storage.is_baked, bpy.data.node_groups))
        if not groups:
            self.layout.label(text="Bake or import a material first")
        self.layout.operator_context = "INVOKE_REGION_WIN"
        for group in groups:
            entry = self.layout.operator(
                "puresample.add_node", text=group.name.removeprefix("PureSample "), translate=False
            )
            entry.session_uid = group.session_uid


class PURESAMPLE_OT_add_node(bpy.types.Operator):
    """Add a baked material as a shader node"""

    bl_idname = "puresample.add_node"
    bl_label = "Add PureSample Node"
    bl_options = {"INTERNAL", "UNDO"}  # noqa: RUF012

    session_uid: IntProperty(options={"HIDDEN"})

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        tree = getattr(context.space_data, "edit_tree", None)
        return tree is not None and tree.type == "SHADER" and not tree.library

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        space = context.space_data
        group = baking.results.by_uid(bpy.data.node_groups, self.session_uid)
        for node in space.edit_tree.nodes:
            node.select = False
        node = space.edit_tree.nodes.active = storage.add_group_node(space.edit_tree, group)
        start_at_real_size(node, size_of(group))
        space.cursor_location_from_region(event.mouse_region_x, event.mouse_region_y)
        node.location = space.cursor_location
        bpy.ops.node.translate_attach_remove_on_cancel("INVOKE_DEFAULT")
        return {"FINISHED"}


def _draw_nodes(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    space = context.space_data
    if space.tree_type == "ShaderNodeTree" and space.shader_type == "OBJECT":
        menu.layout.menu("PURESAMPLE_MT_nodes")


def _draw_import(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("puresample.import_material", text="PureSample Material (.puresample)")


def _draw_export(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("puresample.export_material", text="PureSample Material (.puresample)")


MENU_ENTRIES = (
    (bpy.types.NODE_MT_add, _draw_nodes),
    (bpy.types.TOPBAR_MT_file_import, _draw_import),
    (bpy.types.TOPBAR_MT_file_export, _draw_export),
)
