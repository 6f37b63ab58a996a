"""Where an interrupted bake left off. The same bake, run again, finds it and goes on."""

import hashlib
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch

from ..errors import PureSampleError
from ..files import atomic_output
from ..version import __version__

INTERVAL_SECONDS = 10.0
_KEEP_SECONDS = 30 * 24 * 3600


def _folder() -> Path:
    if chosen := os.environ.get("PURESAMPLE_CACHE"):
        return Path(chosen)
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "puresample"
    root = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(root or Path.home() / ".cache", "puresample")


class Checkpoint:
    """A convenience: a bake goes on without one where it cannot be read or written."""

    def __init__(self, *identity: object) -> None:
        digest = hashlib.sha256(repr((__version__, identity)).encode()).hexdigest()
        self._path = _folder() / f"{digest[:24]}.checkpoint"
        self._saved_at = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= INTERVAL_SECONDS

    def load(self, device: torch.device) -> dict[str, Any] | None:
        # torch's reader fails in many ways on a damaged file.
        with suppress(Exception):
            return dict(torch.load(self._path, map_location=device, weights_only=True))
        return None

    def save(self, state: dict[str, Any]) -> None:
        with suppress(OSError, RuntimeError, PureSampleError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_output(self._path) as scratch, scratch.open("wb") as stream:
                torch.save(state, stream)
        self._saved_at = time.monotonic()

    def remove(self) -> None:
        """Also removes those of bakes that were given up long ago."""
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
            for other in self._path.parent.glob("*.checkpoint"):
                if time.time() - other.stat().st_mtime > _KEEP_SECONDS:
                    other.unlink()
