"""Turning an exception that ends a command into one message."""

import errno
import os
import re
import tempfile
import traceback

from ..errors import PureSampleError

# How torch, Dr.Jit, CUDA and the C++ library say it; none of them raises MemoryError.
_OUT_OF_MEMORY = re.compile(r"out of memory|can.?t allocate|not enough memory|bad_alloc", re.I)


def describe_failure(error: Exception) -> str:
    """The cause and the remedy. The traceback of a fault of ours goes to a log file."""
    chain = _causes(error)
    if any(isinstance(e, MemoryError) or _OUT_OF_MEMORY.search(str(e)) for e in chain):
        return (
            "Out of memory. Close other programs, use a smaller tile, texture or image, or, if "
            "the GPU's memory ran out, choose the CPU as the device."
        )
    if isinstance(error, PureSampleError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        where = f" while writing {error.filename}" if error.filename else ""
        return f"The disk ran full{where}. Free some space and try again."
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}."
    if isinstance(error, ModuleNotFoundError) and error.name:
        package = error.name.partition(".")[0]
        return f"This needs the package {package}, which is missing: pip install {package}"
    summary = str(error).strip().partition("\n")[0]
    return f"Unexpected {type(error).__name__}: {summary}. {_save_traceback(error)}".strip()


def _causes(error: BaseException | None) -> list[BaseException]:
    """Messages of ours quote the user's file names, so only what caused them is searched."""
    if error is None:
        return []
    own = [] if isinstance(error, PureSampleError) else [error]
    return own + _causes(error.__cause__)


def _save_traceback(error: Exception) -> str:
    try:
        descriptor, path = tempfile.mkstemp(prefix="puresample-", suffix=".log")
        with os.fdopen(descriptor, "w", encoding="utf-8", errors="replace") as log:
            traceback.print_exception(error, file=log)
    except OSError:
        return ""
    return f"Please report it, with the log {path}"
