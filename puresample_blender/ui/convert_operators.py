"""Convert, and the way back."""

import bpy

from puresample.errors import PureSampleError

from ..assignment import check_assignable
from ..conversion import convert, converted_slots, restore
from .common import Action


class _OnSelected(Action):
    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.mode == "OBJECT" and context.selected_objects)


class PURESAMPLE_OT_convert(_OnSelected, bpy.types.Operator):
    """Give the selected objects a Principled BSDF with maps, which glTF, USD and FBX carry"""

    bl_idname = "puresample.convert"
    bl_label = "Convert to Principled"

    def run(self, context: bpy.types.Context) -> None:
        check_assignable([obj for obj in context.selected_objects if obj.library])
        if not convert(context.selected_objects, lambda text: self.report({"WARNING"}, text)):
            raise PureSampleError("Select a mesh that wears a PureSample material.")


class PURESAMPLE_OT_convert_back(_OnSelected, bpy.types.Operator):
    """Give the selected objects their baked materials and their UVs again"""

    bl_idname = "puresample.convert_back"
    bl_label = "Back to Baked"

    def run(self, context: bpy.types.Context) -> None:
        if not any(map(converted_slots, context.selected_objects)):
            raise PureSampleError("Select an object that has been converted.")
        restore(context.selected_objects)
