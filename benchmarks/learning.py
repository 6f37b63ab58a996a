"""Error against bake time, for our models, the paper's recipe and a lookup table."""

import time
from dataclasses import replace
from unittest.mock import patch

import matplotlib.pyplot as plt
from torch.utils._python_dispatch import TorchDispatchMode

from puresample.bsdf import load_bsdf
from puresample.models.mixture import products
from puresample.models.plan import Schedule
from puresample.training.settings import BakeSettings

from .baselines import lookup_table, paper_recipe
from .one_level import as_material, density_class, learn, learned_arrays, new_learner
from .runs import ALL_ROUND, Bench, evaluated_lobes, sampled_lobes

MATERIAL = "pyramids"
PAPER_SECONDS = 600
BAKES = {
    "mixture": (("draft", 0.1), ("draft", 1.0), ("standard", 1.0)),
    "meanflow": (("draft", 1.0), ("standard", 1.0)),
    "flow": (("draft", 1.0), ("standard", 1.0)),
}


def error_against_time(bench: Bench) -> list[dict]:
    """Our times are of the whole command. The others' leave out start-up, albedo and measuring."""
    source, rows = bench.source(MATERIAL), []

    def add(method, setting, seconds, lobes):
        error = bench.lobe_error(MATERIAL, lobes)
        rows.append(
            {"method": method, "setting": setting, "s": round(seconds), "lobe error": error}
        )

    for model, bakes in BAKES.items():
        for quality, effort in bakes:
            baked = bench.bake(MATERIAL, model, quality, effort=effort)
            lobes = (
                sampled_lobes(baked.bsdf) if model == "mixture" else evaluated_lobes(baked.bsdf, 3)
            )
            add(model, quality + (f" × {effort}" if effort != 1 else ""), baked.seconds, lobes)
    for incident, outgoing, chunks in ((8, 24, 4), (48, 48, 32)):
        started = time.perf_counter()
        lobes = lookup_table(source, incident, outgoing, chunks)
        size = f"{6e-6 * (incident * outgoing) ** 2:.2g} MB"
        add("lookup table", size, time.perf_counter() - started, lobes)
    for seconds in (PAPER_SECONDS / 20, PAPER_SECONDS):
        add("the paper's recipe", "", seconds, paper_recipe(source, seconds))
    _plot(rows, bench.folder / "learning.png")
    return rows


def flows_on_a_conductor(bench: Bench) -> list[dict]:
    rows = []
    for model in ("flow", "meanflow"):
        baked = bench.bake("ggx02", model)
        evaluated = evaluated_lobes(baked.bsdf, 3)
        row = {"model": f"`{model}`", "lobe, `eval`": bench.lobe_error("ggx02", evaluated)}
        row["albedo, `eval`"] = bench.albedo_error("ggx02", evaluated)
        if model == "meanflow":
            row["lobe, one-step samples"] = bench.lobe_error("ggx02", sampled_lobes(baked.bsdf))
        rows.append(
            row | {"noise floor": bench.noise_floor("ggx02"), "bake, s": round(baked.seconds)}
        )
    return rows


def flow_on_the_pyramids(bench: Bench) -> list[dict]:
    """Its samples are dear, and the noise of so few is part of the error."""
    baked = bench.bake(MATERIAL, "flow")
    errors = bench.lobe_errors(MATERIAL, sampled_lobes(baked.bsdf, 2**14, ALL_ROUND), ALL_ROUND)
    row = {"lobe error": float(errors.mean()), "worst": float(errors.max())}
    return [row | {"bake, s": round(baked.seconds)}]


def operations(bench: Bench) -> list[dict]:
    count = operations_a_step(bench.source("ggx"), BakeSettings().plan(False))
    return [{"torch operations in a standard step": count}]


def operations_a_step(source, plan) -> float:
    """Views launch nothing, so they do not count. It is a mean, with the optimiser's rare work."""
    counts = []

    class Counting(TorchDispatchMode):
        count = 0

        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            self.count += not function.is_view
            return function(*args, **(kwargs or {}))

    plan = replace(plan, schedule=Schedule(steps=261), albedo_steps=1, corrects=False)
    learner = new_learner(source, density_class("mixture"), plan)
    # As on a GPU, the small products go through torch, where they are counted.
    with Counting() as mode, patch.object(products, "_HAS_SMALL_KERNELS", False):
        learned_arrays(learner, lambda _: counts.append(mode.count))
    # Progress is heard every tenth step. The optimiser does more in its first hundred.
    return (counts[26] - counts[10]) / 160


def gpu_plan(bench: Bench) -> list[dict]:
    """The accuracy of the plan that CUDA gets, on whatever device there is."""
    source, settings, rows = bench.source(MATERIAL), BakeSettings(), []
    for device in ("cpu", "cuda"):
        plan = settings.plan(False, device)
        learned = learn(source, density_class("mixture"), plan)
        bsdf = load_bsdf(as_material(learned, source, settings))
        error = bench.lobe_error(MATERIAL, sampled_lobes(bsdf, views=ALL_ROUND), ALL_ROUND)
        steps = sum(learned.learner.round_steps[: learned.learner.rounds_begun])
        rows.append({"plan for": device, "steps": steps, "lobe error": error})
    return rows


def _plot(rows: list[dict], path) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for method in dict.fromkeys(row["method"] for row in rows):
        points = [(max(r["s"], 1), r["lobe error"]) for r in rows if r["method"] == method]
        axes.loglog(*zip(*points, strict=True), "o-", label=method)
    axes.set(xlabel="seconds", ylabel="lobe error", title=MATERIAL)
    axes.set_yticks(ticks := [0.02, 0.05, 0.1, 0.2, 0.5], map(str, ticks))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
