"""Finding an LLVM that Dr.Jit can use. With LLVM 15 or 16, Mitsuba aborts the process.

Dr.Jit loads LLVM once, as it is imported. For scripts that import Mitsuba first,
`puresample_llvm.pth` names the LLVM that we downloaded or depend on, as Python starts.
"""

import glob
import importlib.util
import os
import re
import site
import sys
from pathlib import Path

from .probe import cached_probe, probe_variant

PATH_VARIABLE = "DRJIT_LIBLLVM_PATH"
OLDEST_USABLE = 17
KNOWN_GOOD = (19, 20)

DOWNLOADS = "share/puresample/llvm"
_SYSTEM_PATTERNS = {
    "linux": (
        "/usr/lib/*-linux-gnu/libLLVM*.so*",
        "/usr/lib64/libLLVM*.so*",
        "/usr/lib/libLLVM*.so*",
        "/usr/lib64/llvm*/lib*/libLLVM*.so*",
    ),
    "darwin": (
        "/opt/homebrew/Cellar/llvm*/*/lib/libLLVM.dylib",
        "/usr/local/Cellar/llvm*/*/lib/libLLVM.dylib",
        "/opt/local/libexec/llvm-*/lib/libLLVM.dylib",
    ),
    "win32": ("C:/Program Files/LLVM/bin/LLVM-C.dll",),
}
_REMEDIES = {
    "linux": "install LLVM 19 or 20 (Debian and Ubuntu: apt install libllvm19)",
    "darwin": "install LLVM 20 (brew install llvm@20)",
    "win32": "install LLVM 20 (LLVM-20.1.8-win64.exe from the LLVM project's releases)",
}
_NAMED_AT_START = os.environ.get(PATH_VARIABLE)


def use_best_llvm() -> None:
    """Name the most promising LLVM to Dr.Jit. This imports nothing and starts no process."""
    if "drjit" in sys.modules or importlib.util.find_spec("drjit") is None:
        return
    named = [Path(_NAMED_AT_START)] if _NAMED_AT_START else []
    if found := list(filter(_may_work, named)) or candidates():
        os.environ.update(variables_for(found[0]))


def variables_for(library: Path) -> dict[str, str]:
    variables = {PATH_VARIABLE: str(library)}
    if sys.platform == "win32":
        # Dr.Jit's LoadLibraryW does not look beside LLVM for the zlib and zstd that it needs.
        variables["PATH"] = f"{library.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    return variables


def llvm_problem() -> str | None:
    """Why Dr.Jit cannot run on the CPU, with the remedy; None if it can."""
    version = loaded_version()
    if version in KNOWN_GOOD or (version >= OLDEST_USABLE and not cached_probe("llvm_ad_rgb")):
        return None
    cause = f"Mitsuba does not work with LLVM {version}" if version else "No usable LLVM was loaded"
    if path := first_working(candidates()):
        return f"{cause}. Set {PATH_VARIABLE}={path} before Python starts."
    remedy = _REMEDIES.get(sys.platform, "install LLVM 19 or 20")
    return (
        f"{cause}. To fetch one, run `puresample doctor`, or press Check Again in the add-on's "
        f"preferences with online access. Or {remedy}, or name its library in {PATH_VARIABLE}."
    )


def first_working(libraries: list[Path]) -> Path | None:
    working = (path for path in libraries if not probe_variant("llvm_ad_rgb", variables_for(path)))
    return next(working, None)


def loaded_version() -> int:
    """The major version of the LLVM in use, or 0."""
    import drjit as dr

    return int(dr.detail.llvm_version()[0]) if dr.has_backend(dr.JitBackend.LLVM) else 0


def download_folder() -> Path:
    """In the Python environment, so that it goes with it; the user's if that is read-only."""
    # On Windows os.access ignores permissions, so only an environment counts as the user's there.
    own = sys.prefix != sys.base_prefix or sys.platform != "win32"
    prefix = sys.prefix if own and os.access(sys.prefix, os.W_OK) else site.getuserbase()
    return Path(prefix, DOWNLOADS)


def downloaded() -> list[Path]:
    return _libraries(_patterns_in(DOWNLOADS))


def candidates() -> list[Path]:
    """Libraries that may work, the best first: our download, then known versions, the environment's
    before the system's."""
    others = _libraries([*_patterns_in(""), *_SYSTEM_PATTERNS.get(sys.platform, ())])
    return downloaded() + sorted(others, key=lambda path: version_in_name(path) not in KNOWN_GOOD)


def _patterns_in(folder: str) -> list[str]:
    prefixes = filter(None, (sys.prefix, site.getuserbase()))
    names = ("lib/libLLVM*.so*", "lib/libLLVM*.dylib", "Library/bin/LLVM-C.dll")
    return [
        os.path.join(glob.escape(prefix), folder, name) for prefix in prefixes for name in names
    ]


def _libraries(patterns: list[str]) -> list[Path]:
    paths = [Path(name).resolve() for pattern in patterns for name in sorted(glob.glob(pattern))]
    return list(filter(_may_work, dict.fromkeys(paths)))


def version_in_name(path: Path) -> int | None:
    """The major version in libLLVM.so.20.1, libLLVM-19.so or llvm/20.1.8/lib/libLLVM.dylib."""
    found = re.findall(r"(?:libLLVM\.so\.|libLLVM[-.]|/llvm[-@/]?)(\d\d)\b", path.as_posix())
    return int(found[-1]) if found else None


def _may_work(path: Path) -> bool:
    return path.is_file() and (version_in_name(path.resolve()) or OLDEST_USABLE) >= OLDEST_USABLE
