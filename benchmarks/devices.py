"""Bake, render and export four materials on a device, and print each step's error and time.

Each step is a `puresample` command in a process of its own, so the run outlives an abort.
"""

import argparse
import math
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import puresample
from puresample.runtime.devices import DEVICES

from .tiles import lopsided, slider, weave, write_tile

_GPU_MINUTES = 7.8
_LEGEND = """\
Times are of whole commands, with start-up and compiling. The bakes are drafts.
A bake's error is its lobe error against walks, and an export's that against the bake.
A render's is the largest difference of its mean colour, under a white sky, from the walks'.
"""
_SCENE = """<scene version="3.0.0">
  <integrator type="path"/>
  <sensor type="orthographic">
    <transform name="to_world"><lookat origin="0, 0, 1" target="0, 0, 0" up="0, 1, 0"/></transform>
    <film type="hdrfilm">
      <integer name="width" value="{size}"/><integer name="height" value="{size}"/>
    </film>
  </sensor>
  <emitter type="constant"/>
  <shape type="rectangle">
    <bsdf type="puresample"><string name="filename" value="{material}"/></bsdf>
  </shape>
</scene>
"""


@dataclass(frozen=True, kw_only=True)
class Case:
    tile: list
    flags: Sequence[str] = ()
    bake_weight: int = 3
    image_size: int
    export: str


CASES = {
    "plain": Case(tile=lopsided(), image_size=512, export=".bsdf"),
    # This one is dyed, textured and sheer, and has a slider.
    "gauze": Case(
        tile=weave(dyed=True, radius=0.08, floor=False, alpha=slider("rough", 0.25, 0.1, 0.6)),
        flags=("--texture=32", "--transmission"),
        bake_weight=7,
        image_size=512,
        export=".glb",
    ),
    "flow": Case(tile=lopsided(alpha=0.2), flags=("--model=flow",), image_size=64, export=".glb"),
    "meanflow": Case(
        tile=lopsided(alpha=0.2), flags=("--model=meanflow",), image_size=64, export=".bsdf"
    ),
}


@dataclass(frozen=True, kw_only=True)
class Step:
    name: str
    command: list
    """These are the arguments of Python."""
    describe: Callable[[str], str]
    """This turns what the command printed into the step's result."""
    weight: int = 1
    """It is expected to take about so many times as long as a render."""
    needs: Path | None = None


def steps_of(name: str, folder: Path, device: str, effort: float) -> Iterator[Step]:
    case, material = CASES[name], folder / f"{name}.puresample"
    scene, image = material.with_suffix(".xml"), material.with_suffix(".npy")
    scene.write_text(_SCENE.format(size=case.image_size, material=material.name))
    material.unlink(missing_ok=True)

    def command(*words: object) -> list:
        return ["-m", "puresample", *words, f"--device={device}"]

    def baked(_: str) -> str:
        error = puresample.load(material).error
        return f"error {error.lobe:.4f}, noise floor {error.noise_floor:.4f}"

    def rendered(_: str) -> str:
        error = puresample.load(material).error
        curves = error.albedo_curve[:1] + error.transmittance_curve[:1]
        walked = np.sum([point.walked for point in curves], 0)
        difference = np.abs(np.load(image)[..., :3].mean((0, 1), dtype=float) - walked).max()
        if not np.isfinite(difference):
            raise ValueError("the image has pixels that are not finite")
        return f"error {difference:.4f}"

    def exported(output: str) -> str:
        ((error, floor),) = re.findall(r"lobe error is (\S+) \(noise \D*([\d.]+)", output)
        return f"error {error}, noise floor {floor}"

    recipe, with_effort = write_tile(folder, name, case.tile), f"--effort={effort}"
    yield Step(
        name=f"{name} bake",
        command=command(
            "bake", recipe, "-o", material, "--quality=draft", with_effort, *case.flags
        ),
        describe=baked,
        weight=case.bake_weight,
    )
    yield Step(
        name=f"{name} render",
        command=command("render", scene, "-o", image, f"--spp={math.ceil(16 * effort)}"),
        describe=rendered,
        needs=material,
    )
    yield Step(
        name=f"{name} export",
        command=command("export", material, "-o", material.with_suffix(case.export), with_effort),
        describe=exported,
        needs=material,
    )


