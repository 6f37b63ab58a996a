"""A whole bake: walk, train, measure, and fit closures for Cycles."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from .closures.fit import fit_closures_beside
from .errors import PureSampleError
from .material import Dye, Header, Material, new_header
from .material.contents import DETAIL, SMOOTH
from .material.header import Origin, Settings
from .material.measurements import MeasuredError, WalkCounts
from .measure.accuracy import measure_material
from .models.plan import Plan
from .optimisation.cpu import tuned_for_small_batches
from .progress import Reporter
from .runtime.cache import remove_checkpoints
from .runtime.devices import select_torch_device
from .sources.base import Source
from .sources.cost import walk_cost
from .training.checkpoint import Checkpoint
from .training.learner import Learner, density_class
from .training.loop import DivergedError, learned_arrays
from .training.settings import BakeSettings

_MEASURING_WALKS = 2_000_000
_TRAINING_SHARE = 0.75
"""Of a bake's time, for the progress bar."""
_FINISHING_STEPS = 3500
"""What measuring and fitting one side of one level cost, in steps of training."""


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
    if source.palette.dyes and settings.model != "mixture":
        raise PureSampleError(
            "The source has dyes, which only the mixture model keeps. Choose that model, or give "
            f"plain colours in place of {', '.join(source.palette.dyes)}."
        )
    reporter.progress("Tracing the first walks", 0)
    device = select_torch_device(settings.device)
    levels = {SMOOTH: 0, DETAIL: settings.texture} if settings.texture else {SMOOTH: 0}
    cost, dyed = walk_cost(source), bool(source.palette.dyes)
    plans = {size: settings.plan(size > 0, device, cost, dyed) for size in levels.values()}
    checkpoints = [_checkpoint(source, settings, *level, device) for level in plans.items()]
    saved = [checkpoint.path for checkpoint in checkpoints if checkpoint]
    care = min(settings.effort, 1) * (0.25 if settings.quality == "draft" else 1)
    steps = [plan.steps for plan in plans.values()]
    clock = _Clock(
        reporter, steps, _FINISHING_STEPS * care * len(levels) * (1 + settings.transmission)
    )
    arrays: dict[str, np.ndarray] = {}
    try:
        for clock.level, (prefix, texture) in enumerate(levels.items()):
            plan, checkpoint = plans[texture], checkpoints[clock.level]
            learned = _learn(source, settings, texture, plan, device, clock, checkpoint)
            arrays |= {prefix + name: array for name, array in learned.items()}
    except (DivergedError, torch.linalg.LinAlgError):
        remove_checkpoints(saved)
        raise DivergedError from None

    reporter.progress("Measuring against fresh walks", _TRAINING_SHARE, clock.finishing_seconds)
    count = max(2**15, round(_MEASURING_WALKS * care / max(1, cost - 0.5)))
    material = Material(blank_header(source, settings), arrays)

    def measured() -> Material:
        result = measure_material(material, source, count, settings.seed)
        left = clock.finishing_seconds / 2
        reporter.progress("Fitting closures for Cycles", (1 + _TRAINING_SHARE) / 2, left)
        return result

    material = fit_closures_beside(material, care, measured)
    hand_over(saved)
    return material.with_header(seconds=round(time.monotonic() - started, 1))


def _learn(
    source: Source,
    settings: BakeSettings,
    texture: int,
    plan: Plan,
    device: str,
    clock: "_Clock",
    checkpoint: Checkpoint | None,
) -> dict[str, np.ndarray]:
    density = density_class(settings.model)
    with tuned_for_small_batches(plan.groups * plan.group_size):
        seed, sheer = settings.seed, settings.transmission
        learner = Learner(source, density, plan, texture, seed, device, sheer)
        return learned_arrays(learner, clock.tick, checkpoint)


def _checkpoint(
    source: Source, settings: BakeSettings, texture: int, plan: Plan, device: str
) -> Checkpoint | None:
    """None where nothing tells this source from another."""
    if not source.fingerprint:
        return None
    choices = (settings.model, texture, settings.transmission, settings.seed, plan, device)
    return Checkpoint(type(source).__qualname__, source.fingerprint, *choices)


def blank_header(source: Source, settings: BakeSettings) -> Header:
    """Before anything is measured."""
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
    """Turns training's progress into the bake's. The time left grows when a round is added."""

    def __init__(self, reporter: Reporter, steps: list[int], finishing_steps: float) -> None:
        self._reporter, self._steps, self._finishing_steps = reporter, steps, finishing_steps
        self.level = 0
        self._last: tuple[float, float] | None = None
        self._seconds = self._steps_done = self._reported_at = 0.0

    @property
    def finishing_seconds(self) -> float:
        return self._seconds_for(self._finishing_steps)

    def tick(self, stage: str, fraction: float, steps_left: float) -> None:
        now = time.monotonic()
        fraction = (self.level + fraction) / len(self._steps) * _TRAINING_SHARE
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
