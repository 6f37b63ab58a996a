"""Say which devices will be used and why, fetch LLVM if none works, and name what else to mend."""

import argparse
import importlib.util
import os
import platform
import sys

from ..errors import PureSampleError
from ..progress import Reporter
from ..runtime import devices, llvm
from ..runtime.cache import forget_trials
from ..runtime.llvm_download import download_llvm
from ..runtime.probe import probe_variant
from ..version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-download", action="store_true", help="do not fetch LLVM")


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    forget_trials()
    cpu_failure = _try_llvm(reporter, may_download=not args.no_download)
    mitsuba_lines, variant = _examine_mitsuba(cpu_failure)
    torch_lines, torch_device = _examine_torch()
    if variant is None:
        verdict = "Not ready: nothing can be baked or rendered."
    else:
        verdict = "Ready to bake and render." if torch_device else "Ready to render, not to bake."
    lines = [
        f"PureSample {__version__}, Python {platform.python_version()} ({sys.executable})",
        *mitsuba_lines,
        *torch_lines,
        verdict,
    ]
    reporter.done(
        "\n".join(lines),
        ok=bool(variant and torch_device),
        version=__version__,
        variant=variant,
        llvm=cpu_failure is None,
        torch_device=torch_device,
    )
    if variant is None:
        raise PureSampleError(mitsuba_lines[-1])


def _try_llvm(reporter: Reporter, may_download: bool) -> str | None:
    """What goes wrong on the CPU. Call it before Dr.Jit is imported, which loads LLVM for good."""
    if importlib.util.find_spec("mitsuba") is None:
        return "there is no Mitsuba"
    failure = probe_variant(devices.CPU)
    if not failure or not may_download or llvm.first_working(llvm.downloaded()):
        return failure
    reporter.progress("Fetching LLVM, about 70 MB", 0.5)
    try:
        download_llvm(llvm.download_folder())
    except PureSampleError as error:
        reporter.warning(str(error))
        return failure
    llvm.use_best_llvm()
    return probe_variant(devices.CPU)


def _examine_mitsuba(cpu_failure: str | None) -> tuple[list[str], str | None]:
    try:
        import mitsuba as mi
    except ImportError as error:
        return [f"Mitsuba: cannot be imported ({error}). Install it: pip install mitsuba"], None
    gpu_problem = devices.variant_problem(devices.CUDA)
    if cpu_failure:
        llvm_state = devices.variant_problem(devices.CPU) or f"A trial failed ({cpu_failure})."
    else:
        library = os.environ.get(llvm.PATH_VARIABLE, "the system's")
        llvm_state = f"{llvm.loaded_version()} ({library})"
    if not gpu_problem:
        variant, reason = devices.CUDA, "the GPU passed its trial"
    elif not cpu_failure:
        variant, reason = devices.CPU, "the CPU passed its trial, and no GPU did"
    else:
        variant, reason = None, "no device passed its trial"
    if sys.platform == "darwin":
        gpu_problem = devices.variant_problem(devices.METAL) or devices.METAL_IS_A_CHOICE
    return [
        f"Mitsuba {mi.__version__}: variant {variant or 'none'}, since {reason}.",
        f"GPU: {gpu_problem or 'CUDA and OptiX work.'}",
        f"LLVM: {llvm_state}",
    ], variant


def _examine_torch() -> tuple[list[str], str | None]:
    try:
        device = devices.select_torch_device("auto")
    except PureSampleError as error:
        return [f"PyTorch: {error}"], None
    import torch

    detail = torch.cuda.get_device_name() if device == "cuda" else devices.torch_cuda_problem()
    return [f"PyTorch {torch.__version__}: device {device}. {detail}"], device
