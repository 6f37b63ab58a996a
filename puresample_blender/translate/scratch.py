"""Work that needs Blender's bake operator, done in a scene that is removed afterwards."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import bpy

Result = TypeVar("Result")


class Scratch:
    """A temporary scene at the frame of `like`, and the data that goes with it."""

    def __init__(self, like: bpy.types.Scene) -> None:
        self._owned: list[bpy.types.ID] = []
        self.scene = self.own(bpy.data.scenes.new("PureSample scratch"))
        self.scene.frame_current = like.frame_current
        self.scene.frame_subframe = like.frame_subframe
        self.scene.camera = like.camera
        for name in ("fps", "fps_base", "use_simplify", "simplify_subdivision_render"):
            setattr(self.scene.render, name, getattr(like.render, name))

    def __enter__(self) -> "Scratch":
        return self

    def __exit__(self, *error: object) -> None:
        bpy.data.scenes.remove(self.scene)
        bpy.data.batch_remove(self._owned[1:])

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
    is_edited = any(obj.mode == "EDIT" for obj in objects) and bpy.ops.object.mode_set.poll()
    if is_edited:
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if is_edited:
            bpy.ops.object.mode_set(mode="EDIT")


def evaluate_for_render(
    objects: list[bpy.types.Object],
    scene: bpy.types.Scene,
    read: Callable[[bpy.types.Depsgraph], Result],
) -> Result:
    """Call `read` with a graph of `objects` that has the render's modifiers and levels.

    Only a render engine is given such a graph. A bake gets one without touching the Render
    Result or running the render handlers, so a stand-in engine bakes a stand-in triangle.
    """
    results: list[Result] = []
    errors: list[Exception] = []

    class Reader(bpy.types.RenderEngine):
        bl_idname = "PURESAMPLE_READER"
        bl_label = "PureSample Reader"

        def bake(
            self, depsgraph: Any, obj: Any, kind: str, passes: int, width: int, height: int
        ) -> None:
            try:
                results.append(read(depsgraph))
            except Exception as error:  # Blender would print it and carry on.
                errors.append(error)

    hidden = [obj for obj in objects if obj.hide_render]
    bpy.utils.register_class(Reader)
    try:
        for obj in hidden:
            obj.hide_render = False
        with Scratch(scene) as scratch:
            scratch.scene.render.engine = Reader.bl_idname
            for obj in objects:
                scratch.scene.collection.objects.link(obj)
            mesh = scratch.own(bpy.data.meshes.new("PureSample scratch"))
            mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [], [(0, 1, 2)])
            colors = mesh.color_attributes
            colors.active_color = colors.new("target", "FLOAT_COLOR", "POINT")
            scratch.bake(scratch.add_object(mesh), target="VERTEX_COLORS")
    finally:
        for obj in hidden:
            obj.hide_render = True
        bpy.utils.unregister_class(Reader)
    if errors:
        raise errors[0]
    return results[0]
