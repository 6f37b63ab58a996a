"""Writing output files whole or not at all, and never over an input."""

import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from .errors import PureSampleError

_unfinished: set[Path] = set()
scratch_listeners: list[Callable[[Path], object]] = []
"""Each is told of every scratch file and folder."""


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written or is an input, before any work is spent on it."""
    # Only a trial tells: permissions say nothing of a full disk or of a network share's rules.
    with _scratch_file(path) as scratch:
        scratch.write_bytes(b"\0")
    for source in inputs if path.exists() else ():
        if os.path.exists(source) and path.samefile(source):
            raise PureSampleError(f"The output would replace the source, {source}. Name another.")


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def places(source: Path, folder: Path) -> tuple[str, ...]:
    """Return a source's absolute path, and its path from an output's folder.

    One of them stays the same if the folder moves, whether alone or with the source.
    """
    path = source.parent.resolve() / source.name
    if path.drive != folder.resolve().drive:
        return (str(path),)
    return str(path), Path(os.path.relpath(path, folder.resolve())).as_posix()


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
    name = f".puresample-{os.getpid()}-{len(_unfinished)}{path.suffix}"
    try:
        if path.is_dir():
            raise PureSampleError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise PureSampleError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        with _scratch(path.parent / name) as scratch:
            yield scratch
    except OSError as error:
        remedy = " Free some space and try again." if error.errno == errno.ENOSPC else ""
        raise PureSampleError(f"Cannot write {path}: {error.strerror or error}.{remedy}") from error


def scratch_folder(parent: Path) -> AbstractContextManager[Path]:
    """Give an empty folder in `parent`, which is deleted however the command ends."""
    return _scratch(Path(tempfile.mkdtemp(prefix=".puresample-", dir=parent)))


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    _unfinished.add(path)
    for listener in scratch_listeners:
        listener(path.absolute())
    try:
        yield path
    finally:
        _remove(path)


def _remove(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        scratch.unlink()
    _unfinished.discard(scratch)


def remove_unfinished() -> None:
    """Delete the scratch files in use, for a process that is about to end without unwinding."""
    for scratch in list(_unfinished):
        _remove(scratch)
