"""Where an interrupted bake left off. The same bake, run again, finds it and goes on."""

import time
from contextlib import suppress
from typing import Any

import torch

from ..errors import PureSampleError
from ..files import atomic_output
from ..runtime.cache import checkpoint_path

INTERVAL_SECONDS = 10.0


class Checkpoint:
    """A bake goes on without its checkpoint where that cannot be read or written."""

    def __init__(self, *identity: object) -> None:
        self.path = checkpoint_path(*identity)
        self._saved_at = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= INTERVAL_SECONDS

    def load(self, device: torch.device) -> dict[str, Any] | None:
        # torch's reader fails in many ways on a damaged file.
        with suppress(Exception):
            return dict(torch.load(self.path, map_location=device, weights_only=True))
        return None

    def save(self, state: dict[str, Any]) -> None:
        with suppress(OSError, RuntimeError, PureSampleError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_output(self.path) as scratch, scratch.open("wb") as stream:
                torch.save(state, stream)
        self._saved_at = time.monotonic()
