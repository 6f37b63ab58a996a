"""Finding an LLVM that Dr.Jit can use. With LLVM 15 or 16, Mitsuba aborts the process."""

import os
import sys
from pathlib import Path


def use_best_llvm() -> None:
    bundled = Path(sys.prefix, "lib", "libLLVM.so.20.1")
    if bundled.exists():
        os.environ.setdefault("DRJIT_LIBLLVM_PATH", str(bundled))
