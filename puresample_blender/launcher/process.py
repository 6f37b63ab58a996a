"""Subprocesses that report in JSON lines, and end when Blender does."""

import contextlib
import json
import queue
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from puresample.errors import PureSampleError
from puresample.version import __version__

from .failures import explain
from .interpreter import backend_python, remedy_for_other_release
from .launching import launch_options

Event = dict[str, Any]

_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.02


class ReportingProcess:
    """A running command. No method calls bpy, and any one thread may call them.

    The command must end when its standard input closes. That is how it is cancelled, and what
    happens when Blender ends in any way.
    """

    def __init__(self, command: Sequence[str | Path], subject: str = "The backend") -> None:
        self._subject = subject
        self.failure: str | None = None
        """Once finished: why it failed, or None if it succeeded or was cancelled."""
        self.error: Event = {}
        """The last `error` event."""
        self.cancelled = False
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                **launch_options(),
            )
        except OSError as error:
            raise PureSampleError(
                f"Cannot run {command[0]}: {error.strerror}. "
                "Choose a Python interpreter in the add-on's preferences."
            ) from error
        assert self._process.stdin
        self._input = self._process.stdin
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def finished(self) -> bool:
        """The process has ended, and `poll` has handed over all its events."""
        return not self._reader.is_alive() and self._events.empty()

    def poll(self) -> list[Event]:
        """The events since the last call. Never blocks."""
        return [self._events.get() for _ in range(self._events.qsize())]

    def follow(self, cancelled: Callable[[], bool] = lambda: False) -> Iterator[Event]:
        """Yield events until the process ends or is `cancelled`. A failure is a PureSampleError."""
        try:
            while not (self.finished or cancelled()):
                yield from self.poll()
                time.sleep(_POLL_SECONDS)
        finally:
            if not self.finished:
                self.cancel()
        if self.failure:
            raise PureSampleError(self.failure)

    def cancel(self) -> None:
        """Return once the process is gone, which takes about a second at most."""
        self.cancelled = True
        self._input.close()
        try:
            self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._reader.join(_GRACE_SECONDS / 2)

    def _read(self) -> None:
        assert self._process.stdout
        output: deque[str] = deque(maxlen=2000)
        with self._process.stdout as lines:
            for line in lines:
                text, event = _split_event(line.rstrip())
                if text:
                    output.append(text)
                if event:
                    self._events.put(event)
                    if event["event"] == "error":
                        self.error = event
        status = self._process.wait()
        self._input.close()
        if status and not self.cancelled:
            self.failure = self._explain(status, list(output))

    def _explain(self, status: int, output: list[str]) -> str:
        return self.error.get("message") or explain(self._subject, status, output)


def _split_event(line: str) -> tuple[str, Event | None]:
    """A library may have printed text with no line break before the event."""
    start = line.find('{"event":')
    if start >= 0:
        with contextlib.suppress(ValueError):
            return line[:start], json.loads(line[start:])
    return line, None


class BackendProcess(ReportingProcess):
    """`puresample ARGS`. Raises PureSampleError if there is no backend."""

    def __init__(self, args: Sequence[str | Path], python: Path | None = None) -> None:
        command, *options = args
        python = python or backend_python()
        # Worked out now, because `_explain` runs on a thread that must not call bpy.
        self._remedy = remedy_for_other_release()
        flag = f"--subprocess={__version__}"
        super().__init__([python, "-m", "puresample", command, flag, *options])

    def _explain(self, status: int, output: list[str]) -> str:
        if "other_release" in self.error:
            return f"{self.error['message']} {self._remedy}"
        return super()._explain(status, output)


def run_backend(args: Sequence[str]) -> Event:
    """Run `puresample ARGS` to its end, and return its `done` event. A failure is raised."""
    return {event["event"]: event for event in BackendProcess(args).follow()}["done"]
