"""A script that ends a command whose caller is gone, whatever the command is doing.

It is a process of its own because native code that holds the GIL stops all of the command's
threads. It uses the standard library alone. Its argument is the command's process id, and its
three standard streams are the only pipes that every platform can hand to a child.
"""

import json
import os
import shutil
import sys
import threading
import time
from contextlib import suppress

_TO_COMMAND, _FROM_CALLER = 1, 2
_GRACE_SECONDS = 0.6
_KILL = 9
"""This is SIGKILL. On Windows, `os.kill` terminates the process with it as the exit status."""


def _remove(scratch: list[str]) -> None:
    for path in scratch:
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            os.unlink(path)


def _end_command(scratch: list[str]) -> None:
    with suppress(OSError):
        while os.read(_FROM_CALLER, 4096):
            pass
    os.write(_TO_COMMAND, b"\n")
    time.sleep(_GRACE_SECONDS)
    _remove(scratch)
    os.kill(int(sys.argv[1]), _KILL)


def _watch() -> None:
    scratch: list[str] = []
    threading.Thread(target=_end_command, args=[scratch], daemon=True).start()
    # The command names its scratch files here. The input ends when the command does.
    for line in sys.stdin:
        scratch.append(json.loads(line))
    _remove(scratch)
    os._exit(0)


if __name__ == "__main__":
    _watch()
