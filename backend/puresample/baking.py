"""A whole bake: walk, train, measure, and fit closures for Cycles."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np
import torch

from .closures.fit import fit_closures_beside
from .errors import PureSampleError
from .material import Dye, Header, Material, new_header
from .material.contents import DETAIL, SMOOTH
from .material.effects import Sparkle
from .material.header import Origin, Settings
from .material.measurements import MeasuredError, WalkCounts
from .measure.accuracy import measure_material
from .measure.glints import measure_glints
from .measure.threads import find_variation
from .models import MODELS
from .models.model import editable_models
from .models.plan import Plan
from .onlooker import Onlooker
from .optimisation.cpu import tuned_for_small_batches
from .progress import Reporter
from .rendering.preview import render_preview
from .runtime.cache import remove_checkpoints
from .runtime.devices import select_torch_device
from .sources.base import Source
from .sources.cost import walk_cost
from .training.checkpoint import Checkpoint
from .training.learner import Learner
from .training.loop import DivergedError, Snapshot, train
from .training.settings import BakeSettings
from .training.subject import study
from .training.together import Training, side_by_side

_MEASURING_WALKS = 2_000_000
_PICTURE_SIZE = 128
_TRAINING_SHARE = 0.75
"""The progress bar gives training this share of a bake."""
_FINISHING_STEPS = 3500
"""Measuring and fitting one side of one level take as long as so many steps of training."""


def bake(
    source: Source,
    settings: BakeSettings,
    reporter: Reporter | None = None,
    hand_over: Callable[[list[Path]], None] = remove_checkpoints,
    onlooker: Onlooker | None = None,
) -> Material:
    """Bake a source, and give `hand_over` the finished bake's checkpoints.

    A caller that writes the material takes them, and removes them only once it is written.
    """
    started = time.monotonic()
    reporter = reporter or Reporter()
    dyes, sliders = source.palette.dyes, source.palette.sliders
    model = MODELS[settings.model]
    if (dyes or sliders) and not model.is_editable:
        raise PureSampleError(
            f"The source has {'dyes' if dyes else 'sliders'}, which only the {editable_models()} "
            f"model keeps. Choose it, or give plain values for {', '.join(dyes or sliders)}."
        )
    reporter.progress("Tracing the first walks", 0)
    device = select_torch_device(settings.device)
    levels = {SMOOTH: 0, DETAIL: settings.texture} if settings.texture else {SMOOTH: 0}
    cost = walk_cost(source)
    plans = {size: settings.plan(size > 0, device, len(sliders)) for size in levels.values()}
    checkpoints = {size: _checkpoint(source, settings, size, plans[size], device) for size in plans}
    saved = [checkpoint.path for checkpoint in checkpoints.values() if checkpoint]
    finishing_effort = min(settings.effort, 1) * (0.25 if settings.quality == "draft" else 1)
    finishing_steps = _FINISHING_STEPS * finishing_effort * len(levels)
    clock = _Clock(reporter, len(levels), finishing_steps * (1 + settings.transmission))
    header, hurry = blank_header(source, settings), Event()

    def learn(texture: int) -> Training:
        plan = plans[texture]
        subject = study(
            source,
            texture=texture,
            sheer=settings.transmission,
            walk_cost=cost,
            symmetry_walks=plan.symmetry_walks,
            seed=settings.seed,
        )
        learner = Learner(subject, model.training_half(), plan, settings.seed, device)
        yield from train(learner, checkpoints[texture], hurry)

    batch = max(plan.groups * plan.group_size for plan in plans.values())
    training = side_by_side([learn(size) for size in levels.values()])
    try:
        with tuned_for_small_batches(batch, len(levels)), closing(training):
            for snapshots in training:
                clock.tick(snapshots)
                if onlooker and onlooker.has_had_enough:
                    hurry.set()
                # The other models would compile their weights anew for each picture.
                if onlooker and model.has_exact_samples:
                    onlooker.show(partial(_picture, header, snapshots[0]))
    except (DivergedError, torch.linalg.LinAlgError):
        remove_checkpoints(saved)
        raise DivergedError from None
    arrays = _arrays(levels, snapshots)

    reporter.progress("Measuring against fresh walks", _TRAINING_SHARE, clock.finishing_seconds)
    count = max(2**15, round(_MEASURING_WALKS * finishing_effort / max(1, cost - 0.5)))
    variation, mask = find_variation(source.solid(), source.variation)
    sparkle = Sparkle(source.sparkle, measure_glints(source, settings.seed))
    material = Material(header, arrays | mask)
    material = material.with_header(
        variation=variation, sparkle=sparkle, stopped_early=hurry.is_set()
    )

    def measured() -> Material:
        result = measure_material(material, source, count, settings.seed)
        left = clock.finishing_seconds / 2
        reporter.progress("Fitting closures for Cycles", (1 + _TRAINING_SHARE) / 2, left)
        return result

    material = fit_closures_beside(material, finishing_effort, measured)
    hand_over(saved)
    return material.with_header(seconds=round(time.monotonic() - started, 1))


def _arrays(prefixes: Iterable[str], snapshots: list[Snapshot]) -> dict[str, np.ndarray]:
    levels = zip(prefixes, snapshots, strict=True)
    return {prefix + name: a for prefix, level in levels for name, a in level.arrays().items()}


def _picture(header: Header, smooth: Snapshot) -> np.ndarray:
    """Render the smooth level as it is now."""
    material = Material(header, _arrays([SMOOTH], [smooth]))
    return render_preview(material.from_afar(), _PICTURE_SIZE, spp=4)


def _checkpoint(
    source: Source, settings: BakeSettings, texture: int, plan: Plan, device: str
) -> Checkpoint | None:
    """Give the level's checkpoint, unless nothing tells this source from another."""
    if not source.fingerprint:
        return None
    choices = (settings.model, texture, settings.transmission, settings.seed, plan, device)
    return Checkpoint(type(source).__qualname__, source.fingerprint, *choices)


