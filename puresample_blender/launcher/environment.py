"""The private environment that Install Backend makes, and keeping it in step with the add-on.

An installation is built beside the one in use, and a record names it only once it works. So a
cancelled or failed installation costs nothing.
"""

import functools
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import platformdirs

from puresample.errors import PureSampleError
from puresample.files import write_file

from .launching import ADDON_FOLDER, environment_python, launch_options
from .lock import locked

WHEELS = ADDON_FOLDER / "wheels"
_FOLDERS = ("env1", "env2")
_RECORD = "installed.json"
_UPDATE_SECONDS = 30
"""Blenders that start together after an update wait this long for the first to apply it."""


def data_folder() -> Path:
    """The folder outlives updates of the add-on. Blenders with the same Python share it."""
    usual = platformdirs.user_data_dir("puresample", appauthor=False)
    home = Path(os.environ.get("PURESAMPLE_HOME") or usual)
    return home.expanduser().absolute() / "py{}{}".format(*sys.version_info)


def bundled_wheel() -> Path | None:
    return next(WHEELS.glob("puresample-*.whl"), None)


def requirements(wheel: Path, extra: str | None = None) -> list[str]:
    """What the wheel needs, with `extra` if one is named, as arguments for pip."""
    # pip knows no extras outside a package's metadata, so ours gives way to a true condition.
    condition = f"extra == '{extra}'"
    lines = [line.replace(condition, "python_version >= '3'") for line in _requires(wheel)]
    return [line.partition(":")[2].strip() for line in lines if "extra ==" not in line]


def installed_folder() -> Path | None:
    name = _read_record().get("folder", "")
    folder = data_folder() / name
    return folder if name in _FOLDERS and (folder / "pyvenv.cfg").is_file() else None


def lacks_packages() -> bool:
    """Whether an update of the add-on needs packages that the environment did not get."""
    wheel, folder = bundled_wheel(), installed_folder()
    return bool(wheel and folder and _read_record().get("requires") != _describe(wheel)["requires"])


def spare_folder() -> Path:
    return data_folder() / _FOLDERS[_read_record().get("folder") == _FOLDERS[0]]


def record_installed(folder: Path, wheel: Path) -> None:
    earlier = _read_record() if folder == installed_folder() else {}
    base = earlier.get("base", sys.executable)
    _write_record({"folder": folder.name, "base": base} | _describe(wheel))


def forget() -> None:
    """Delete the record, after which no environment counts as installed."""
    (data_folder() / _RECORD).unlink(missing_ok=True)


def remove_environments(keep: Path | None = None) -> None:
    if not keep:
        forget()
    for folder in {data_folder() / name for name in _FOLDERS} - {keep}:
        shutil.rmtree(folder, ignore_errors=True)


def relink(folder: Path) -> None:
    """Point the environment to this Blender's Python, if the one that made it is gone."""
    if _is_linked(folder):
        return
    for link in folder.glob("bin/python*"):
        link.unlink()
    _maintain(folder, [sys.executable, "-m", "venv", "--without-pip", folder])
    _write_record(_read_record() | {"base": sys.executable})


def update_backend(folder: Path) -> None:
    """Follow an update of Blender or of the add-on. This takes seconds and no network."""
    if _is_linked(folder) and not _newer_wheel():
        return
    with locked(data_folder(), _UPDATE_SECONDS):
        relink(folder)
        if wheel := _newer_wheel():
            pip = [str(environment_python(folder)), "-m", "pip", "--isolated", "install"]
            options = ["--no-user", "--no-index", "--no-deps", "--force-reinstall"]
            _maintain(folder, [*pip, *options, "--disable-pip-version-check", wheel])
            record_installed(folder, wheel)


def _is_linked(folder: Path) -> bool:
    base = Path(_read_record().get("base", ""))
    return base.is_file() and environment_python(folder).is_file()


def _newer_wheel() -> Path | None:
    wheel, installed = bundled_wheel(), _read_record().get("wheel")
    return wheel if wheel and installed != _describe(wheel)["wheel"] else None


def _maintain(folder: Path, command: list[str | Path]) -> None:
    if subprocess.run(command, capture_output=True, **launch_options()).returncode:
        raise PureSampleError(
            f"The backend in {folder} could not be updated. "
            "Press Reinstall Backend in the add-on's preferences."
        )


def _read_record() -> dict[str, str]:
    try:
        record = json.loads((data_folder() / _RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return {k: str(v) for k, v in record.items()} if isinstance(record, dict) else {}


def _write_record(record: dict[str, str]) -> None:
    write_file(data_folder() / _RECORD, json.dumps(record).encode())


def _requires(wheel: Path) -> list[str]:
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        return re.findall(r"^Requires-Dist:.*\S", archive.read(name).decode(), re.MULTILINE)


@functools.cache
def _describe(wheel: Path) -> dict[str, str]:
    requires = [line for line in _requires(wheel) if "extra ==" not in line]
    return {"wheel": hashlib.sha256(wheel.read_bytes()).hexdigest(), "requires": str(requires)}
