"""Render time against Mitsuba's `roughconductor`, and the time to the first frame."""

import json
import math
import sys
import tempfile

import mitsuba as mi
import numpy as np

import puresample
from puresample import shaders

from .processes import timed_process
from .runs import Bench
from .scenes import (
    FIELD_OF_VIEW,
    LIGHTINGS,
    ROUGH_CONDUCTOR,
    baked,
    stage,
    strips,
    timed_render,
    warm_seconds,
)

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
    mixture = baked(bench.bake("pyramids").path)
    dyed = [
        baked(bench.bake(f"dyed {name}", quality="draft", texture=size).path, 4)
        | {"pixel_angle": math.radians(FIELD_OF_VIEW) / SIZE}
        for size in (128, 64)
        for name in ("weave", "overhang", "gauze")
    ]
    mix = {"type": "cycles_mix", "bsdf_0": dyed[0], "bsdf_1": dyed[1]}
    # The engine gives its materials two sides, and both of their levels.
    *six, mix = ({"type": "twosided", "bsdf": bsdf} for bsdf in (*dyed, mix))
    cases = {
        "`roughconductor`": [ROUGH_CONDUCTOR],
        "`mixture`": [mixture],
        "ten `mixture`s": [mixture] * 10,
        "`mixture`, textured": [baked(bench.bake("weave", texture=256).path)],
        "one textured and dyed": six[:1],
        "six textured and dyed": six,
        "a mix of two": [mix],
    }
    rows = {}
    for name, bsdfs in cases.items():
        with tempfile.TemporaryDirectory() as home:
            described = json.dumps(bsdfs, default=lambda to_uv: np.array(to_uv.matrix).tolist())
            command = ["-m", "benchmarks.render_time", described]
            cold, warm = (timed_process(command, HOME=home) for _ in range(2))
        seconds = {"cold, s": cold["seconds"], "warm, s": warm["seconds"]}
        rows[name] = {"BSDF": name, **seconds, "peak, GB": cold["gigabytes"]}
    for name in ("six textured and dyed", "a mix of two"):
        rows[name]["cold, to one"] = (
            rows[name]["cold, s"] / rows["one textured and dyed"]["cold, s"]
        )
    return list(rows.values())


def _with_transform(plugin: dict) -> dict:
    return (
        plugin | {"to_uv": mi.ScalarTransform4f(plugin["to_uv"])} if "to_uv" in plugin else plugin
    )


if __name__ == "__main__":
    puresample.register()
    shaders.register()
    materials = json.loads(sys.argv[1], object_hook=_with_transform)
    timed_render(stage(strips(materials), "environment", SIZE), SPP)
