"""Work that needs Blender's bake operator, done in a scene that is removed afterwards."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import bpy

Result = TypeVar("Result")


class Scratch(ExitStack):
    """A temporary scene at the frame of `like`, and the data that goes with it."""

    def __init__(self, like: bpy.types.Scene) -> None:
        super().__init__()
        self._owned: list[bpy.types.ID] = []
        self.scene = bpy.data.scenes.new("PureSample scratch")
        self.callback(bpy.data.batch_remove, self._owned)
        self.callback(bpy.data.scenes.remove, self.scene)
        self.scene.frame_current = like.frame_current
        self.scene.frame_subframe = like.frame_subframe
        self.scene.camera = like.camera
        for name in ("fps", "fps_base", "use_simplify", "simplify_subdivision_render"):
            setattr(self.scene.render, name, getattr(like.render, name))

    def own(self, data: bpy.types.ID) -> Any:
        self._owned.append(data)
        return data

    def add_object(self, mesh: bpy.types.Mesh) -> bpy.types.Object:
        obj = self.own(bpy.data.objects.new("PureSample scratch", mesh))
        self.scene.collection.objects.link(obj)
        return obj

    def bake(self, obj: bpy.types.Object, **options: Any) -> None:
        with bpy.context.temp_override(
            scene=self.scene,
            view_layer=self.scene.view_layers[0],
            object=obj,
            active_object=obj,
            selected_objects=[obj],
            selected_editable_objects=[obj],
        ):
            bpy.ops.object.bake(type="EMIT", **options)


@contextmanager
def object_mode(objects: Iterable[bpy.types.Object]) -> Iterator[None]:
    """Leave Edit Mode for a while: in it, Blender skips modifiers and hides attributes."""
    with ExitStack() as restore:
        if any(obj.mode == "EDIT" for obj in objects) and bpy.ops.object.mode_set.poll():
            bpy.ops.object.mode_set(mode="OBJECT")
            restore.callback(bpy.ops.object.mode_set, mode="EDIT")
        yield


def evaluate_for_render(
    objects: list[bpy.types.Object],
    scene: bpy.types.Scene,
    read: Callable[[bpy.types.Depsgraph], Result],
) -> Result:
    """Call `read` with a graph of `objects` that has the render's modifiers and levels.

    Only a render engine is given such a graph. A bake gets one without touching the Render
    Result or running the render handlers, so a stand-in engine bakes a stand-in triangle.
    """
    outcome: Future[Result] = Future()

    class Reader(bpy.types.RenderEngine):
        bl_idname = "PURESAMPLE_READER"
        bl_label = "PureSample Reader"

        def bake(
            self, depsgraph: Any, obj: Any, kind: str, passes: int, width: int, height: int
        ) -> None:
            try:
                outcome.set_result(read(depsgraph))
            except Exception as error:  # Blender would print it and carry on.
                outcome.set_exception(error)

    with ExitStack() as restore:
        bpy.utils.register_class(Reader)
        restore.callback(bpy.utils.unregister_class, Reader)
        scratch = restore.enter_context(Scratch(scene))
        scratch.scene.render.engine = Reader.bl_idname
        for obj in objects:
            if obj.hide_render:
                obj.hide_render = False
                restore.callback(setattr, obj, "hide_render", True)
            scratch.scene.collection.objects.link(obj)
        mesh = scratch.own(bpy.data.meshes.new("PureSample scratch"))
        mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [], [(0, 1, 2)])
        colors = mesh.color_attributes
        colors.active_color = colors.new("target", "FLOAT_COLOR", "POINT")
        scratch.bake(scratch.add_object(mesh), target="VERTEX_COLORS")
    return outcome.result(timeout=0)
