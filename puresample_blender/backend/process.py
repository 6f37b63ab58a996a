"""Subprocesses that report in JSON lines, and end when Blender does."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from puresample.errors import PureSampleError

from .failures import explain
from .locations import backend_python

Event = dict[str, Any]

_GRACE_SECONDS = 1.0
_CREATE_NO_WINDOW = 0x08000000


def launch_options(platform: str = sys.platform) -> dict[str, Any]:
    """No console window on Windows; elsewhere, no share in the terminal's Ctrl-C."""
    if platform == "win32":
        return {"creationflags": _CREATE_NO_WINDOW}
    return {"start_new_session": True}


def child_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """UTF-8 pipes, and no modules from the working folder or from paths meant for Blender."""
    kept = {k: v for k, v in inherited.items() if k not in ("PYTHONHOME", "PYTHONPATH")}
    return kept | {"PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1", "PYTHONUNBUFFERED": "1"}


class ReportingProcess:
    """A running command. No method calls bpy, and any thread may call them.

    The command must end when its standard input closes. That is how it is cancelled, and what
    happens when Blender ends in any way.
    """

    def __init__(self, command: Sequence[str | Path]) -> None:
        self.failure: str | None = None
        """Once finished: why it failed, or None if it succeeded or was cancelled."""
        self.cancelled = False
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=child_environment(os.environ),
                encoding="utf-8",
                errors="replace",
                **launch_options(),
            )
        except OSError as error:
            raise PureSampleError(
                f"Cannot run {command[0]}: {error.strerror}. "
                "Choose a Python interpreter in the add-on's preferences."
            ) from error
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def finished(self) -> bool:
        """The process has ended, and `poll` has handed over all its events."""
        return not self._reader.is_alive() and self._events.empty()

    def poll(self) -> list[Event]:
        """The events since the last call. Never blocks."""
        events = []
        with contextlib.suppress(queue.Empty):
            while True:
                events.append(self._events.get_nowait())
        return events

    def cancel(self) -> None:
        """Return once the process is gone, which takes about a second at most."""
        self.cancelled = True
        self._close_input()
        try:
            self._process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._reader.join(_GRACE_SECONDS / 2)

    def _close_input(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()

    def _read(self) -> None:
        assert self._process.stdout
        output: deque[str] = deque(maxlen=2000)
        reported = None
        with self._process.stdout as lines:
            for line in lines:
                text, event = _split_event(line.rstrip())
                if text:
                    output.append(text)
                if event:
                    self._events.put(event)
                    if event["event"] == "error":
                        reported = event["message"]
        status = self._process.wait()
        self._close_input()
        if status and not self.cancelled:
            self.failure = reported or explain(status, list(output))


def _split_event(line: str) -> tuple[str, Event | None]:
    """A library may have printed text with no line break before the event."""
    start = line.find('{"event":')
    if start >= 0:
        with contextlib.suppress(ValueError):
            return line[:start], json.loads(line[start:])
    return line, None


class BackendProcess(ReportingProcess):
    """`puresample ARGS`. Raises PureSampleError if there is no backend."""

    def __init__(self, args: Sequence[str]) -> None:
        command, *options = args
        super().__init__([backend_python(), "-m", "puresample", command, "--subprocess", *options])


def run_backend(args: Sequence[str], on_event: Callable[[Event], None] | None = None) -> None:
    """Run `puresample ARGS` to its end. Raises PureSampleError if it fails."""
    process = BackendProcess(args)
    try:
        while not process.finished:
            for event in process.poll():
                if on_event:
                    on_event(event)
            time.sleep(0.02)
    finally:
        if not process.finished:
            process.cancel()
    if process.failure:
        raise PureSampleError(process.failure)
