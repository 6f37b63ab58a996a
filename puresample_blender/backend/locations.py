"""Where the add-on, its private environment and the backend's interpreter are."""

import os
import shutil
import sys
from pathlib import Path

import bpy

from puresample.errors import PureSampleError

# Blender renames an extension's package to bl_ext.REPOSITORY.ID.
ADDON = __name__.rsplit(".", 2)[0]
ADDON_FOLDER = Path(__file__).resolve().parents[1]


def environment_python(environment: Path, platform: str = sys.platform) -> Path:
    return environment / ("Scripts/python.exe" if platform == "win32" else "bin/python")


def private_environment() -> Path:
    """The folder that Install Backend fills. It outlives updates of the add-on."""
    if ADDON.startswith("bl_ext."):
        return Path(bpy.utils.extension_path_user(ADDON), "env")
    return Path(bpy.utils.user_resource("DATAFILES"), "puresample", "env")


def chosen_python() -> tuple[Path, str] | None:
    """The interpreter that goes before the private environment's, and who named it."""
    if named := os.environ.get("PURESAMPLE_PYTHON"):
        return _executable(named), "PURESAMPLE_PYTHON"
    addon = bpy.context.preferences.addons.get(ADDON)
    if addon and addon.preferences and addon.preferences.python:
        return _executable(bpy.path.abspath(addon.preferences.python)), "the add-on's preferences"
    checkout = environment_python(ADDON_FOLDER.parent / ".venv")
    if checkout.exists():
        return checkout, "the checkout"
    return None


def _executable(text: str) -> Path:
    # Links are not resolved: an environment's interpreter is a link to one outside it.
    path = Path(text).expanduser()
    return environment_python(path) if path.is_dir() else Path(shutil.which(path) or path)


def backend_python() -> Path:
    if chosen := chosen_python():
        python, origin = chosen
        if not python.is_file():
            raise PureSampleError(
                f"The Python interpreter {python}, named by {origin}, does not exist. "
                "Correct that setting or clear it."
            )
        return python
    python = environment_python(private_environment())
    if not python.is_file():
        raise PureSampleError(
            "The PureSample backend is not installed. Press Install Backend in the add-on's "
            "preferences, run `make setup` in a checkout, or set PURESAMPLE_PYTHON."
        )
    return python
