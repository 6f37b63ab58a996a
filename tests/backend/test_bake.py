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

from benchmarks.baselines import lobes_in_torch
from benchmarks.learning import operations_a_step
from benchmarks.materials import write_recipes
from benchmarks.tiles import dye
from puresample import baking
from puresample.baking import bake
from puresample.bsdf import load_bsdf
from puresample.errors import PureSampleError
from puresample.material import read_material
from puresample.measure.lobes import View, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.models import MODELS
from puresample.models.mixture.train import Trainable
from puresample.models.plan import Plan, Shape
from puresample.recipes import load_source, source_from_dict
from puresample.sampling import scatter_in_cube
from puresample.training import checkpoint, correction, stream
from puresample.training.learner import Learner, density_class
from puresample.training.loop import learned_arrays, train
from puresample.training.settings import QUALITIES, BakeSettings
from stored_materials import surface

GOLD = {"type": "roughconductor", "material": "Au", "distribution": "ggx", "alpha": 0.2}
SMALL = Plan(
    60, 64, 16, Shape(16, 2), lobes=6, albedo_steps=20, distilled_steps=20, symmetry_walks=2**14
)
GROWING = dataclasses.replace(
    SMALL, steps=20, rounds=(1, 2, 4, 8), worthwhile_gain=1e-6, kept_lobes=4, most_lobes=10
)
CORRECTED = dataclasses.replace(GROWING, crowd=6, corrects=True)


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
        ("mixture", 0, 0.3, GROWING),
        ("mixture", 0, 0.8, GROWING),
        ("mixture", 0, 0.94, dataclasses.replace(GROWING, worthwhile_gain=10)),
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
        learner = Learner(source, density_class(model), plan, texture, 3, "cpu")
        return learned_arrays(learner, on_progress, saved)

    def interrupt(stage, fraction, left):
        if fraction > stop:
            raise StoppedError

    unbroken = run(lambda *_: None, None)
    with pytest.raises(StoppedError):
        run(interrupt, checkpoint.Checkpoint("test"))
    resumed = run(
        lambda stage, fraction, left: seen.append(fraction), checkpoint.Checkpoint("test")
    )
    assert seen[0] > stop
    assert any(name.startswith("correction.") for name in resumed) == plan.corrects
    for name, array in unbroken.items():
        np.testing.assert_array_equal(resumed[name], array)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_learns(model):
    source, view = flat(GOLD), View(0.7)
    plan = BakeSettings(model, "draft").plan(False).scaled(0.25)
    learner = Learner(source, density_class(model), plan, 0, 0, "cpu")
    walked = walk_lobe(source, view, 2**19, seed=1).lobe

    def error():
        learned = lobes_in_torch(learner.density, subdivisions=1, views=[view])[0]
        return lobe_error(walked, learned)

    untrained = error()
    train(learner)
    assert error() < min(0.2, untrained / 2)


def test_a_hard_tile_earns_more_rounds_and_lobes_than_an_easy_one(tmp_path):
    plan = Plan(
        150,
        64,
        32,
        Shape(24, 2),
        1e-2,
        lobes=12,
        rounds=(1, 2, 4, 8),
        albedo_steps=1,
        symmetry_walks=2**16,
    )
    plan = dataclasses.replace(plan, worthwhile_gain=0.01, kept_lobes=8, most_lobes=16)
    sources = flat({"type": "diffuse"}), load_source(write_recipes(tmp_path)["roof"])
    easy, hard = (Learner(source, Trainable, plan, 0, 0, "cpu") for source in sources)
    train(easy)
    train(hard)
    assert (easy.rounds_done, len(easy.density.anchors)) == (2, 8)
    assert (hard.rounds_done, len(hard.density.anchors)) == (4, 16)


def test_past_a_crowd_more_lobes_make_a_step_no_larger():
    plan = BakeSettings().plan(False)
    assert plan.groups_with(plan.kept_lobes) == plan.groups_with(plan.crowd) == plan.groups
    assert plan.groups_with(plan.most_lobes) * plan.most_lobes <= plan.groups * plan.crowd


