import subprocess

import numpy as np
import pytest

from benchmarks.devices import Step, run_steps
from benchmarks.processes import timed_process


def test_a_process_is_charged_its_own_memory_and_not_its_parents():
    ballast = np.ones(500_000_000, np.uint8)
    small = timed_process(["-c", "print('done')"])
    large = timed_process(["-c", "bytes = b'x' * 200_000_000"])
    assert small["output"].strip() == "done"
    assert small["gigabytes"] < 0.2 < large["gigabytes"] < ballast.nbytes / 1e9


def test_a_failed_process_gives_no_figures():
    with pytest.raises(subprocess.CalledProcessError):
        timed_process(["-c", "raise SystemExit(3)"])


def test_the_benchmarks_start():
    assert "peers" in timed_process(["-m", "benchmarks", "--help"])["output"]


def test_the_devices_run_needs_neither_blender_nor_a_working_device_to_start():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['bpy', 'drjit', 'torch', 'matplotlib'])); "
        "import benchmarks.__main__"
    )
    assert "--device" in timed_process(["-c", script, "devices", "--help"])["output"]


def test_the_devices_run_goes_on_after_an_abort_and_a_hang(tmp_path, capsys):
    def step(name, code, **more):
        return Step(name=name, command=["-c", code], describe=str.split, **more)

    steps = [
        step("abort", "import os; print('COMPILE ERROR', flush=True); os.abort()", weight=100),
        step("hang", "import time; time.sleep(600)"),
        step("orphan", "", needs=tmp_path / "absent.puresample"),
        step("last", "print('warning: on the CPU')", weight=100),
    ]
    assert run_steps(steps, tmp_path, seconds=20) == 3
    output = capsys.readouterr().out
    for words in ("COMPILE ERROR", "out of time", "no absent.puresample", "\n  warning: on the"):
        assert words in output