def blank_header(source: Source, settings: BakeSettings) -> Header:
    """Give the header of a material of which nothing has been measured yet."""
    return new_header(
        model=settings.model,
        settings=Settings(
            settings.quality,
            settings.seed,
            settings.texture,
            settings.effort,
            settings.transmission,
        ),
        source=Origin(
            str(source.kind or "custom"),
            str(source.name or type(source).__name__),
            str(source.fingerprint or ""),
        ),
        albedo=(0, 0, 0),
        walks=WalkCounts(0, 0, 0),
        error=MeasuredError(0, 0, 0, 0, (), ()),
        seconds=0,
        primaries=source.primaries,
        aspect=solid.size[1] / solid.size[0] if (solid := source.solid()) else 1.0,
        dyes=tuple(Dye(*pair) for pair in source.palette.dyes.items()),
        sliders=tuple(source.palette.sliders.values()),
    )


class _Clock:
    """This turns training's progress into the bake's. The time left grows when a round is added."""

    def __init__(self, reporter: Reporter, levels: int, finishing_steps: float) -> None:
        self._reporter, self._levels, self._finishing_steps = reporter, levels, finishing_steps
        self._last: tuple[float, float] | None = None
        self._seconds = self._steps_done = 0.0

    @property
    def finishing_seconds(self) -> float:
        return self._seconds_for(self._finishing_steps)

    def tick(self, snapshots: list[Snapshot]) -> None:
        now, steps_left = time.monotonic(), sum(each.steps_left for each in snapshots)
        fraction = sum(each.fraction for each in snapshots) / self._levels * _TRAINING_SHARE
        last, self._last = self._last, (now, steps_left)
        if last is None:
            if fraction:
                self._reporter.progress("Resuming an interrupted bake", fraction)
        elif steps_left < last[1]:
            self._seconds += now - last[0]
            self._steps_done += last[1] - steps_left
            stage = max(snapshots, key=lambda each: each.steps_left).stage
            seconds = self._seconds_for(steps_left + self._finishing_steps)
            self._reporter.progress(stage, fraction, seconds)

    def _seconds_for(self, steps: float) -> float:
        return steps * self._seconds / max(self._steps_done, 1)
