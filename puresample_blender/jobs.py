"""Work that runs in subprocesses while Blender stays responsive.

Jobs belong to a queue and not to an operator, so Undo, a closed panel or a deleted object does
not end them. For the same reason a job keeps no reference to Blender's data while it waits.
"""

import shutil
import tempfile
import time
import traceback
import weakref
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import bpy

from puresample.errors import PureSampleError
from puresample.onlooker import Onlooker

from .launcher.process import Event, ReportingProcess

Steps = Generator[ReportingProcess, None, None]
"""Yields each process to wait for. If one fails, its `yield` raises PureSampleError."""

_REGIONS_WITH_PANELS = {"VIEW_3D": "UI", "PREFERENCES": "WINDOW", "PROPERTIES": "WINDOW"}


class State(Enum):
    WAITING = auto()
    RUNNING = auto()
    DONE = auto()
    FAILED = auto()
    CANCELLED = auto()


@dataclass(eq=False)
class Job:
    name: str
    work: Callable[["Job"], Steps]
    state: State = State.WAITING
    stage: str = "Starting"
    fraction: float = 0.0
    seconds_left: float | None = None
    message: str = ""
    """What came of the job, or why it failed."""
    warnings: list[str] = field(default_factory=list)
    reply: Event = field(default_factory=dict)
    """The last `done` event of its processes."""
    onlooker: Onlooker | None = None
    """A bake on this machine has one while it runs."""

    @property
    def active(self) -> bool:
        return self.state in (State.WAITING, State.RUNNING)

    @property
    def shown(self) -> tuple:
        """Changes whenever the panel's account of the job does."""
        seconds = round(self.seconds_left or 0)
        return self.state, self.stage, round(self.fraction, 2), seconds, len(self.warnings)

    def scratch_folder(self) -> Path:
        """A new folder that lasts as long as the job, which can thus be resumed."""
        folder = Path(tempfile.mkdtemp(prefix="puresample-", dir=bpy.app.tempdir or None))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def material_file(self, data: bytes) -> Path:
        """Write a material where the backend can read it for as long as the job lasts."""
        path = self.scratch_folder() / "material.puresample"
        path.write_bytes(data)
        return path

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def receive(self, event: Event) -> None:
        if event["event"] == "progress":
            self.stage = event["stage"][:1].upper() + event["stage"][1:]
            self.fraction, self.seconds_left = event["fraction"], event.get("seconds_left")
        elif event["event"] == "warning":
            self.warn(event["message"])
        elif event["event"] == "done":
            self.reply = event


class JobQueue:
    """Runs its jobs in turn, on a timer. One that fails does not stop the rest."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._steps: Steps | None = None
        self.process: ReportingProcess | None = None
        # Blender tells timers apart by identity, and each `self._tick` is a new object.
        self._timer = self._tick

    @property
    def current(self) -> Job | None:
        running = (job for job in self.jobs if job.state is State.RUNNING)
        waiting = (job for job in self.jobs if job.state is State.WAITING)
        return next(running, None) or next(waiting, None)

    def add(self, job: Job) -> Job:
        self.jobs.append(job)
        self._start_timer()
        return job

    def resume(self) -> list[Job]:
        cancelled = [job for job in self.jobs if job.state is State.CANCELLED]
        for job in cancelled:
            job.state = State.WAITING
        self._start_timer()
        return cancelled

    def cancel(self) -> None:
        if self.process:
            self.process.cancel()
        if self._steps:
            self._steps.close()
        self.process = self._steps = None
        for job in self.jobs:
            if job.active:
                job.state = State.CANCELLED
        if bpy.app.timers.is_registered(self._timer):
            bpy.app.timers.unregister(self._timer)

    def forget_ended(self) -> None:
        self.jobs = [job for job in self.jobs if job.active]

    def close(self) -> None:
        self.cancel()
        self.forget_ended()

    def wait(self) -> None:
        """Run all jobs to their end. For scripts: without a window, timers do not run."""
        try:
            while self.current:
                self.advance()
                time.sleep(0.02)
        finally:
            self.cancel()

    def advance(self) -> None:
        """Take the current job's news, and its next step if that is due."""
        job = self.current
        if not job:
            return
        if self.process:
            for event in self.process.poll():
                job.receive(event)
            if not self.process.finished:
                return
        # A render reads Blender's data on another thread, and a step may change that data.
        if not bpy.app.is_job_running("RENDER"):
            self._step(job)

    def _step(self, job: Job) -> None:
        failure = self.process.failure if self.process else None
        steps = self._steps = self._steps or job.work(job)
        try:
            self.process = steps.throw(PureSampleError(failure)) if failure else next(steps)
            job.state = State.RUNNING
            return
        except StopIteration:
            job.state = State.DONE
        except (PureSampleError, OSError) as error:
            job.state, job.message = State.FAILED, str(error)
        except Exception as error:
            traceback.print_exc()
            job.state, job.message = State.FAILED, f"Internal error, see the console: {error!r}"
        self.process = self._steps = None

    def _start_timer(self) -> None:
        if not bpy.app.timers.is_registered(self._timer):
            bpy.app.timers.register(self._timer, persistent=True)

    def _tick(self) -> float | None:
        before = [job.shown for job in self.jobs]
        self.advance()
        if before != [job.shown for job in self.jobs]:
            redraw_panels()
        return 0.25 if self.current else None


def redraw_panels(with_views: bool = False) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            shown_in = _REGIONS_WITH_PANELS.get(area.type)
            for region in area.regions:
                if region.type == shown_in or (with_views and area.type == "VIEW_3D"):
                    region.tag_redraw()
