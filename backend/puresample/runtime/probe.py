"""Trying a Mitsuba variant in a process of its own, since a bad driver or LLVM aborts it."""

import os
import subprocess
import sys

_TRIAL = """
import sys
import mitsuba as mi
mi.set_variant(sys.argv[1])
scene = mi.cornell_box()
scene["sensor"]["film"].update(width=4, height=4)
mi.render(mi.load_dict(scene), spp=1).numpy()
"""
_TIMEOUT = 120


def probe_variant(variant: str, environment: dict[str, str] | None = None) -> str | None:
    """Render a few pixels with `variant`. Return what went wrong, or None."""
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL, variant],
            env={**os.environ, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=_TIMEOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        return f"a trial render did not end within {_TIMEOUT} s"
    except OSError as error:
        return f"a trial render could not be started: {error}"
    if trial.returncode == 0:
        return None
    lines = trial.stdout.strip().splitlines() or [f"exit status {trial.returncode}"]
    return lines[-1].strip()
