"""Say which torch device, Mitsuba variant and LLVM will be used, and how to mend what is absent."""

import argparse
import os
import platform
import sys

from ..errors import PureSampleError
from ..progress import Reporter
from ..runtime import devices, llvm
from ..version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    mitsuba_lines, variant = _examine_mitsuba()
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
        torch_device=torch_device,
    )
    if variant is None:
        raise PureSampleError(mitsuba_lines[-1])


def _examine_mitsuba() -> tuple[list[str], str | None]:
    try:
        import mitsuba as mi
    except ImportError as error:
        return [f"Mitsuba: cannot be imported ({error}). Install it: pip install mitsuba"], None
    try:
        variant = devices.choose_variant("auto")
    except PureSampleError:
        variant = None
    llvm_state = devices.variant_problem(devices.CPU)
    if llvm_state is None:
        library = os.environ.get(llvm.PATH_VARIABLE, "the system's")
        llvm_state = f"{llvm.loaded_version()} ({library})"
    return [
        f"Mitsuba {mi.__version__}: variant {variant or 'none'}",
        f"GPU: {devices.variant_problem(devices.CUDA) or 'CUDA and OptiX work.'}",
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
