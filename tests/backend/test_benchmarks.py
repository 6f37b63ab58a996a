import subprocess

import numpy as np
import pytest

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
