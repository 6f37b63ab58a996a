"""PureSample materials through mitsuba-blender's exporter and engine, where that is enabled."""

import importlib
import re
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import addon_utils
import bpy

from . import master_2025, options, rewrite_2026
from .hooks import Hook

# The rewrite comes first: it has kept modules of the same names as the older code.
_ADAPTERS = (rewrite_2026, master_2025)
_NAME = re.compile(r"mitsuba[-_ ]blender", re.IGNORECASE)

_enabling: list[Hook] = []
_attached: dict[str, Hook] = {}
_unknown: set[tuple[str, tuple[str, ...]]] = set()


def register() -> None:
    options.register()
    # Blender has no handler for an add-on that is enabled after ours, and runs no timer in -b.
    _enabling.append(Hook(addon_utils, "enable", _enable_and_attach))
    for name in bpy.context.preferences.addons.keys():  # noqa: SIM118  (not a dictionary)
        if name in sys.modules:
            _attach(sys.modules[name])


def unregister() -> None:
    for hook in (*_enabling, *_attached.values()):
        hook.remove()
    _enabling.clear()
    _attached.clear()
    options.unregister()


def _enable_and_attach(enable: Callable, *args: Any, **keywords: Any) -> ModuleType | None:
    module = enable(*args, **keywords)
    if module is not None:
        _attach(module)
    return module


def _attach(addon: ModuleType) -> None:
    declared = getattr(addon, "bl_info", {})
    if not _NAME.search(f"{addon.__name__} {declared.get('name', '')}"):
        return
    # Blender reads no manifest of an extension that is installed as a legacy add-on.
    if (manifest := Path(addon.__file__ or "").with_name("blender_manifest.toml")).is_file():
        version = tuple(tomllib.loads(manifest.read_text("utf-8"))["version"].split("."))
    else:
        version = tuple(map(str, declared.get("version", ())))
    if earlier := _attached.pop(addon.__name__, None):
        earlier.remove()
    for adapter in _ADAPTERS:
        if ".".join(version[:2]) in adapter.VERSIONS:
            try:
                module = importlib.import_module(f".{adapter.MODULE}", addon.__name__)
                _attached[addon.__name__] = Hook(module, adapter.FUNCTION, adapter.convert)
            except (ImportError, AttributeError):
                continue
            return
    if (addon.__name__, version) not in _unknown:
        _unknown.add((addon.__name__, version))
        print(
            f"PureSample does not know mitsuba-blender {'.'.join(version)} and leaves it "
            "alone. Use the PureSample engine, or File > Export > PureSample Scene."
        )
