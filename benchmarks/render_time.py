"""Render time against Mitsuba's `roughconductor`, and the time to the first frame."""

import sys
import tempfile
from pathlib import Path

import puresample

from .processes import timed_process
from .runs import Bench
from .scenes import LIGHTINGS, ROUGH_CONDUCTOR, baked, stage, strips, timed_render, warm_seconds

SIZE, SPP = 512, 16
# `flow` would take minutes at full size.
SMALL_SIZE, SMALL_SPP = 96, 4


def against_conductor(bench: Bench) -> list[dict]:
    mixture, textured = bench.bake("pyramids").path, bench.bake("weave", texture=256).path
    cases = {
        "`roughconductor`": [ROUGH_CONDUCTOR],
        "`mixture`": [baked(mixture)],
        "`mixture` of a hard tile": [baked(bench.bake("roof").path)],
        "ten `roughconductor`s": [ROUGH_CONDUCTOR | {"alpha": 0.1 + i / 50} for i in range(10)],
        "ten `mixture`s": [baked(mixture)] * 10,
        "`mixture`, textured": [baked(textured, 4)],
        "`meanflow`": [baked(bench.bake("ggx02", "meanflow").path)],
    }
    rows = []
    for name, bsdfs in cases.items():
        row = {"BSDF": name}
        for lighting in LIGHTINGS:
            seconds = warm_seconds(stage(strips(bsdfs), lighting, SIZE), SPP, repeats=2)
            ratio = seconds / rows[0][f"{lighting}, s"] if rows else 1.0
            row |= {f"{lighting}, s": seconds, f"{lighting}, ratio": ratio}
        rows.append(row)
    return rows


def flow_against_meanflow(bench: Bench) -> list[dict]:
    seconds = {}
    for model in ("mixture", "meanflow", "flow"):
        scene = stage(strips([baked(bench.bake("ggx02", model).path)]), "environment", SMALL_SIZE)
        seconds[model] = warm_seconds(scene, SMALL_SPP, repeats=1)
    return [
        {"model": f"`{model}`", "s": value, "times faster than `flow`": seconds["flow"] / value}
        for model, value in seconds.items()
    ]


def first_frame(bench: Bench) -> list[dict]:
    """A new process each time. Dr.Jit keeps its kernels in the home folder, so that is new too."""
    cases = {
        "`roughconductor`": [],
        "`mixture`": [bench.bake("pyramids").path],
        "ten `mixture`s": [bench.bake("pyramids").path] * 10,
        "`mixture`, textured": [bench.bake("weave", texture=256).path],
    }
    rows = []
    for name, paths in cases.items():
        with tempfile.TemporaryDirectory() as home:
            command = ["-m", "benchmarks.render_time", *paths]
            cold, warm = (timed_process(command, HOME=home) for _ in range(2))
        seconds = {"cold, s": cold["seconds"], "warm, s": warm["seconds"]}
        rows.append({"BSDF": name, **seconds, "peak, GB": cold["gigabytes"]})
    return rows


if __name__ == "__main__":
    puresample.register()
    materials = [baked(Path(path)) for path in sys.argv[1:]] or [ROUGH_CONDUCTOR]
    timed_render(stage(strips(materials), "environment", SIZE), SPP)
