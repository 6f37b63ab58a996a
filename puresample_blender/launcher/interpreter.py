"""Which Python interpreter runs the backend."""

import os
import shutil
from pathlib import Path

import bpy

from puresample.errors import PureSampleError

from .environment import bundled_wheel, installed_folder, lacks_packages, update_backend
from .launching import ADDON, ADDON_FOLDER, environment_python

_CHECKOUT = "the checkout"


def chosen_python() -> tuple[Path, str] | None:
    """The interpreter that goes before the private environment's, and who named it."""
    if named := os.environ.get("PURESAMPLE_PYTHON"):
        return _executable(named), "PURESAMPLE_PYTHON"
    addon = bpy.context.preferences.addons.get(ADDON)
    if addon and addon.preferences and addon.preferences.python:
        return _executable(bpy.path.abspath(addon.preferences.python)), "the add-on's preferences"
    checkout = environment_python(ADDON_FOLDER.parent / ".venv")
    return (checkout, _CHECKOUT) if checkout.exists() else None


def _executable(text: str) -> Path:
    # Links are not resolved: an environment's interpreter is a link to one outside it.
    path = Path(text).expanduser()
    return environment_python(path) if path.is_dir() else Path(shutil.which(path) or path)


def remedy_for_other_release() -> str:
    chosen = chosen_python()
    if not chosen:
        return "Press Reinstall Backend in the add-on's preferences."
    python, origin = chosen
    if origin == _CHECKOUT:
        return "Run `make setup` in the checkout."
    package = bundled_wheel() or ADDON_FOLDER.parent
    return (
        f"Clear the interpreter named by {origin}, and press Install Backend in the preferences. "
        f'Or update that interpreter: "{python}" -m pip install "{package}"'
    )


def has_backend() -> bool:
    return bool(chosen_python() or (installed_folder() and not lacks_packages()))


def backend_python() -> Path:
    if chosen := chosen_python():
        python, origin = chosen
        if not python.is_file():
            raise PureSampleError(
                f"The Python interpreter {python}, named by {origin}, does not exist. "
                "Correct that setting or clear it."
            )
        return python
    folder = installed_folder()
    if lacks_packages():
        raise PureSampleError(
            "The PureSample backend is out of date. "
            "Press Update Backend in the add-on's preferences."
        )
    if not folder:
        raise PureSampleError(
            "The PureSample backend is not installed. "
            "Press Install Backend in the add-on's preferences, run `make setup` in a checkout, "
            "or set PURESAMPLE_PYTHON."
        )
    update_backend(folder)
    return environment_python(folder)
