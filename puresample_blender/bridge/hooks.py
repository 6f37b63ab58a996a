"""Wrapping functions of other code, which offers no hooks, in a way that can be undone."""

import functools
from collections.abc import Callable
from typing import Any


class Hook:
    """Calls of `owner.name` go to `replacement`, with the original as its first argument."""

    def __init__(self, owner: Any, name: str, replacement: Callable[..., Any]) -> None:
        self._owner, self._name = owner, name
        self._original = original = getattr(owner, name)
        self._is_on = True

        @functools.wraps(original)
        def wrapper(*args: Any, **keywords: Any) -> Any:
            if self._is_on:
                return replacement(original, *args, **keywords)
            return original(*args, **keywords)

        self._wrapper = wrapper
        setattr(owner, name, wrapper)

    def remove(self) -> None:
        """If somebody has wrapped our wrapper since, it stays in place and only passes calls on."""
        self._is_on = False
        if getattr(self._owner, self._name, None) is self._wrapper:
            setattr(self._owner, self._name, self._original)
