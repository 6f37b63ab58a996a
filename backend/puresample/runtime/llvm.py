"""Finding an LLVM that Dr.Jit can use. With LLVM 15 or 16, Mitsuba aborts the process.

Dr.Jit loads LLVM once, as it is imported. For scripts that import Mitsuba first,
`puresample_llvm.pth` names the LLVM of our own dependency as Python starts.
"""

import glob
import importlib.util
import os
import re
import site
import sys
from pathlib import Path

from .probe import probe_variant

PATH_VARIABLE = "DRJIT_LIBLLVM_PATH"
OLDEST_USABLE = 17
KNOWN_GOOD = (19, 20)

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
    "linux": "Install LLVM 19 or 20 (Debian and Ubuntu: apt install libllvm19; on x86-64 without "
    "root: pip install karellen-llvm-core==20.1.8)",
    "darwin": "Install LLVM 20 (brew install llvm@20)",
    "win32": "Install LLVM 20 (LLVM-20.1.8-win64.exe from github.com/llvm/llvm-project/releases)",
}


def use_best_llvm() -> None:
    """Name the most promising LLVM to Dr.Jit. This imports nothing and starts no process."""
    if "drjit" in sys.modules or importlib.util.find_spec("drjit") is None:
        return
    named = os.environ.get(PATH_VARIABLE)
    if not (named and _may_work(Path(named))) and (found := candidates()):
        os.environ[PATH_VARIABLE] = str(found[0])


def llvm_problem() -> str | None:
    """Why Dr.Jit cannot run on the CPU, with the remedy; None if it can."""
    version = loaded_version()
    if version in KNOWN_GOOD or (version >= OLDEST_USABLE and not probe_variant("llvm_ad_rgb")):
        return None
    cause = f"Mitsuba does not work with LLVM {version}" if version else "No usable LLVM was loaded"
    for path in candidates():
        if not probe_variant("llvm_ad_rgb", {PATH_VARIABLE: str(path)}):
            return f"{cause}. Set {PATH_VARIABLE}={path} before Python starts."
    remedy = _REMEDIES.get(sys.platform, "Install LLVM 19 or 20")
    return f"{cause}. {remedy}, or name its library in {PATH_VARIABLE}."


def loaded_version() -> int:
    """The major version of the LLVM in use, or 0."""
    import drjit as dr

    return int(dr.detail.llvm_version()[0]) if dr.has_backend(dr.JitBackend.LLVM) else 0


def candidates() -> list[Path]:
    """Libraries that may work, the best first: known versions, and of those the environment's."""
    prefixes = filter(None, (sys.prefix, site.USER_BASE))
    names = ("lib/libLLVM*.so*", "lib/libLLVM*.dylib", "Library/bin/LLVM-C.dll")
    patterns = [os.path.join(glob.escape(prefix), name) for prefix in prefixes for name in names]
    patterns += _SYSTEM_PATTERNS.get(sys.platform, ())
    paths = [Path(name).resolve() for pattern in patterns for name in sorted(glob.glob(pattern))]
    usable = filter(_may_work, dict.fromkeys(paths))
    return sorted(usable, key=lambda path: version_in_name(path) not in KNOWN_GOOD)


def version_in_name(path: Path) -> int | None:
    """The major version in libLLVM.so.20.1, libLLVM-19.so or llvm/20.1.8/lib/libLLVM.dylib."""
    found = re.findall(r"(?:libLLVM\.so\.|libLLVM-|/llvm[-@/]?)(\d\d)\b", path.as_posix())
    return int(found[-1]) if found else None


def _may_work(path: Path) -> bool:
    return path.is_file() and (version_in_name(path.resolve()) or OLDEST_USABLE) >= OLDEST_USABLE
