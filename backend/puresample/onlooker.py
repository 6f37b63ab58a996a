"""The folder through which the add-on watches a bake, and may stop it early."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .errors import PureSampleError
from .files import atomic_output

_PATIENCE = 20
"""The bake trains for so many times as long as a picture took, before it makes the next."""
_FIRST_WAIT = 5.0
"""The second picture waits at most so many seconds, since the first also compiles a kernel."""


class Onlooker:
    def __init__(self, folder: Path) -> None:
        self.picture, self._stop = folder / "picture.npy", folder / "stop"
        self._due = 0.0

    @property
    def has_had_enough(self) -> bool:
        return self._stop.exists()

    def ask_to_stop(self) -> None:
        self._stop.touch()

    def show(self, render: Callable[[], np.ndarray]) -> None:
        """Write a new picture, in 8-bit sRGB, if one is due. No bake fails for want of it."""
        if (started := time.monotonic()) < self._due:
            return
        with suppress(OSError, PureSampleError), atomic_output(self.picture) as scratch:
            np.save(scratch, render())
        wait = _PATIENCE * (time.monotonic() - started)
        self._due = time.monotonic() + (wait if self._due else min(wait, _FIRST_WAIT))
