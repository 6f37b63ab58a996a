"""Writing output files whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import PureSampleError

_unfinished: set[Path] = set()


def check_writable(path: Path) -> None:
    """Refuse an output path before minutes of work are spent on it."""
    # Only a trial tells: permissions say nothing of a full disk or of a network share's rules.
    with _scratch_file(path) as scratch:
        scratch.write_bytes(b"\0")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    with _scratch_file(path) as scratch:
        yield scratch
        scratch.replace(path)


def write_file(path: Path, data: bytes) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(data)


@contextmanager
def _scratch_file(path: Path) -> Iterator[Path]:
    scratch = path.parent / f".puresample-{os.getpid()}-{len(_unfinished)}{path.suffix}"
    _unfinished.add(scratch)
    try:
        if path.is_dir():
            raise PureSampleError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise PureSampleError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        yield scratch
    except OSError as error:
        remedy = " Free some space and try again." if error.errno == errno.ENOSPC else ""
        raise PureSampleError(f"Cannot write {path}: {error.strerror or error}.{remedy}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
        _unfinished.discard(scratch)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield an empty folder in `parent`, which is deleted however the command ends."""
    folder = Path(tempfile.mkdtemp(prefix=".puresample-", dir=parent))
    _unfinished.add(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _unfinished.discard(folder)


def remove_unfinished() -> None:
    """Delete the scratch files in use, for a process that is about to end without unwinding."""
    for scratch in list(_unfinished):
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        else:
            scratch.unlink(missing_ok=True)
