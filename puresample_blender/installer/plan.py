"""What to install on this machine, and from where. Needs neither Blender nor a network."""

import configparser
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

TORCH = "torch==2.13.0"

_TORCH_INDEX = "https://download.pytorch.org/whl/"
# The build that PyPI has of this torch, by platform. Only PyTorch's index has the others.
_ON_PYPI = {"linux": "cu130", "win32": "cpu", "darwin": "cpu"}
# Rounded, with Mitsuba, LLVM and numpy: megabytes to download, and on disk afterwards.
_MEGABYTES = {"cpu": (350, 1300), "cu126": (3500, 6500), "cu130": (2800, 5200)}
_SOURCE_OPTIONS = ("index-url", "extra-index-url", "no-index", "find-links")


@dataclass(frozen=True)
class Gpu:
    driver: int
    capability: float


@dataclass(frozen=True)
class Plan:
    summary: str
    """For the user, before anything is downloaded."""
    download_mb: int
    disk_mb: int
    torch_index: str | None = None
    """None: wherever pip looks by itself."""
    offline: bool = False


def torch_build(platform: str, gpu: Gpu | None) -> str:
    if not gpu or platform == "darwin":
        return "cpu"
    # CUDA 13 dropped the cards before Turing, and CUDA 12.6 knows none after Hopper.
    if gpu.driver >= 580 and gpu.capability >= 7.5:
        return "cu130"
    if gpu.driver >= (528 if platform == "win32" else 525) and 5 <= gpu.capability < 10:
        return "cu126"
    return "cpu"


def online_plan(platform: str, gpu: Gpu | None, own_index: bool) -> Plan:
    fitting, on_pypi = torch_build(platform, gpu), _ON_PYPI.get(platform, "cpu")
    build = on_pypi if own_index else fitting
    download, disk = _MEGABYTES[build]
    summary = f"Downloads about {_size(download)} and needs {_size(download + disk)} of disk, "
    if own_index:
        summary += "from the sources in your pip configuration."
    elif build != "cpu":
        summary += "for your NVIDIA card."
    elif gpu:
        summary += "for the CPU: your NVIDIA card or its driver is too old for PyTorch."
    else:
        summary += "for the CPU."
    return Plan(summary, download, disk, None if build == on_pypi else _TORCH_INDEX + build)


def offline_plan(wheels: Path) -> Plan:
    # Wheels of native code unpack to three or four times their size.
    disk = round(3.7 * sum(wheel.stat().st_size for wheel in wheels.glob("*.whl")) / 1e6)
    return Plan(f"Downloads nothing and needs about {_size(disk)} of disk.", 0, disk, offline=True)


def plan_for_this_machine(wheels: Path) -> Plan:
    if any(wheels.glob("mitsuba-*.whl")):
        return offline_plan(wheels)
    return online_plan(sys.platform, find_gpu(), has_own_index(os.environ, sys.platform))


def _size(megabytes: int) -> str:
    return f"{megabytes}\xa0MB" if megabytes < 1000 else f"{megabytes / 1000:.1f}\xa0GB"


def find_gpu() -> Gpu | None:
    """The first NVIDIA card, asked of the tool that comes with every driver."""
    query = ["nvidia-smi", "--query-gpu=driver_version,compute_cap", "--format=csv,noheader"]
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        reply = subprocess.check_output(
            query, stderr=subprocess.DEVNULL, text=True, timeout=10, creationflags=flags
        )
        driver, capability = reply.splitlines()[0].split(",")
        return Gpu(int(driver.split(".")[0]), float(capability))
    except (OSError, subprocess.SubprocessError, ValueError, IndexError):
        return None


def has_own_index(environment: Mapping[str, str], platform: str) -> bool:
    """Whether the user or the studio has told pip where packages come from."""
    if any(environment.get(f"PIP_{o.upper().replace('-', '_')}") for o in _SOURCE_OPTIONS):
        return True
    for path in _pip_config_files(environment, platform):
        config = configparser.RawConfigParser()
        try:
            config.read(path)
        except (configparser.Error, UnicodeError):
            continue
        keys = [key for s in ("global", "install") if s in config for key in config[s]]
        if any(key.replace("_", "-") in _SOURCE_OPTIONS for key in keys):
            return True
    return False


def _pip_config_files(environment: Mapping[str, str], platform: str) -> list[Path]:
    """Blender's Python need not have a pip to ask, so these are the places in pip's manual."""
    named = environment.get("PIP_CONFIG_FILE")
    if named == os.devnull:
        return []
    home = Path(environment.get("USERPROFILE" if platform == "win32" else "HOME", ""))
    if platform == "win32":
        roots = [environment.get("PROGRAMDATA", ""), environment.get("APPDATA", ""), str(home)]
        files = [Path(root, "pip", "pip.ini") for root in roots]
    else:
        roots = environment.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
        roots.append(environment.get("XDG_CONFIG_HOME", str(home / ".config")))
        if platform == "darwin":
            roots += ["/Library/Application Support", str(home / "Library/Application Support")]
        files = [Path(root, "pip", "pip.conf") for root in roots]
        files += [home / ".pip/pip.conf", *([Path("/etc/pip.conf")] if platform == "linux" else [])]
    return [*files, Path(named)] if named else files
