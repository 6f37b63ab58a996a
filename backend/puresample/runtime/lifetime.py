"""Ending promptly, with no half-written file, when told to or when the caller is gone."""

import os
import signal
import sys
import threading

from ..files import remove_unfinished


def _end(status: int) -> None:
    remove_unfinished()
    os._exit(status)


def handle_termination() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: _end(128 + number))


def end_with_parent() -> None:
    """End when standard input closes, which it does however the parent ends."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        _end(1)

    threading.Thread(target=watch, daemon=True).start()
