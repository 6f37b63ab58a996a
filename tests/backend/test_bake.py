"""Short real bakes."""

import dataclasses
import json
import os
import subprocess
import sys
import threading
import time

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.baselines import lobes_in_torch
from benchmarks.learning import operations_a_step
from benchmarks.materials import write_recipes
from benchmarks.one_level import Learned, as_material, density_class, learned_arrays, new_learner
from benchmarks.tiles import dye
from puresample import baking
from puresample.baking import bake
from puresample.bsdf import load_bsdf
from puresample.errors import PureSampleError
from puresample.material import read_material
from puresample.measure.accuracy import Probe
from puresample.measure.lobes import View, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.models import MODELS
from puresample.models.mixture.train import Trainable
from puresample.models.plan import Lobes, Plan, Schedule, Shape
from puresample.recipes import load_source, source_from_dict
from puresample.sampling import scatter_in_cube
from puresample.training import checkpoint, correction, stream
from puresample.training.learner import Learner
from puresample.training.loop import train
from puresample.training.settings import QUALITIES, BakeSettings
from puresample.training.subject import Subject
from stored_materials import surface

GOLD = {"type": "roughconductor", "material": "Au", "distribution": "ggx", "alpha": 0.2}
SMALL = Plan(
    schedule=Schedule(steps=60),
    groups=64,
    group_size=16,
    shape=Shape(16, 2),
    lobes=Lobes(first=6),
    albedo_steps=20,
    distilled_steps=20,
    symmetry_walks=2**14,
)
ROUNDS = Schedule(steps=20, rounds=(1, 2, 4, 8), least_gain=1e-8)
SPLITTING = Lobes(first=6, kept=4, most=10, splitting_gains=(np.inf, 4e-6, 1.5e-6))
GROWING = dataclasses.replace(SMALL, schedule=ROUNDS, lobes=SPLITTING)
STOPPING = dataclasses.replace(GROWING, schedule=dataclasses.replace(ROUNDS, least_gain=1))
CORRECTED = dataclasses.replace(
    GROWING, lobes=dataclasses.replace(SPLITTING, full_batch=6), corrects=True
)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PURESAMPLE_CACHE", str(tmp_path / "cache"))


def flat(bsdf):
    return source_from_dict({"source": "bsdf", "bsdf": bsdf}, ".")


def quick_bake(bsdf, effort=0.15):
    return bake(flat(bsdf), BakeSettings(quality="draft", device="cpu", effort=effort))


def test_weights_above_one_are_not_clamped():
    error = quick_bake({"type": "principled", "base_color": [0.7, 0.3, 0.05]}, 0.25).header.error
    assert error.albedo < 0.015
    assert error.lobe < 0.05 + error.noise_floor


@pytest.mark.parametrize("texture", [0, 4])
def test_an_albedo_that_is_right_from_the_start_stays_right(texture):
    paint = flat({"type": "diffuse", "reflectance": [0.8, 0.2, 0.1]})
    settings = BakeSettings(quality="draft", texture=texture, device="cpu", effort=0.02)
    assert bake(paint, settings).header.error.albedo < 0.015


@pytest.mark.parametrize("seed", range(2))
def test_a_short_bake_of_a_dye_is_near_its_colour(seed):
    paint = flat({"type": "diffuse", "reflectance": dye("paint", (0.8, 0.2, 0.1))})
    settings = BakeSettings(quality="draft", device="cpu", effort=0.02, seed=seed)
    assert bake(paint, settings).header.albedo == pytest.approx((0.8, 0.2, 0.1), abs=0.05)


def test_black_stays_black():
    material = quick_bake({"type": "diffuse", "reflectance": [0.5, 0, 0]}, 0.02)
    bsdf, si = load_bsdf(material), surface([0.3, 0, 1], 64)
    sample, weight = bsdf.sample(mi.BSDFContext(), si, *scatter_in_cube(dr.arange(mi.UInt32, 64)))
    dr.eval(sample, weight)
    np.testing.assert_allclose(weight.numpy()[0], 0.5, atol=1e-3)
    assert not weight.numpy()[1:].any() and (sample.pdf.numpy() > 0).all()


def test_a_mirror_gives_a_sharp_finite_highlight_without_fireflies():
    bsdf, context = load_bsdf(quick_bake({"type": "conductor"}, 0.25)), mi.BSDFContext()
    si, mirror = surface([0.6, 0, 0.8], 4096), mi.Vector3f(-0.6, 0, 0.8)
    sample, weight = bsdf.sample(context, si, *scatter_in_cube(dr.arange(mi.UInt32, 4096)))
    dr.eval(sample, weight)
    assert np.mean(dr.dot(sample.wo, mirror).numpy() > np.cos(np.radians(0.5))) > 0.99
    assert weight.numpy().mean() == pytest.approx(1, abs=0.005) and weight.numpy().max() <= 3
    assert 1e4 < bsdf.eval(context, si, mirror).numpy().max() < 1e6


