"""Marking a Value node as a slider, in the shader editor's sidebar."""

# mypy: disable-error-code="valid-type"

import bpy

from .common import TAB


class PureSampleSlider(bpy.types.PropertyGroup):
    use: bpy.props.BoolProperty(
        name="Slider", description="Keep this value editable after the bake, under the node's label"
    )
    low: bpy.props.FloatProperty(name="From", description="The slider's lowest value")
    high: bpy.props.FloatProperty(name="To", description="The slider's highest value", default=1)


class PURESAMPLE_PT_slider(bpy.types.Panel):
    bl_label = bl_category = TAB
    bl_space_type, bl_region_type = "NODE_EDITOR", "UI"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        is_shader = context.space_data.tree_type == "ShaderNodeTree"
        return is_shader and hasattr(context.active_node, "puresample_slider")

    def draw(self, context: bpy.types.Context) -> None:
        for name in ("use", "low", "high"):
            self.layout.prop(context.active_node.puresample_slider, name)
