"""PureSample for Blender: bake microgeometry into a material, and render it.

Baking and rendering run in the backend, a subprocess. Blender's own process imports only those
modules of the backend that need nothing but numpy.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

# The extension brings the backend as a wheel. A checkout has it in the next folder.
_CHECKOUT_BACKEND = Path(__file__).resolve().parents[1] / "backend"
if (_CHECKOUT_BACKEND / "puresample").is_dir() and not importlib.util.find_spec("puresample"):
    sys.path.append(str(_CHECKOUT_BACKEND))

_PARTS = ("installer", "baking", "starters", "engine", "scene", "bridge", "ui")


def _parts() -> list[ModuleType]:
    return [importlib.import_module(f".{name}", __package__) for name in _PARTS]


def register() -> None:
    for part in _parts():
        part.register()


def unregister() -> None:
    for part in reversed(_parts()):
        part.unregister()
