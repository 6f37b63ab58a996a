"""The folder of checkpoints, which hold a bake's work, and of the devices' passed trials."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from ..version import __version__

_KEEP_SECONDS = 30 * 24 * 3600


def _folder() -> Path:
    usual = user_cache_path("puresample", appauthor=False, opinion=False)
    return Path(os.environ.get("PURESAMPLE_CACHE") or usual)


def checkpoint_path(*identity: object) -> Path:
    digest = hashlib.sha256(repr((__version__, identity)).encode()).hexdigest()
    return _folder() / f"{digest[:24]}.checkpoint"


def trial_path(variant: str) -> Path:
    return _folder() / f"{variant}.trial"


def forget_trials() -> None:
    with suppress(OSError):
        for path in _folder().glob("*.trial"):
            path.unlink()


def remove_checkpoints(paths: Iterable[Path]) -> None:
    """Delete these checkpoints, and those of bakes that were given up long ago."""
    with suppress(OSError):
        for path in paths:
            path.unlink(missing_ok=True)
        for other in _folder().glob("*.checkpoint"):
            if time.time() - other.stat().st_mtime > _KEEP_SECONDS:
                other.unlink()
