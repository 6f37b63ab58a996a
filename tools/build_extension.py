"""Write the Blender extension's zip to dist/. Needs Python 3.11 with pip, and no Blender."""

import argparse
import importlib.util
import platform
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ADDON = ROOT / "puresample_blender"
PIP = [sys.executable, "-m", "pip"]


def build_wheel(folder: Path, manifest: dict) -> Path:
    for old in folder.glob("puresample-*.whl"):
        old.unlink()
    build = [*PIP, "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT]
    has_builder = importlib.util.find_spec("hatchling")
    subprocess.run([*build, "--no-build-isolation"] if has_builder else build, check=True)
    wheel = folder / Path(manifest["wheels"][0]).name
    if not wheel.is_file() or f"-{manifest['version']}-" not in wheel.name:
        sys.exit("blender_manifest.toml must name the version in backend/puresample/version.py.")
    return wheel


def download_wheel(path: Path) -> Path:
    """A wheel that the manifest names, for Blender's own process."""
    if not path.name.endswith("-py3-none-any.whl"):
        sys.exit(f"Extensions share their packages, so {path.name} must be pure Python.")
    if not path.is_file():
        name, version = path.name.split("-")[:2]
        options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--dest", path.parent]
        # Without a platform, pip would prefer a wheel that is compiled for this machine.
        options += ["--platform", "any"]
        subprocess.run([*PIP, "download", *options, f"{name}=={version}"], check=True)
    return path


def blender_platform() -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
    return f"{system}-{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'x64'}"


def download_dependencies(wheel: Path, folder: Path, python: str) -> list[Path]:
    """For this machine's platform and GPU, as Install Backend would choose them."""
    # Importing it as a module would import the add-on, and with that bpy.
    choices = runpy.run_path(str(ADDON / "installer" / "plan.py"))
    shutil.rmtree(folder, ignore_errors=True)
    pip = [*PIP, "download", "--only-binary", ":all:", "--dest", folder, "--python-version", python]
    for attempt in choices["plan_for_this_machine"](folder).torch_attempts:
        if subprocess.run([*pip, "--no-deps", *attempt]).returncode == 0:
            break
    torch = next(folder.glob("torch-*.whl"), choices["TORCH"])
    subprocess.run([*pip, torch, wheel], check=True)
    unneeded = (wheel.name, choices["LLVM_ON_PYPI"].replace("-", "_"))
    wheels = sorted(path for path in folder.glob("*.whl") if not path.name.startswith(unneeded))
    return [*wheels, pack_llvm(folder / choices["LLVM_ARCHIVE"])]


def pack_llvm(path: Path) -> Path:
    """As `puresample doctor` would put it into an environment."""
    sys.path.insert(0, str(ROOT / "backend"))
    from puresample.runtime.llvm import DOWNLOADS
    from puresample.runtime.llvm_download import download_llvm

    with (
        tempfile.TemporaryDirectory() as scratch,
        tarfile.open(path, "w:gz", compresslevel=6) as tar,
    ):
        download_llvm(Path(scratch, "llvm"))
        tar.add(Path(scratch, "llvm"), DOWNLOADS)
    return path


def build_extension(dist: Path, wheels: Path, offline_python: str | None = None) -> Path:
    text = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    manifest = tomllib.loads(text)
    name = f"{manifest['id']}-{manifest['version']}"
    packed = [build_wheel(wheels, manifest)]
    packed += [download_wheel(wheels / Path(name).name) for name in manifest["wheels"][1:]]
    if offline_python:
        target = f"{blender_platform()}-python{offline_python}"
        packed += download_dependencies(packed[0], wheels / target, offline_python)
        name += f"-offline-{target}"
        text = f'platforms = ["{blender_platform()}"]\n{text}'

    dist.mkdir(exist_ok=True)
    path = dist / f"{name}.zip"
    scratch = path.with_suffix(".part")
    with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr("blender_manifest.toml", text)
        archive.write(ROOT / "LICENSE", "LICENSE")
        for file in sorted(ADDON.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                archive.write(file, file.relative_to(ADDON))
        # The backend needs some of the manifest's wheels too, and a zip holds each name once.
        for wheel in {wheel.name: wheel for wheel in packed}.values():
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    return scratch.replace(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--offline", metavar="PYTHON", help="pack all wheels, for a Blender with this Python: 3.11"
    )
    print(build_extension(ROOT / "dist", ROOT / "wheels", parser.parse_args().offline))
