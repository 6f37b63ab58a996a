"""The add-on's preferences: installing, checking and choosing the backend."""

# mypy: disable-error-code="valid-type"

import bpy

from .. import baking, installer
from ..jobs import State
from ..launcher.environment import installed_folder, lacks_packages
from ..launcher.interpreter import chosen_python, has_backend
from ..launcher.launching import ADDON
from .common import Action, draw_job, draw_text


class PURESAMPLE_OT_install_backend(Action, bpy.types.Operator):
    """Install Mitsuba, PyTorch and LLVM into a folder of the add-on's own"""

    bl_idname = "puresample.install_backend"
    bl_label = "Install Backend"
    bl_options = set()  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        reason = "Wait for the bake to end" if baking.queue.current else installer.obstacle()
        cls.poll_message_set(reason or "")
        return not reason

    def run(self, context: bpy.types.Context) -> None:
        self.follow(installer.queue, [installer.install()])


class PURESAMPLE_OT_check_backend(Action, bpy.types.Operator):
    """Find out which devices baking and rendering will use, and fetch LLVM if it is missing"""

    bl_idname = "puresample.check_backend"
    bl_label = "Check Again"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def run(self, context: bpy.types.Context) -> None:
        self.follow(installer.queue, [installer.examine(may_download=bpy.app.online_access)])


class PURESAMPLE_OT_remove_backend(Action, bpy.types.Operator):
    """Delete the installed backend, which other Blenders may share. Baked materials stay"""

    bl_idname = "puresample.remove_backend"
    bl_label = "Remove Backend"
    bl_options = set()  # noqa: RUF012

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Wait for the bake to end" if baking.queue.current else "")
        return bool(installed_folder()) and not baking.queue.current

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: bpy.types.Context) -> None:
        installer.remove()


class PURESAMPLE_OT_cancel_install(Action, bpy.types.Operator):
    """Stop. A backend that was installed before stays as it is"""

    bl_idname = "puresample.cancel_install"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def run(self, context: bpy.types.Context) -> None:
        installer.queue.cancel()


def draw_installer(layout: bpy.types.UILayout) -> None:
    for job in installer.queue.jobs:
        if job.state is not State.DONE or job.warnings:
            draw_job(layout, job)
    if installer.queue.current:
        layout.operator("puresample.cancel_install", icon="X")
    elif not chosen_python():
        if lacks_packages():
            draw_text(layout, "This version of the add-on needs packages that the backend lacks.")
            layout.operator("puresample.install_backend", text="Update Backend", icon="IMPORT")
        else:
            if not installed_folder():
                draw_text(layout, "Baking and rendering need the backend: Mitsuba and PyTorch.")
            label = "Reinstall Backend" if installed_folder() else "Install Backend"
            button = layout.row()
            button.scale_y = 1.5
            button.operator("puresample.install_backend", text=label, icon="IMPORT")
            draw_text(layout, installer.plan().summary)
        if reason := installer.obstacle():
            draw_text(layout, f"{reason}.", icon="ERROR")


class PureSamplePreferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    python: bpy.props.StringProperty(
        name="Own Interpreter",
        description="A Python, or an environment's folder, that has the puresample package. "
        "Leave it empty to use the installed backend",
        subtype="FILE_PATH",
        update=lambda self, context: installer.queue.forget_ended(),
    )

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        if has_backend() and not installer.queue.jobs:
            installer.examine()
        if has_backend() and not installer.queue.current:
            box = layout.box()
            reply = installer.queue.jobs[-1].reply
            if reply:
                draw_text(box, reply["message"], icon="CHECKMARK" if reply["ok"] else "ERROR")
            if chosen := chosen_python():
                draw_text(box, f"The interpreter comes from {chosen[1]}.", icon="INFO")
            box.operator("puresample.check_backend", icon="FILE_REFRESH")
        draw_installer(layout)
        if (folder := installed_folder()) and not installer.queue.current:
            layout.operator("puresample.remove_backend", icon="TRASH")
            draw_text(layout, f"It is in {folder}, and stays there if the add-on is uninstalled.")
        layout.prop(self, "python")
