"""Write the Blender extension's zip to dist/. Needs no Blender."""

import argparse
import platform
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ADDON = ROOT / "puresample_blender"


def build_wheel(folder: Path, manifest: dict) -> Path:
    for old in folder.glob("puresample-*.whl"):
        old.unlink()
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    wheel = folder / Path(manifest["wheels"][0]).name
    if not wheel.is_file() or f"-{manifest['version']}-" not in wheel.name:
        sys.exit("blender_manifest.toml must name the version in backend/puresample/version.py.")
    return wheel


def blender_platform() -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
    return f"{system}-{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'x64'}"


def download_dependencies(wheel: Path, folder: Path, python: str) -> list[Path]:
    """For this machine's platform and GPU, as Install Backend would choose them."""
    # Importing it as a module would import the add-on, and with that bpy.
    choices = runpy.run_path(str(ADDON / "installer" / "plan.py"))
    shutil.rmtree(folder, ignore_errors=True)
    pip = [sys.executable, "-m", "pip", "download", "--only-binary", ":all:", "--dest", folder]
    pip += ["--python-version", python]
    torch = choices["TORCH"]
    if index := choices["plan_for_this_machine"](folder).torch_index:
        subprocess.run([*pip, "--index-url", index, torch], check=True)
        pip += ["--find-links", folder]
    subprocess.run([*pip, torch, wheel], check=True)
    return sorted(path for path in folder.glob("*.whl") if path.name != wheel.name)


def build_extension(dist: Path, wheels: Path, offline_python: str | None = None) -> Path:
    text = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    manifest = tomllib.loads(text)
    name = f"{manifest['id']}-{manifest['version']}"
    packed = [build_wheel(wheels, manifest)]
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
        for wheel in packed:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    return scratch.replace(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--offline", metavar="PYTHON", help="pack all wheels, for a Blender with this Python: 3.11"
    )
    print(build_extension(ROOT / "dist", ROOT / "wheels", parser.parse_args().offline))
