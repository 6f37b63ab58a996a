"""File > Export: the scene as a folder that `puresample render` renders anywhere."""

import tempfile
from functools import partial
from pathlib import Path

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper

from puresample.errors import PureSampleError
from puresample.files import check_writable

from ..translate.scratch import evaluate_for_render, object_mode
from ..translate.shapes import rendered_objects
from ..ui.common import Action
from .export import export_scene


def export_folder(scene: bpy.types.Scene, view_layer: bpy.types.ViewLayer, path: Path) -> list[str]:
    """Write the XML file `path` and, beside it, the files that it needs. Return the warnings."""
    check_writable(path)
    objects = list(dict.fromkeys(rendered_objects(view_layer.layer_collection)))
    try:
        with (
            tempfile.TemporaryDirectory(prefix=".puresample-", dir=path.parent) as staging,
            object_mode(objects),
        ):
            staged, owners = Path(staging, "scene.xml"), set(objects)
            export = partial(export_scene, scene, path=staged, owners=owners, view_layer=view_layer)
            warnings = evaluate_for_render(objects, scene, export)
            for asset in set(Path(staging).iterdir()) - {staged}:
                asset.replace(path.parent / asset.name)
            staged.replace(path)
    except OSError as error:
        raise PureSampleError(f"Cannot write {path}: {error.strerror}.") from error
    return warnings


class PURESAMPLE_OT_export_scene(Action, ExportHelper, bpy.types.Operator):
    """Export the current frame as a Mitsuba scene with all its files, for `puresample render`"""

    bl_idname = "puresample.export_scene"
    bl_label = "Export Scene"
    bl_options = set()  # noqa: RUF012

    filename_ext = ".xml"
    filter_glob: StringProperty(default="*.xml", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: bpy.types.Context) -> None:
        path = Path(bpy.path.abspath(self.filepath))
        for warning in export_folder(context.scene, context.view_layer, path):
            self.report({"WARNING"}, warning)
        self.report({"INFO"}, f"Wrote {path}")


def draw_menu_entry(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator(PURESAMPLE_OT_export_scene.bl_idname, text="PureSample Scene (.xml)")
