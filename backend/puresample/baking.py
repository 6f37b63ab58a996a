"""A whole bake: walk, train, measure, and fit closures for Cycles."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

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
from .optimisation.cpu import tuned_for_small_batches
from .progress import Reporter
from .runtime.cache import remove_checkpoints
from .runtime.devices import select_torch_device
from .sources.base import Source
from .sources.cost import walk_cost
from .training.checkpoint import Checkpoint
from .training.learner import Learner
from .training.loop import DivergedError, Snapshot, train
from .training.settings import BakeSettings
from .training.subject import study

_MEASURING_WALKS = 2_000_000
_TRAINING_SHARE = 0.75
"""The progress bar gives training this share of a bake."""
_FINISHING_STEPS = 3500
"""Measuring and fitting one side of one level take as long as so many steps of training."""


def bake(
    source: Source,
    settings: BakeSettings,
    reporter: Reporter | None = None,
    hand_over: Callable[[list[Path]], None] = remove_checkpoints,
) -> Material:
    """Bake a source, and give `hand_over` the finished bake's checkpoints.

    A caller that writes the material takes them, and removes them only once it is written.
    """
    started = time.monotonic()
    reporter = reporter or Reporter()
    if source.palette.dyes and not MODELS[settings.model].is_editable:
        raise PureSampleError(
            f"The source has dyes, which only the {editable_models()} model keeps. Choose that "
            f"model, or give plain colours in place of {', '.join(source.palette.dyes)}."
        )
    reporter.progress("Tracing the first walks", 0)
    device = select_torch_device(settings.device)
    levels = {SMOOTH: 0, DETAIL: settings.texture} if settings.texture else {SMOOTH: 0}
    cost = walk_cost(source)
    plans = {size: settings.plan(size > 0, device) for size in levels.values()}
    checkpoints = [_checkpoint(source, settings, *level, device) for level in plans.items()]
    saved = [checkpoint.path for checkpoint in checkpoints if checkpoint]
    finishing_effort = min(settings.effort, 1) * (0.25 if settings.quality == "draft" else 1)
    finishing_steps = _FINISHING_STEPS * finishing_effort * len(levels)
    steps = [sum(plan.schedule.round_steps()[:3]) for plan in plans.values()]
    clock = _Clock(reporter, steps, finishing_steps * (1 + settings.transmission))
    arrays: dict[str, np.ndarray] = {}
    try:
        for clock.level, (prefix, texture) in enumerate(levels.items()):
            plan, checkpoint = plans[texture], checkpoints[clock.level]
            snapshots = _learn(source, settings, texture, plan, cost, device, checkpoint)
            with closing(snapshots):
                for snapshot in snapshots:
                    clock.tick(snapshot)
            arrays |= {prefix + name: array for name, array in snapshot.arrays().items()}
    except (DivergedError, torch.linalg.LinAlgError):
        remove_checkpoints(saved)
        raise DivergedError from None

    reporter.progress("Measuring against fresh walks", _TRAINING_SHARE, clock.finishing_seconds)
    count = max(2**15, round(_MEASURING_WALKS * finishing_effort / max(1, cost - 0.5)))
    variation, mask = find_variation(source.solid(), source.variation)
    sparkle = Sparkle(source.sparkle, measure_glints(source, settings.seed))
    material = Material(blank_header(source, settings), arrays | mask)
    material = material.with_header(variation=variation, sparkle=sparkle)

    def measured() -> Material:
        result = measure_material(material, source, count, settings.seed)
        left = clock.finishing_seconds / 2
        reporter.progress("Fitting closures for Cycles", (1 + _TRAINING_SHARE) / 2, left)
        return result

    material = fit_closures_beside(material, finishing_effort, measured)
    hand_over(saved)
    return material.with_header(seconds=round(time.monotonic() - started, 1))


def _learn(
    source: Source,
    settings: BakeSettings,
    texture: int,
    plan: Plan,
    cost: float,
    device: str,
    checkpoint: Checkpoint | None,
) -> Generator[Snapshot, None, None]:
    with tuned_for_small_batches(plan.groups * plan.group_size):
        subject = study(
            source,
            texture=texture,
            sheer=settings.transmission,
            walk_cost=cost,
            symmetry_walks=plan.symmetry_walks,
            seed=settings.seed,
        )
        density = MODELS[settings.model].training_half()
        yield from train(Learner(subject, density, plan, settings.seed, device), checkpoint)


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
        aspect=solid.size[1] / solid.size[0] if (solid := source.solid()) else 1.0,
        dyes=tuple(Dye(*pair) for pair in source.palette.dyes.items()),
    )


class _Clock:
    """This turns training's progress into the bake's. The time left grows when a round is added."""

    def __init__(self, reporter: Reporter, steps: list[int], finishing_steps: float) -> None:
        self._reporter, self._steps, self._finishing_steps = reporter, steps, finishing_steps
        self.level = 0
        self._last: tuple[float, float] | None = None
        self._seconds = self._steps_done = self._reported_at = 0.0

    @property
    def finishing_seconds(self) -> float:
        return self._seconds_for(self._finishing_steps)

    def tick(self, snapshot: Snapshot) -> None:
        now, stage, steps_left = time.monotonic(), snapshot.stage, snapshot.steps_left
        fraction = (self.level + snapshot.fraction) / len(self._steps) * _TRAINING_SHARE
        last, self._last = self._last, (now, steps_left)
        if last is None:
            if fraction:
                self._reporter.progress("Resuming an interrupted bake", fraction)
        elif steps_left < last[1]:
            self._seconds += now - last[0]
            self._steps_done += last[1] - steps_left
            if now - self._reported_at > 0.2:
                self._reported_at = now
                later = sum(self._steps[self.level + 1 :]) + self._finishing_steps
                self._reporter.progress(stage, fraction, self._seconds_for(steps_left + later))

    def _seconds_for(self, steps: float) -> float:
        return steps * self._seconds / max(self._steps_done, 1)
