"""Trying a Mitsuba variant in a process of its own, since a bad driver or LLVM aborts it."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path

from ..version import __version__

_TRIAL = """
import sys
sys.path.append(sys.argv[2])
from puresample.runtime.lifetime import end_with_parent
end_with_parent()
import mitsuba
mitsuba.set_variant(sys.argv[1])
from puresample.rendering.trial import run_trial
run_trial()
"""
_TIMEOUT = 120
# Dr.Jit says the cause first, and may go on to print a whole kernel.
_CAUSE = re.compile(r"COMPILE ERROR|jit_optix_api_init|LLVM ERROR")


def cached_probe(variant: str) -> str | None:
    """Do as `probe_variant`, unless it has passed today on this machine with these versions.

    The date stands in for what cannot be asked here, such as a driver's patch release or its OptiX.
    A failure or a time-out is never kept, since it may be that of a busy GPU.
    """
    import drjit as dr
    import mitsuba as mi

    # Blender imports this module, and has no platformdirs.
    from .cache import trial_path

    packages = __version__, mi.__version__, dr.__version__
    libraries = dr.detail.llvm_version(), dr.detail.cuda_version()
    machine = platform.node(), platform.release(), os.environ.get("CUDA_VISIBLE_DEVICES")
    setup, path = repr((packages, libraries, machine, date.today())).encode(), trial_path(variant)
    with suppress(OSError):
        if path.read_bytes() == setup:
            return None
    if not (failure := probe_variant(variant)):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(setup)
    return failure


def probe_variant(variant: str, environment: dict[str, str] | None = None) -> str | None:
    """Trace walks and render a material with `variant`. Return what went wrong, or None."""
    # The trial ends when this pipe closes, so one that hangs does not outlive this process.
    reading, writing = os.pipe()
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL, variant, Path(__file__).parents[2]],
            env={**os.environ, **(environment or {})},
            stdin=reading,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=_TIMEOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        return f"a trial did not end within {_TIMEOUT} s"
    except OSError as error:
        return f"a trial could not be started: {error}"
    finally:
        os.close(reading)
        os.close(writing)
    if trial.returncode == 0:
        return None
    lines = trial.stdout.strip().splitlines() or [f"exit status {trial.returncode}"]
    return next(filter(_CAUSE.search, lines), lines[-1]).strip()[:300]
