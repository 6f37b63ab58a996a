"""Mitsuba's loaders turn whatever a plugin raises into a RuntimeError. This turns ours back."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from ..errors import PureSampleError

_LOADERS = ("load_dict", "load_file", "load_string")
# Plugins are made on Mitsuba's threads, so a refusal is recognised by its text.
_recent: deque[str] = deque(maxlen=64)


class LoadError(PureSampleError, RuntimeError):
    """A refusal from a loader. It is a RuntimeError too, as Mitsuba's own errors are."""


@contextmanager
def noting_refusals() -> Iterator[None]:
    try:
        yield
    except PureSampleError as error:
        _recent.append(str(error))
        raise


def mitsuba_cause(error: Exception) -> str:
    """Give Mitsuba's message, without places in its source or the traceback of a Python plugin."""
    text = re.sub(r"\u200b|\[\w+\.(?:cpp|h):\d+\] ?", "", str(error))
    text = re.sub(r"Traceback \(most recent call last\):\n(?: .*\n)*(?:[\w.]+: )?", "", text)
    return " ".join(text.split())


def wrap_loaders() -> None:
    """Make Mitsuba's loaders raise our refusals. Their other results and errors stay."""
    import mitsuba as mi

    for name in _LOADERS:
        loader = getattr(mi, name)
        if not hasattr(loader, "__wrapped__"):
            setattr(mi, name, _wrapped(loader))


def _wrapped(loader: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(loader)
    def load(*arguments: Any, **keywords: Any) -> Any:
        try:
            return loader(*arguments, **keywords)
        except RuntimeError as error:
            for message in reversed(list(_recent)):
                if message in str(error):
                    raise LoadError(message) from error
            raise

    return load
