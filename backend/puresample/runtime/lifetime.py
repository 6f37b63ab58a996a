"""Ending promptly, with no half-written file, when told to or when the caller is gone.

Python runs signal handlers on the main thread, which can be inside a kernel for minutes. So
threads watch for both events, and end the process without unwinding it.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..files import remove_unfinished

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


def _end(status: int) -> NoReturn:
    try:
        remove_unfinished()
    finally:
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
    """End when standard input closes, which it does however the parent ends."""
    # On Windows a pending read of descriptor 0 blocks every library that inspects it as it loads.
    pipe = os.dup(sys.stdin.fileno())
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())

    def watch() -> None:
        with suppress(OSError):
            while os.read(pipe, 4096):
                pass
        _end(1)

    threading.Thread(target=watch, daemon=True).start()
