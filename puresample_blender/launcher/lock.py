"""Only one Blender at a time changes the backend's folder.

SQLite takes the operating system's file locks on every platform, and they die with their process.
A Blender holds a writer's lock. Its installer holds a reader's, since it tidies up for a moment
after its Blender is gone.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from puresample.errors import PureSampleError


def lock_file(folder: Path) -> Path:
    return folder.with_suffix(".lock")


@contextmanager
def locked(folder: Path, wait_seconds: float = 0) -> Iterator[None]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(lock_file(folder), timeout=wait_seconds)) as lock:
            # The exclusive lock shows that no installer is left. The immediate one admits ours.
            lock.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE; END; BEGIN IMMEDIATE")
            yield
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise PureSampleError(f"Cannot lock {lock_file(folder)}: {error}.") from error
        raise PureSampleError(
            f"Another Blender is installing the backend in {folder}. Try again when it is done."
        ) from error
