"""Ending promptly, with no half-written file, when told to or when the caller is gone.

Python runs signal handlers on the main thread, which can be inside a kernel for minutes. So
threads watch for both events, and end the process without unwinding it.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from ..files import remove_unfinished, scratch_listeners

_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


def _end(status: int) -> NoReturn:
    remove_unfinished()
    os._exit(status)


@contextmanager
def ending_on_signals(farewell: Callable[[], None]) -> Iterator[None]:
    """Within the block, Ctrl-C or a request to terminate calls `farewell` and ends the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    # A signal that the caller ignores, as nohup does, stays ignored.
    numbers = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]

    def watch() -> None:
        with receiver:
            while received := receiver.recv(1):
                if received[0] in numbers:
                    with suppress(OSError):
                        farewell()
                    _end(128 + received[0])

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    earlier_wakeup = signal.set_wakeup_fd(sender.fileno())
    earlier = {number: signal.signal(number, lambda *_: watcher.join()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_wakeup)
        sender.close()


def end_with_parent() -> None:
    """End when standard input closes, which it does however the parent ends.

    The watchdog reads that input. It asks this process to end, and kills it if it does not.
    """
    script = Path(__file__).with_name("watchdog.py")
    watchdog = subprocess.Popen(
        [sys.executable, "-I", "-S", script, str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=sys.stdin,
        start_new_session=True,
    )
    # On Windows a pending read of descriptor 0 blocks every library that inspects it as it loads.
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    assert watchdog.stdin
    # A bare descriptor stays open while Python shuts down, which can hang too.
    pipe = os.dup(watchdog.stdin.fileno())
    scratch_listeners.append(lambda path: os.write(pipe, f"{json.dumps(str(path))}\n".encode()))

    def watch() -> None:
        assert watchdog.stdout
        os.read(watchdog.stdout.fileno(), 1)
        _end(1)

    threading.Thread(target=watch, daemon=True).start()
