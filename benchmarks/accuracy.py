"""Error, time, memory and size of standard bakes."""

import numpy as np

from puresample.material.correction import stored_tables
from puresample.material.symmetry import Symmetry
from puresample.measure.lobes import View, measure_light, sampling, walk_lobe
from puresample.measure.stored import lobe_error

from .materials import PATCH_ALPHAS
from .processes import timed_process
from .runs import ALL_ROUND, REFERENCE_WALKS, VIEWS, Bench, evaluated_lobes, sampled_lobes

HOMOGENEOUS = (
    "ggx",
    "pyramids",
    "spheres",
    "sawtooth",
    "coated",
    "microfacet",
    "silk",
    "orange",
    "scan",
    "lopsided",
    "steep lopsided",
    "roof",
    "beads",
)


def _cost(baked) -> dict:
    size = baked.path.stat().st_size
    return {"bake, s": round(baked.seconds), "peak, GB": baked.gigabytes, "kB": round(size / 1e3)}


def homogeneous(bench: Bench) -> list[dict]:
    rows = []
    for name in (name for name in HOMOGENEOUS if name in bench.recipes):
        last, baked = bench.bake_with_last_release(name), bench.bake(name)
        last_lobes = sampled_lobes(last.bsdf, 2**21, ALL_ROUND)
        rows.append(
            _row(bench, name, baked)
            | {
                "time against the last release": baked.seconds / last.seconds,
                "its lobe error": bench.lobe_error(name, last_lobes, ALL_ROUND),
            }
        )
    return rows


def qualities(bench: Bench) -> list[dict]:
    cases = ("pyramids", "draft"), ("pyramids", "high")
    return [
        {"quality": quality} | _row(bench, name, bench.bake(name, quality=quality))
        for name, quality in cases
    ]


def _row(bench: Bench, name: str, baked) -> dict:
    bsdf, arrays = baked.bsdf, baked.material.smooth.arrays
    sampled, evaluated = sampled_lobes(bsdf, views=ALL_ROUND), evaluated_lobes(bsdf, 24, ALL_ROUND)
    errors = bench.lobe_errors(name, sampled, ALL_ROUND)
    return {
        "material": name,
        "lobe error": float(errors.mean()),
        "worst": float(errors.max()),
        "of `eval`": bench.lobe_error(name, evaluated, ALL_ROUND),
        "noise floor": bench.noise_floor(name, ALL_ROUND),
        "albedo error": bench.albedo_error(name, sampled, ALL_ROUND),
        "wedges": Symmetry.stored_in(arrays).order,
        "lobes": len(arrays["anchors"]),
        "tables": ", ".join(chart for chart in stored_tables(arrays) if chart != "incident"),
    } | _cost(baked)


def closure_fit(bench: Bench) -> list[dict]:
    """The fit for Cycles as a command of its own, so with start-up in the time."""
    rows = []
    for name, texture in (("pyramids", 0), ("patches", 32)):
        baked = bench.bake(name, texture=texture)
        output = bench.folder / "fitted.puresample"
        seconds = timed_process(["-m", "puresample", "fit", baked.path, "-o", output])["seconds"]
        rows.append({"material": name, "fit, s": seconds, "of the bake": seconds / baked.seconds})
    return rows


def patch_errors(bench: Bench, bsdf, walks: int = REFERENCE_WALKS) -> list[float]:
    """The lobe error inside each patch of `patches`, a texel of 32 away from its edges."""
    errors = []
    for j, i in np.ndindex(PATCH_ALPHAS.shape):
        corner = (i / 4 + 1 / 32, j / 4 + 1 / 32)
        by_angle = []
        for view in (View(view.theta, view.phi, corner, 6 / 32) for view in VIEWS):
            walked = walk_lobe(bench.source("patches"), view, walks, seed=7)
            learned = measure_light(sampling(bsdf), view, 2**20)
            by_angle.append(lobe_error(walked.lobe, learned.lobe))
        errors.append(float(np.mean(by_angle)))
    return errors
