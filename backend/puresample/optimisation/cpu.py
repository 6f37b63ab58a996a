"""Settings of the process under which many small torch steps run fastest on a CPU."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import torch

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_generator = Lock()


@contextmanager
def tuned_for_small_batches(walks: int, learners: int = 1) -> Iterator[None]:
    """Half of the cores are left to the walks, and small batches get fewer threads still."""
    if platform.libc_ver()[0] == "glibc":
        # By default each step's tensors go back to the system, and the next step faults them in.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**28)
    before = torch.get_num_threads()
    torch.set_num_threads(max(1, min(before // (2 * learners), walks // 4096)))
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Lend torch's global generator, from which new networks draw, to one thread at a time."""
    with _generator, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
