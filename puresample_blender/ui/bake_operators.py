"""Operators of the Bake panel."""

# mypy: disable-error-code="valid-type"

import functools

import bpy

from puresample.errors import PureSampleError

from .. import baking
from ..baking import tiles
from ..baking.recipes import default_name, source_options, write_source
from ..jobs import redraw_panels
from ..launcher.interpreter import backend_python
from ..starters.editing import parameters_of, rebuild
from .common import TAB, Action


class PURESAMPLE_OT_bake(Action, bpy.types.Operator):
    """Bake the source into a material. You can go on working meanwhile"""

    bl_idname = "puresample.bake"
    bl_label = "Bake PureSample"
    # The job makes its own undo step when it ends.
    bl_options = set()  # noqa: RUF012

    selected: bpy.props.BoolProperty(
        name="All Selected", description="Bake every selected tile", options={"SKIP_SAVE"}
    )
    own_settings: bpy.props.BoolProperty(
        name="Own Settings",
        description="Bake each tile as the panel shows it, whatever has been set on the scene",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.own_settings = True
        return self.execute(context)

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.puresample
        backend_python()
        baking.queue.forget_ended()
        if settings.source == "TILE" or self.selected:
            chosen = [context.active_object]
            if self.selected:
                chosen = baking.top_tiles(context.selected_objects)
            if not chosen or not chosen[0]:
                raise PureSampleError("There is no tile to bake. Select one, or add a starter.")
            options = tiles.shown_options if self.own_settings else tiles.scripted_options
            bake = functools.partial(baking.bake_tile, real_size=self.options.is_invoke)
            jobs = [bake(tile, options(tile, context.scene)) for tile in chosen]
        else:
            name = settings.material_name or default_name(settings)
            write = functools.partial(write_source, settings)
            jobs = [baking.bake_recipe(name, write, source_options(settings))]
        self.follow(baking.queue, jobs)


class PURESAMPLE_OT_forget_tile(Action, bpy.types.Operator):
    """Make this an ordinary object, whose materials Assign may replace. Its bake stays"""

    bl_idname = "puresample.forget_tile"
    bl_label = "No Longer a Tile"
    bl_options = {"INTERNAL", "UNDO"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = context.active_object
        return bool(obj and not obj.library and tiles.is_tile(obj))

    def run(self, context: bpy.types.Context) -> None:
        tiles.forget(context.active_object)


class PURESAMPLE_OT_rebuild_tile(Action, bpy.types.Operator):
    """Build the starter's mesh anew from its parameters. Your edits of the mesh are lost"""

    bl_idname = "puresample.rebuild_tile"
    bl_label = "Rebuild and Lose Edits"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = context.active_object
        return bool(obj and not obj.library and obj.mode == "OBJECT" and parameters_of(obj))

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return set(context.window_manager.invoke_confirm(self, event))

    def run(self, context: bpy.types.Context) -> None:
        rebuild(context.active_object)


class PURESAMPLE_OT_cancel(Action, bpy.types.Operator):
    """Stop the bake and those that wait. Earlier materials stay as they are"""

    bl_idname = "puresample.cancel"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return baking.queue.current is not None

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        # Elsewhere, Esc is mostly meant for a menu or a tool that has just closed.
        region = context.region
        is_over_tab = region and region.type == "UI" and region.active_panel_category == TAB
        if event.type == "ESC" and (bpy.app.is_job_running("RENDER") or not is_over_tab):
            return {"PASS_THROUGH"}
        return self.execute(context)

    def run(self, context: bpy.types.Context) -> None:
        baking.queue.cancel()
        redraw_panels()


class PURESAMPLE_OT_stop_here(Action, bpy.types.Operator):
    """End the training now. What it has learned is measured, fitted and kept as usual"""

    bl_idname = "puresample.stop_here"
    bl_label = "Stop Here"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        job = baking.queue.current
        return bool(job and job.onlooker and not job.onlooker.has_had_enough)

    def run(self, context: bpy.types.Context) -> None:
        job = baking.queue.current
        assert job and job.onlooker
        job.onlooker.ask_to_stop()


class PURESAMPLE_OT_resume(Action, bpy.types.Operator):
    """Go on from the last checkpoint of the cancelled bake"""

    bl_idname = "puresample.resume"
    bl_label = "Resume"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def run(self, context: bpy.types.Context) -> None:
        self.follow(baking.queue, baking.queue.resume())


class PURESAMPLE_OT_clear(Action, bpy.types.Operator):
    """Clear this list"""

    bl_idname = "puresample.clear"
    bl_label = "Clear"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def run(self, context: bpy.types.Context) -> None:
        baking.queue.forget_ended()


class PURESAMPLE_OT_edit_layers(Action, bpy.types.Operator):
    bl_idname = "puresample.edit_layers"
    bl_label = "Edit Layers"
    bl_options = {"INTERNAL", "UNDO"}  # noqa: RUF012

    action: bpy.props.EnumProperty(
        items=[(name, name.title(), "") for name in ("ADD", "REMOVE", "UP", "DOWN")]
    )

    @classmethod
    def description(cls, context: bpy.types.Context, properties: bpy.types.Operator) -> str:
        return {
            "ADD": "Add a layer above the active one",
            "REMOVE": "Remove the layer",
        }.get(properties.action, "Move the layer")

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.puresample
        layers = settings.layers
        index = min(settings.layer_index, max(len(layers) - 1, 0))
        if self.action == "ADD":
            layer = layers.add()
            layer.kind, layer.roughness = ("CLEAR", 0.1) if len(layers) > 1 else ("METAL", 0.4)
            layers.move(len(layers) - 1, index)
        elif layers and self.action == "REMOVE":
            layers.remove(index)
        elif layers:
            target = min(max(index + (1 if self.action == "DOWN" else -1), 0), len(layers) - 1)
            layers.move(index, target)
            index = target
        settings.layer_index = min(index, max(len(layers) - 1, 0))
