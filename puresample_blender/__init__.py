"""PureSample for Blender: bake microgeometry into a material, and render it.

Baking and rendering run in the backend, a subprocess. Blender's own process imports only those
modules of the backend that need nothing but numpy.
"""

import importlib
import sys
import tomllib
from pathlib import Path
from types import ModuleType

# The extension brings the backend and a few small packages as wheels. A checkout has the backend in
# the next folder, and `make setup` puts those packages into a folder of their own.
_CHECKOUT = Path(__file__).resolve().parents[1]
if (_CHECKOUT / "backend" / "puresample").is_dir():
    sys.path += [str(_CHECKOUT / "backend"), str(_CHECKOUT / ".venv" / "blender")]

_PARTS = (
    "installer",
    "baking",
    "starters.editing",
    "engine",
    "scene",
    "bridge",
    "following",
    "ui",
)


def _parts() -> list[ModuleType]:
    return [importlib.import_module(f".{name}", __package__) for name in _PARTS]


def _use_own_release() -> None:
    """When Blender updates an extension, it keeps the modules of the earlier wheel loaded."""
    manifest = Path(__file__).with_name("blender_manifest.toml")
    # Once our parts are loaded they hold the package's classes, which must then stay.
    if not manifest.is_file() or f"{__package__}.{_PARTS[0]}" in sys.modules:
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == "puresample"]:
        del sys.modules[name]
    importlib.invalidate_caches()
    version = tomllib.loads(manifest.read_text(encoding="utf-8"))["version"]
    found = importlib.import_module("puresample")
    if found.__version__ != version:
        raise ImportError(
            f"PureSample {version} found the package of release {found.__version__} in "
            f"{found.__path__[0]}. Restart Blender. If that does not help, remove that package."
        )


def glTF2_pre_export_callback(settings: dict) -> None:
    """Blender's glTF exporter looks for this function and the next in each enabled add-on."""
    importlib.import_module(".conversion", __package__).before_gltf_export(settings)


def glTF2_post_export_callback(settings: dict) -> None:
    importlib.import_module(".conversion", __package__).after_gltf_export(settings)


def register() -> None:
    _use_own_release()
    for part in _parts():
        part.register()


def unregister() -> None:
    for part in reversed(_parts()):
        part.unregister()
