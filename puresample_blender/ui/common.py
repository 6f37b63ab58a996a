"""What several operators and panels share."""

import math
from collections.abc import Callable, Iterator
from types import ModuleType

import blf
import bpy

from puresample.errors import PureSampleError

from ..jobs import Job, JobQueue, State
from .pictures import learning_icon

TAB = "PureSample"

_STATE_ICONS = {
    State.WAITING: "TIME",
    State.RUNNING: "PLAY",
    State.DONE: "CHECKMARK",
    State.FAILED: "CANCEL",
    State.CANCELLED: "PAUSE",
}


class Sidebar:
    """Mix-in for a panel in the PureSample tab of the 3D view."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = TAB


class Action:
    """Mix-in for an operator whose `run` may raise PureSampleError, and may queue jobs."""

    bl_options = {"REGISTER", "UNDO"}  # noqa: RUF012
    report: Callable[[set[str], str], None]

    def run(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            self.run(context)
        except (PureSampleError, OSError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def follow(self, queue: JobQueue, jobs: list[Job]) -> None:
        """In a window the panel shows how jobs go. Without one, wait for them and report."""
        if bpy.app.background:
            queue.wait()
            for warning in (warning for job in jobs for warning in job.warnings):
                self.report({"WARNING"}, warning)
        if failures := [job.message for job in jobs if job.state is State.FAILED]:
            raise PureSampleError("\n".join(failures))


def classes_in(*modules: ModuleType) -> list[type]:
    """Return the Blender classes that the modules define, in the order of their definitions."""
    return [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, bpy.types.bpy_struct)
        if member.__module__ == module.__name__
    ]


def wrap(text: str, fits: Callable[[str], bool]) -> Iterator[str]:
    for paragraph in text.splitlines():
        while paragraph:
            end = len(paragraph)
            while end > 1 and not fits(paragraph[:end]):
                space = paragraph.rfind(" ", 0, end)
                end = space if space > 0 else end - 1
            yield paragraph[:end]
            paragraph = paragraph[end:].lstrip()


def _lines(text: str, indented: bool) -> Iterator[str]:
    preferences = bpy.context.preferences
    scale = preferences.system.ui_scale
    blf.size(0, preferences.ui_styles[0].widget.points * scale)
    room = max(bpy.context.region.width - (94 if indented else 72) * scale, 60)
    return wrap(text[:1000], lambda line: blf.dimensions(0, line)[0] <= room)


def draw_text(
    layout: bpy.types.UILayout, text: str, icon: str = "NONE", alert: bool = False
) -> None:
    """Blender's labels do not wrap."""
    column = layout.column(align=True)
    column.scale_y = 0.8
    column.alert = alert
    for line in _lines(text, icon != "NONE"):
        column.label(text=line, icon=icon, translate=False)
        icon = "NONE" if icon == "NONE" else "BLANK1"


def time_left(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s left"
    minutes = math.ceil(seconds / 60)
    return f"{minutes} min left" if minutes < 100 else f"{minutes / 60:.1f} h left"


def draw_job(layout: bpy.types.UILayout, job: Job) -> None:
    layout.label(text=job.name, icon=_STATE_ICONS[job.state], translate=False)
    if job.state is State.RUNNING:
        left = "" if job.seconds_left is None else f", {time_left(job.seconds_left)}"
        if job.onlooker and (icon := learning_icon(job.onlooker.picture)):
            layout.template_icon(icon_value=icon, scale=6)
        layout.progress(factor=job.fraction, text=f"{job.fraction:.0%}{left}")
        draw_text(layout, job.stage)
    elif job.state is State.CANCELLED:
        draw_text(layout, f"Cancelled at {job.fraction:.0%}.")
    elif job.message:
        draw_text(layout, job.message, alert=job.state is State.FAILED)
    for warning in job.warnings:
        draw_text(layout, warning, icon="ERROR")
