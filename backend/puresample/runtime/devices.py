"""Choosing the Mitsuba variant and the torch device for a `--device` option.

A device that does not work gives way to the next one that does, with a warning if the user asked
for it by name. Metal is used only when it is asked for.
"""

import functools
import sys
import warnings
from concurrent.futures import Future
from typing import Any

from ..errors import PureSampleError, PureSampleWarning
from .file_names import use_utf8_file_names
from .llvm import llvm_problem
from .probe import cached_probe

DEVICES = ("auto", "cpu", "cuda", "metal")
CPU, CUDA, METAL = "llvm_ad_rgb", "cuda_ad_rgb", "metal_ad_rgb"

METAL_IS_A_CHOICE = "Metal is untested, so it is used only if you choose it as the device."

_ORDERS = {"auto": (CUDA, CPU), "cpu": (CPU, CUDA), "cuda": (CUDA, CPU), "metal": (METAL, CPU)}
# Dr.Jit refuses the drivers 565 to 569. Its `copysign` is known to compile from CUDA 13.2 on.
_DRIVER_REMEDY = "Install NVIDIA's driver 595 or later, with its OptiX library (libnvoptix)."


def select_variant(device: str = "auto") -> str:
    """Set the Mitsuba variant for `device` and return its name."""
    use_utf8_file_names()
    import mitsuba as mi

    variant = choose_variant(device)
    mi.set_variant(variant)
    _use_two_threads_at_least()
    return variant


def choose_variant(device: str) -> str:
    order = _ORDERS[device]
    variant = next((name for name in order if variant_problem(name) is None), None)
    if variant is None:
        has_metal = sys.platform == "darwin" and variant_problem(METAL) is None
        metal = f" {METAL_IS_A_CHOICE}" if has_metal else ""
        raise PureSampleError(f"Mitsuba has no device to run on. {variant_problem(CPU)}{metal}")
    if variant != order[0] and device != "auto":
        _warn(f"{variant_problem(order[0])} Mitsuba uses {variant} instead.")
    return variant


def check_current_variant() -> None:
    """Choose a variant if the user has set none, and refuse one that would abort the process."""
    import mitsuba as mi

    use_utf8_file_names()
    if mi.variant() is None:
        select_variant()
    elif mi.variant().startswith("llvm") and (problem := variant_problem(CPU)):
        raise PureSampleError(problem)
    _use_two_threads_at_least()


@functools.cache
def variant_problem(variant: str) -> str | None:
    """Why `variant` cannot be used here, with the remedy; None if it works."""
    import drjit as dr
    import mitsuba as mi

    if variant not in mi.variants():
        return f"This build of Mitsuba has no {variant}."
    if variant == CPU:
        return llvm_problem()
    if variant == CUDA and not dr.has_backend(dr.JitBackend.CUDA):
        return (
            "No NVIDIA GPU was found that Mitsuba can use. It needs a GTX 16, an RTX or a newer "
            "card (compute capability 7.5), and driver 535 or later."
        )
    if failure := cached_probe(variant):
        remedy = _DRIVER_REMEDY if variant == CUDA else ""
        return f"Mitsuba cannot use the GPU ({failure}). {remedy}".strip()
    return None


def select_torch_device(device: str = "auto") -> str:
    require_torch()
    if device in ("cpu", "metal"):
        return "cpu"
    problem = torch_cuda_problem()
    if problem and device == "cuda":
        _warn(f"{problem} Training runs on the CPU instead.")
    return "cpu" if problem else "cuda"


def require_torch() -> None:
    try:
        import torch  # noqa: F401
    except (ImportError, OSError) as error:
        raise PureSampleError(
            f"Baking needs PyTorch, which cannot be imported ({error}). "
            "Install it with: pip install torch"
        ) from error


def torch_cuda_problem() -> str | None:
    import torch

    if torch.version.cuda is None:
        return "This build of PyTorch has no CUDA; pytorch.org has one for NVIDIA GPUs."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not torch.cuda.is_available():
            return (
                f"PyTorch finds no NVIDIA GPU with a driver for CUDA {torch.version.cuda}. "
                "If there is one, update its driver."
            )
        try:
            # A GPU that is too old for this build counts as available until a kernel runs.
            # Training needs QR, whose library torch cannot load from two threads at once.
            torch.linalg.qr(torch.ones(2, 2, device="cuda").matrix_power(2))[0].sum().item()
        except RuntimeError as error:
            cause = str(error).partition("\n")[0]
            return f"PyTorch cannot use the GPU ({cause}); pytorch.org has builds for other GPUs."
    return None


def lend_a_core(job: Future[Any]) -> None:
    """Dr.Jit has one thread fewer until `job` ends, which must not wait for Mitsuba.

    Where that leaves one thread, an EXR file waits for `job` too.
    """
    import drjit as dr

    threads = dr.thread_count()
    dr.set_thread_count(threads - 1)
    job.add_done_callback(lambda _: dr.set_thread_count(threads))


def _use_two_threads_at_least() -> None:
    """With one thread, as in a one-core container, Mitsuba waits for ever on EXR files."""
    import drjit as dr

    if dr.thread_count() < 2:
        dr.set_thread_count(2)


def _warn(message: str) -> None:
    warnings.warn(message, PureSampleWarning, stacklevel=3)