def test_a_plan_that_names_no_numbers_of_lobes_keeps_its_own():
    plan = dataclasses.replace(SMALL, steps=5, rounds=(1, 1, 1), lobes=8, worthwhile_gain=-np.inf)
    learner = Learner(flat(GOLD), Trainable, plan, 0, 0, "cpu")
    train(learner)
    assert (learner.rounds_done, len(learner.density.anchors)) == (3, 8)


def test_a_run_of_groups_shares_its_light_and_dyes_and_covers_the_tile():
    source = flat({"type": "diffuse", "reflectance": dye("wool", [0.5, 0.2, 0.1])})
    plan = dataclasses.replace(SMALL, run=16)
    drawn = Learner(source, Trainable, plan, 4, 0, "cpu", sheer=True).stream
    drawn.advance(0)
    groups = drawn.batch(320)
    for part in (groups.wi, groups.back, groups.features):
        runs = part.reshape(20, 16, -1)
        assert (runs == runs[:, :1]).all() and (runs[0] != runs[1:]).any()
    quarters = (groups.uv >= 0.5).long() @ torch.tensor([1, 2])
    assert torch.nn.functional.one_hot(quarters).view(20, 16, 4).sum(1).min() >= 2


def test_the_steps_use_each_group_of_a_full_pool_once_before_any_again():
    pool = Learner(flat(GOLD), Trainable, SMALL, 0, 0, "cpu").stream
    pool.advance(SMALL.steps)
    batches = [pool.batch(SMALL.groups).wi for _ in range(SMALL.steps // 2)]
    assert len(torch.cat(batches).unique(dim=0)) == len(pool.drain().wi)


@pytest.mark.parametrize("reuse", [2, 3, 7])
def test_a_growing_pool_gives_no_group_twice_in_a_short_while(reuse, monkeypatch):
    """A network that sees its newest walks again and again learns their noise."""
    monkeypatch.setattr(stream, "_CHUNK_WALKS", 2**13)
    plan = dataclasses.replace(SMALL, steps=100 * reuse, groups=64, group_size=16, reuse=reuse)
    pool = Learner(flat(GOLD), Trainable, plan, 0, 0, "cpu").stream
    batches = []
    for step in range(plan.steps):
        pool.advance(step)
        batches.append(pool.batch(plan.groups).wi.clone())
    for start in range(plan.steps // 2, plan.steps - 48):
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
        Learner(flat(GOLD), Trainable, SMALL, 0, seed, "cpu").arrays() for seed in (0, 1)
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
    walks = [sum(plan.round_steps) * plan.groups * plan.group_size for plan in plans]
    assert walks == sorted(walks)
    paper = plans[-1]
    assert not paper.symmetry_walks and paper == BakeSettings(model, "paper", texture).plan(
        texture > 0, "cuda"
    )
    assert paper.shape == (Shape(128, 5, True) if texture else Shape(64, 5))
    assert (paper.latent_channels, paper.learning_rate, paper.adam) == (32, 0.003, True)


@pytest.mark.parametrize("dyed", [False, True])
@pytest.mark.parametrize("texture", [0, 64])
@pytest.mark.parametrize("quality", ["draft", "standard", "high"])
def test_a_sheer_tile_trains_no_longer_than_three_rounds_of_an_opaque_one(quality, texture, dyed):
    for textured in {False, texture > 0}:
        opaque, sheer = (
            BakeSettings("mixture", quality, texture, transmission=sheer).plan(textured, dyed=dyed)
            for sheer in (False, True)
        )
        assert sum(sheer.round_steps) <= sum(opaque.round_steps[:3])


def test_long_walks_cost_the_level_for_afar_its_last_round():
    def rounds(texture):
        return [len(BakeSettings(texture=texture).plan(False, cost=cost).rounds) for cost in (1, 3)]

    assert (rounds(64), rounds(0)) == ([4, 3], [4, 4])


def test_long_walks_shorten_only_a_standard_textured_bake_and_by_half_at_most():
    def shares(quality, texture):
        settings = BakeSettings("mixture", quality, texture)
        steps = [settings.plan(texture > 0, cost=cost).steps for cost in (1, 2, 100)]
        return np.divide(steps[1:], steps[0]).round(2).tolist()

    assert shares("standard", 64) == [0.71, 0.5]
    assert shares("standard", 0) == shares("draft", 64) == shares("high", 64) == [1, 1]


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