class StoppedError(Exception):
    pass


@pytest.mark.parametrize(
    ("model", "texture", "stop", "plan"),
    [
        ("mixture", 0, 0.55, SMALL),
        ("mixture", 4, 0.6, SMALL),
        ("flow", 4, 0.3, SMALL),
        ("meanflow", 0, 0.75, SMALL),
        ("mixture", 4, 0.6, dataclasses.replace(SMALL, schedule=ROUNDS)),
        ("mixture", 0, 0.3, GROWING),
        ("mixture", 0, 0.8, GROWING),
        ("mixture", 0, 0.94, STOPPING),
        ("mixture", 0, 0.8, CORRECTED),
        ("mixture", 0, 0.94, CORRECTED),
    ],
)
def test_a_resumed_bake_is_the_unbroken_one(model, texture, stop, plan, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    # A small pool, so that it has been overwritten by the time of the interruption.
    monkeypatch.setattr(stream, "_CHUNK_WALKS", 2**13)
    monkeypatch.setattr(stream, "_POOL_WALKS", 2**14)
    # At no price, so few walks are enough for a table.
    monkeypatch.setattr(correction, "_TABLE_PRICES", (-1,))
    source, seen = flat(GOLD), []

    def run(on_progress, saved):
        learner = new_learner(source, density_class(model), plan, texture, 3, "cpu")
        return learned_arrays(learner, on_progress, saved)

    def interrupt(snapshot):
        if snapshot.fraction > stop:
            raise StoppedError

    unbroken = run(lambda *_: None, None)
    with pytest.raises(StoppedError):
        run(interrupt, checkpoint.Checkpoint("test"))
    resumed = run(lambda snapshot: seen.append(snapshot.fraction), checkpoint.Checkpoint("test"))
    assert seen[0] > stop
    assert any(name.startswith("correction.") for name in resumed) == plan.corrects
    for name, array in unbroken.items():
        np.testing.assert_array_equal(resumed[name], array)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_learns(model):
    source, view = flat(GOLD), View(0.7)
    plan = BakeSettings(model, "draft").plan(False).scaled(0.25)
    learner = new_learner(source, density_class(model), plan, 0, 0, "cpu")
    walked = walk_lobe(source, view, 2**19, seed=1).lobe

    def error():
        learned = lobes_in_torch(learner.density, subdivisions=1, views=[view])[0]
        return lobe_error(walked, learned)

    untrained = error()
    learned_arrays(learner)
    assert error() < min(0.2, untrained / 2)


def test_a_hard_tile_earns_more_rounds_and_lobes_than_an_easy_one(tmp_path):
    plan = dataclasses.replace(
        SMALL,
        schedule=Schedule(steps=150, rounds=(1, 2, 4, 8), least_gain=0.01 / 1200),
        group_size=32,
        shape=Shape(24, 2),
        learning_rate=1e-2,
        lobes=Lobes(first=12, kept=8, most=16, splitting_gains=(np.inf, 0.04, 0.015)),
        albedo_steps=1,
        symmetry_walks=2**16,
    )
    sources = flat({"type": "diffuse"}), load_source(write_recipes(tmp_path)["roof"])
    easy, hard = (new_learner(source, Trainable, plan, 0, 0, "cpu") for source in sources)
    learned_arrays(easy)
    learned_arrays(hard)
    assert (easy.rounds_begun, len(easy.density.anchors)) == (2, 8)
    assert (hard.rounds_begun, len(hard.density.anchors)) == (4, 16)


def test_past_a_full_batch_more_lobes_make_a_step_no_larger():
    plan = BakeSettings().plan(False)
    assert (
        plan.groups_with(plan.lobes.kept) == plan.groups_with(plan.lobes.full_batch) == plan.groups
    )
    assert (
        plan.groups_with(plan.lobes.most) * plan.lobes.most <= plan.groups * plan.lobes.full_batch
    )


def test_a_plan_that_names_no_numbers_of_lobes_keeps_its_own():
    plan = dataclasses.replace(
        SMALL,
        schedule=Schedule(steps=5, rounds=(1, 1, 1), least_gain=-np.inf),
        lobes=Lobes(first=8),
    )
    learner = new_learner(flat(GOLD), Trainable, plan, 0, 0, "cpu")
    learned_arrays(learner)
    assert (learner.rounds_begun, len(learner.density.anchors)) == (3, 8)


def test_a_run_of_groups_shares_its_light_and_dyes_and_covers_the_tile():
    source = flat({"type": "diffuse", "reflectance": dye("wool", [0.5, 0.2, 0.1])})
    plan = dataclasses.replace(SMALL, run=16)
    drawn = new_learner(source, Trainable, plan, 4, 0, "cpu", sheer=True).stream
    drawn.advance(0)
    groups = drawn.batch(320)
    for part in (groups.wi, groups.back, groups.features):
        runs = part.reshape(20, 16, -1)
        assert (runs == runs[:, :1]).all() and (runs[0] != runs[1:]).any()
    quarters = (groups.uv >= 0.5).long() @ torch.tensor([1, 2])
    assert torch.nn.functional.one_hot(quarters).view(20, 16, 4).sum(1).min() >= 2


def test_the_steps_use_each_group_of_a_full_pool_once_before_any_again():
    pool = new_learner(flat(GOLD), Trainable, SMALL, 0, 0, "cpu").stream
    pool.advance(SMALL.schedule.steps)
    batches = [pool.batch(SMALL.groups).wi for _ in range(SMALL.schedule.steps // 2)]
    assert len(torch.cat(batches).unique(dim=0)) == len(pool.drain().wi)


@pytest.mark.parametrize("reuse", [2, 3, 7])
def test_a_growing_pool_gives_no_group_twice_in_a_short_while(reuse, monkeypatch):
    """A network that sees its newest walks again and again learns their noise."""
    monkeypatch.setattr(stream, "_CHUNK_WALKS", 2**13)
    plan = dataclasses.replace(
        SMALL, schedule=Schedule(steps=100 * reuse), groups=64, group_size=16, reuse=reuse
    )
    pool = new_learner(flat(GOLD), Trainable, plan, 0, 0, "cpu").stream
    batches = []
    for step in range(plan.schedule.steps):
        pool.advance(step)
        batches.append(pool.batch(plan.groups).wi.clone())
    for start in range(plan.schedule.steps // 2, plan.schedule.steps - 48):
        seen = torch.cat(batches[start : start + 48])
        assert len(seen[:, 0].unique()) > 0.99 * len(seen)


def test_a_standard_step_has_few_operations():
    assert 50 < operations_a_step(flat(GOLD), BakeSettings().plan(False)) <= 150


def test_a_failure_while_measuring_ends_the_fit_beside_it(monkeypatch):
    def fail(*arguments):
        raise StoppedError

    monkeypatch.setattr(baking, "measure_material", fail)
    threads = threading.active_count(), dr.thread_count()
    with pytest.raises(StoppedError):
        quick_bake(GOLD, 0.02)
    assert (threading.active_count(), dr.thread_count()) == threads


def test_a_seed_gives_the_same_whole_material():
    first, second = (quick_bake(GOLD, 0.05).arrays for _ in range(2))
    assert first.keys() == second.keys()
    for name, array in first.items():
        np.testing.assert_array_equal(second[name], array)


def test_a_damaged_checkpoint_is_ignored(tmp_path):
    saved = checkpoint.Checkpoint("test")
    saved.save({"position": (0, 1)})
    (path,) = (tmp_path / "cache").iterdir()
    for data in (path.read_bytes()[:100], b"", b"text"):
        path.write_bytes(data)
        assert saved.load(torch.device("cpu")) is None


def test_seeds_differ():
    first, second = (
        new_learner(flat(GOLD), Trainable, SMALL, 0, seed, "cpu").arrays() for seed in (0, 1)
    )
    assert not np.array_equal(first["density.0.weight"], second["density.0.weight"])


@pytest.mark.parametrize("factor", [float("nan"), float("inf")])
def test_divergence_is_refused(factor, monkeypatch):
    loss = Trainable.loss
    monkeypatch.setattr(Trainable, "loss", lambda *arguments: loss(*arguments) * factor)
    with pytest.raises(PureSampleError, match="diverged"):
        quick_bake(GOLD, 0.02)


@pytest.mark.parametrize("texture", [0, 256])
@pytest.mark.parametrize("model", MODELS)
def test_every_quality_has_a_plan_and_paper_has_the_papers_sizes(model, texture):
    plans = [BakeSettings(model, quality, texture).plan(texture > 0) for quality in QUALITIES]
    walks = [sum(plan.schedule.round_steps()) * plan.groups * plan.group_size for plan in plans]
    assert walks == sorted(walks)
    paper = plans[-1]
    assert not paper.symmetry_walks and paper == BakeSettings(model, "paper", texture).plan(
        texture > 0, "cuda"
    )
    assert paper.shape == (Shape(128, 5, True) if texture else Shape(64, 5))
    assert (paper.latent_channels, paper.learning_rate, paper.adam) == (32, 0.003, True)


@given(st.floats(1, 20), st.floats(100, 1e5))
def test_the_rounds_never_exceed_their_budget_and_each_is_longer_than_the_last(work, budget):
    steps = Schedule(steps=750, rounds=(1, 2, 4, 18), budget=budget).round_steps(work)
    assert len(steps) >= 3 and steps == sorted(steps) and steps[0] <= 750
    assert sum(steps) <= max(budget / work, 7)


@pytest.mark.parametrize("texture", [0, 4])
def test_a_round_needs_the_same_gain_whatever_follows_it(texture):
    """Both levels stop by it, and a budget that cuts the last round leaves the others alone."""

    def rounds(least_gain, budget):
        schedule = dataclasses.replace(
            ROUNDS, rounds=(1, 2, 4, 80), least_gain=least_gain, budget=budget
        )
        plan = dataclasses.replace(SMALL, schedule=schedule, albedo_steps=1)
        learner = new_learner(flat(GOLD), Trainable, plan, texture)
        for _ in train(learner):
            if learner.rounds_begun == 3:
                break
        return learner.rounds_begun

    for budget in (140, 2000):
        assert (rounds(1e-4, budget), rounds(1, budget)) == (3, 2)


def test_dyes_a_second_side_and_long_walks_leave_fewer_steps_in_a_budget():
    def steps(colour=0.5, **facts):
        subject = Subject(source=flat({"type": "diffuse", "reflectance": colour}), **facts)
        return sum(Learner(subject, Trainable, BakeSettings().plan(False), 0, "cpu").round_steps)

    assert steps() == steps(walk_cost=2) > steps(walk_cost=6) > steps(sheer=True)
    assert steps() > steps(dye("wool", [0.5] * 3))


def test_snapshots_are_levels_that_improve_and_do_not_change_the_result():
    source, view, errors = flat(GOLD), View(0.7), []
    walked = walk_lobe(source, view, 2**18, seed=1).lobe

    def look(snapshot):
        if snapshot.fraction in (0, 1):
            material = as_material(Learned(None, snapshot.arrays()), source, BakeSettings())
            errors.append(lobe_error(walked, Probe(material, 2**16).light(view).lobe))

    watched = learned_arrays(new_learner(source, Trainable, GROWING), look)
    assert errors[-1] < errors[0] / 2
    for name, array in learned_arrays(new_learner(source, Trainable, GROWING)).items():
        np.testing.assert_array_equal(watched[name], array)


@pytest.mark.parametrize(
    "change", [{"texture": 5000}, {"texture": -1}, {"seed": -1}, {"model": "x"}]
)
def test_bad_settings_are_refused(change):
    with pytest.raises(PureSampleError, match=next(iter(change))):
        dataclasses.replace(BakeSettings(), **change)


def test_a_killed_command_resumes_and_leaves_only_its_material(tmp_path):
    recipe, output = tmp_path / "gold.toml", tmp_path / "out" / "gold.puresample"
    recipe.write_text('source = "bsdf"\nbsdf = { type = "roughconductor", alpha = 0.2 }\n')
    output.parent.mkdir()
    script = (
        "import sys; from puresample.training import checkpoint; checkpoint.INTERVAL_SECONDS = 0.1;"
        "from puresample.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "bake", recipe, "-o", output, "--subprocess"]
    command += ["--quality", "draft", "--effort", "0.15"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ}

    with subprocess.Popen(command, **pipes) as first:
        while first.poll() is None and not list(tmp_path.glob("cache/[!.]*.checkpoint")):
            time.sleep(0.01)
        first.kill()
    assert not list(output.parent.iterdir())

    with subprocess.Popen(command, **pipes) as second:
        events = [json.loads(line) for line in second.stdout]
        assert second.wait() == 0
    progress = [event for event in events if event["event"] == "progress"]
    assert any("Resuming" in event["stage"] for event in progress)
    assert any(event["seconds_left"] for event in progress)
    assert [e["fraction"] for e in progress] == sorted(e["fraction"] for e in progress)
    assert list(output.parent.iterdir()) == [output]
    assert read_material(output).header.error.albedo < 0.015
    assert not list(tmp_path.glob("cache/[!.]*.checkpoint"))


@pytest.mark.parametrize(
    "index, gain, may_halve, steps",
    [
        (3, 1.8, True, 1800),
        (3, 1.7, True, 900),
        (3, 1.7, False, 0),
        (3, 0.8, True, 0),
        (2, 0.3, True, 0),
    ],
)
def test_a_lopsided_tile_gets_half_of_the_last_round_if_it_pays(index, gain, may_halve, steps):
    schedule = Schedule(steps=100, rounds=(1, 2, 4, 18), least_gain=1e-3)
    assert schedule.justified(index, gain, 1, may_halve) == steps
