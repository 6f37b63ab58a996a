"""Trying a Mitsuba variant in a process of its own, since a bad driver or LLVM aborts it."""

import os
import re
import subprocess
import sys
from pathlib import Path

_TRIAL = """
import sys
sys.path.append(sys.argv[2])
from puresample.runtime.lifetime import end_with_parent
end_with_parent()
import mitsuba
mitsuba.set_variant(sys.argv[1])
from puresample.sources.trial import run_trial
run_trial()
"""
_TIMEOUT = 120
# Dr.Jit says the cause first, and may go on to print a whole kernel.
_CAUSE = re.compile(r"COMPILE ERROR|jit_optix_api_init|LLVM ERROR")


def probe_variant(variant: str, environment: dict[str, str] | None = None) -> str | None:
    """Trace walks and render a few pixels with `variant`. Return what went wrong, or None."""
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
