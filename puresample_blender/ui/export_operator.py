"""File > Export: a baked material for other renderers and for game engines."""

# mypy: disable-error-code="valid-type"

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from .. import baking
from ..exporting import export_for_renderer
from .material_operators import SavesFile

# Suffix, label, tooltip.
_FORMATS = {
    "BSDF": (".bsdf", "Measured BSDF (.bsdf)", "For stock Mitsuba and pbrt-v4"),
    "GLB": (".glb", "glTF (.glb)", "For game engines and the web"),
    "MAPS": (
        "",
        "Texture Maps (folder)",
        "Base colour, roughness, normal and others, as PNG files",
    ),
}
_SUFFIXES = {suffix: key for key, (suffix, *_) in _FORMATS.items() if suffix}


class PURESAMPLE_OT_export_for_renderer(SavesFile, bpy.types.Operator):
    """Write the material in a format that needs no PureSample, in the colours of its node"""

    bl_idname = "puresample.export_for_renderer"
    bl_label = "Export Material"

    filter_glob: StringProperty(default="*.bsdf;*.glb", options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="A script may leave it out, and let the path's suffix choose",
        items=[(key, label, tooltip) for key, (_, label, tooltip) in _FORMATS.items()],
        options={"SKIP_SAVE"},
    )
    spectral: BoolProperty(
        name="Spectral",
        description="For pbrt-v4 and Mitsuba's spectral variants, and not for its RGB ones",
        options={"SKIP_SAVE"},
    )

    @property
    def filename_ext(self) -> str:
        return _FORMATS[self.format][0]

    def check(self, context: bpy.types.Context) -> bool:
        """Keeps the name in the file browser in step with the format."""
        earlier, path = self.filepath, Path(self.filepath)
        if path.name and not earlier.endswith(("/", "\\")):
            stem = earlier[: -len(path.suffix)] if path.suffix.lower() in _SUFFIXES else earlier
            self.filepath = stem + self.filename_ext
        return bool(self.filepath != earlier)

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.prop(self, "format")
        if self.format == "BSDF":
            self.layout.prop(self, "spectral")

    def run(self, context: bpy.types.Context) -> None:
        output, spectral = str(self.path()), self.spectral
        if self.properties.is_property_set("format"):
            output = bpy.path.ensure_ext(output, self.filename_ext or "/")
            spectral = spectral and self.format == "BSDF"
        job = export_for_renderer(self.material(context), output, spectral)
        self.follow(baking.queue, [job])
        self.report({"INFO"}, job.message or "Exporting. The PureSample tab shows the result.")


def _draw_entry(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for key, (_, label, _) in _FORMATS.items():
        entry = menu.layout.operator(
            "puresample.export_for_renderer", text=f"PureSample as {label}"
        )
        entry.format = key


MENU_ENTRIES = ((bpy.types.TOPBAR_MT_file_export, _draw_entry),)
