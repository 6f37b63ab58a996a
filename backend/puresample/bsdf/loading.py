"""What a plugin is told while Mitsuba makes it, and that properties cannot hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

from ..material import Material

_KEY = "in_memory"
_materials: dict[str, tuple[Material, bool]] = {}
_waiting: list[list[Any]] = []


@contextmanager
def lending(material: Material, parallax: bool) -> Iterator[dict[str, str]]:
    """Yield the property that stands for the material, in place of a filename."""
    token = uuid4().hex
    _materials[token] = material, parallax
    try:
        yield {_KEY: token}
    finally:
        del _materials[token]


def in_memory(props: Any) -> tuple[Material, bool] | None:
    return _materials.get(props.get(_KEY, ""))


@contextmanager
def plugins_without_camera() -> Iterator[list[Any]]:
    """Yield a list of the plugins that are made inside the block without a pixel's size."""
    _waiting.append([])
    try:
        yield _waiting[-1]
    finally:
        _waiting.pop()


def wait_for_camera(plugin: Any) -> None:
    if _waiting:
        _waiting[-1].append(plugin)