def run_steps(steps: list[Step], folder: Path, seconds: float | None) -> int:
    """Print a line for each step, and count the failures.

    A step may take twice its share of the `seconds` that are left, so one that hangs leaves time
    for the others. Its warnings are printed too, since they tell of a fall back to the CPU.
    """
    begun, failures = time.monotonic(), 0
    # With an empty cache, no bake resumes an earlier one.
    with tempfile.TemporaryDirectory() as cache:
        for index, step in enumerate(steps):
            started, log = time.monotonic(), folder / f"{step.name.replace(' ', '-')}.log"
            share = min(2 * step.weight / sum(later.weight for later in steps[index:]), 1)
            limit = seconds and share * max(begun + seconds - started, 1)
            log.write_text("")
            try:
                result = step.describe(_run(step, log, limit, cache))
            except Exception as error:
                failures, result = failures + 1, f"FAILED: {error}"
            print(f"{step.name:16}{time.monotonic() - started:6.1f} s  {result}", flush=True)
            for warning in re.findall("^warning: .*", _read(log), re.MULTILINE):
                print(f"  {warning}", flush=True)
    print(f"{failures} of {len(steps)} steps failed, in {time.monotonic() - begun:.0f} s.")
    return failures


def _run(step: Step, log: Path, limit: float | None, cache: str) -> str:
    if step.needs and not step.needs.exists():
        raise RuntimeError(f"not run, since there is no {step.needs.name}")
    try:
        with log.open("wb") as output:
            status = subprocess.call(
                [sys.executable, "-X", "faulthandler", *map(str, step.command)],
                env=os.environ | {"PURESAMPLE_CACHE": cache},
                stdout=output,
                stderr=subprocess.STDOUT,
                timeout=limit,
            )
        problem = status and f"exit status {status}"
    except subprocess.TimeoutExpired:
        problem = "out of time, of which --minutes gives more"
    if problem:
        # After an abort, the cause comes before Python's account of its threads.
        last_lines = _read(log).partition("Fatal Python error")[0].strip().splitlines()[-8:]
        raise RuntimeError("\n  ".join([f"{problem}; see {log}", *(s[:300] for s in last_lines)]))
    return _read(log)


def _read(log: Path) -> str:
    return log.read_text(encoding="utf-8", errors="replace")


def _print_machine() -> None:
    print(f"{platform.platform()}, {os.cpu_count()} cores")
    questions = {
        "Commit": ["git", "-C", Path(__file__).parent, "describe", "--always", "--dirty"],
        "NVIDIA": [
            "nvidia-smi",
            "--query-gpu=name,memory.total,driver_version",
            "--format=csv,noheader",
        ],
    }
    for label, command in questions.items():
        answer = "no answer"
        with suppress(OSError, subprocess.SubprocessError):
            answer = subprocess.check_output(command, text=True, timeout=5).strip()
        print(f"{label}: {answer}")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks devices", description=__doc__)
    parser.add_argument("--device", choices=[d for d in DEVICES if d != "auto"], default="cuda")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--effort", type=float, default=1.0, help="scales the work (default: 1)")
    parser.add_argument(
        "--minutes", type=float, help=f"limits the run (default: {_GPU_MINUTES}; none on the CPU)"
    )
    parser.add_argument("--folder", type=Path, default=Path("out/devices"))
    args = parser.parse_args(arguments)
    minutes = _GPU_MINUTES if args.minutes is None and args.device != "cpu" else args.minutes
    if not all(0 < number <= 1000 for number in (args.effort, minutes) if number is not None):
        parser.error("--effort and --minutes must be above 0, and at most 1000")
    args.folder.mkdir(parents=True, exist_ok=True)

    _print_machine()
    print(f"Device: {args.device}, at an effort of {args.effort:g}\n{_LEGEND}", flush=True)
    doctor = Step(
        name="doctor",
        command=["-m", "puresample", "doctor", "--no-download"],
        describe=lambda output: "\n  ".join(output.splitlines()),
        weight=3,
    )
    steps = [
        step for name in args.only for step in steps_of(name, args.folder, args.device, args.effort)
    ]
    return int(run_steps([doctor, *steps], args.folder, minutes and 60 * minutes) > 0)
