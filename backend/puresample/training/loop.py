"""Running a learner's stages: optimisers, schedule, divergence and checkpoints."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from ..errors import PureSampleError
from ..models.torch_parts import Stage
from ..optimisation.soap import Soap, linear_decay
from .checkpoint import Checkpoint
from .correction import WalkCensus
from .learner import Learner

_TEXTURE_LEARNING_RATE = 0.03
_ADAM_BETAS = (0.9, 0.999)
_HURRIED_STEPS = 150
_WATCH_PERIOD = 10
"""The loss is looked at only every so many steps, since each look waits for the device."""


class DivergedError(PureSampleError):
    def __init__(self) -> None:
        super().__init__(
            "Training diverged, so nothing was saved. Look for huge values in the tile's "
            "materials, or try another seed."
        )


class Snapshot(NamedTuple):
    """A moment of a level's training."""

    stage: str
    fraction: float
    steps_left: float
    """This counts only the work that is certain to come."""
    arrays: Callable[[], dict[str, np.ndarray]]
    """This gives the level as it has been learned so far. Call it before training goes on."""


def train(
    learner: Learner, checkpoint: Checkpoint | None = None, hurry: Event | None = None
) -> Iterator[Snapshot]:
    """Train a level, and yield a snapshot every few steps. The last one has the finished level.

    Once `hurry` is set, no new round begins, and each other stage settles within a few steps.
    """
    hurry = hurry or Event()
    saved = checkpoint.load(learner.random.device) if checkpoint else None
    first_stage = saved["position"][0] if saved else 0
    if saved:
        learner.restore(saved["learner"])
    stages = list(learner.stages())
    with ThreadPoolExecutor(1) as pool:
        correction = None
        for index in range(len(stages)):
            if index == len(learner.round_steps):
                correction = _start_correction(learner, pool)
            if index >= first_stage:
                resumed = saved if index == first_stage else None
                yield from _run_stage(learner, stages, index, resumed, checkpoint, hurry)
        # What follows may be interrupted too.
        if checkpoint and not hurry.is_set():
            checkpoint.save(_saved_state(learner, [], (len(stages), 0)))
        arrays = _finite(learner.arrays() | (correction.result() if correction else {}))
    yield Snapshot(stage=stages[-1].name, fraction=1, steps_left=0, arrays=lambda: arrays)


def _start_correction(
    learner: Learner, pool: ThreadPoolExecutor
) -> Future[dict[str, np.ndarray]] | None:
    """Have Dr.Jit tabulate what the lobes miss, while torch learns the albedo."""
    # A table knows two directions and nothing else.
    if not (learner.plan.corrects and learner.task.is_by_direction and learner.task.sides == 1):
        return None
    lobes = _finite(learner.density.arrays())
    return pool.submit(WalkCensus(learner.last_walks()).correction, lobes)


def _finite(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise DivergedError
    return arrays


def _run_stage(
    learner: Learner,
    stages: list[Stage],
    index: int,
    resumed: dict | None,
    checkpoint: Checkpoint | None,
    hurry: Event,
) -> Iterator[Snapshot]:
    stage = stages[index]
    end = stage.steps if resumed or not stage.begin else 0 if hurry.is_set() else stage.begin()
    if not end:
        return
    stage = stages[index] = replace(stage, steps=end)
    optimisers = _optimisers(learner, stage, is_round=index < len(learner.round_steps))
    for optimiser, state in zip(optimisers, resumed["optimisers"] if resumed else (), strict=False):
        optimiser.restore(state)
    certain = sum(later.steps * later.step_cost for later in stages[index + 1 :] if not later.begin)
    for step in range(resumed["position"][1] if resumed else 0, stage.steps):
        share = linear_decay(step, stage.steps) ** stage.decay
        if hurry.is_set():
            end = min(end, step + round(_HURRIED_STEPS / stage.step_cost))
        if end < stage.steps:
            share *= (end - step) * stage.step_cost / _HURRIED_STEPS
        if step == end:
            return
        loss = stage.loss(step)
        loss.backward()
        for optimiser in optimisers:
            optimiser.step(share)
        if step % _WATCH_PERIOD:
            continue
        if not loss.isfinite():
            raise DivergedError
        yield Snapshot(
            stage=stage.name,
            fraction=_fraction(stages, index, step),
            steps_left=(end - step) * stage.step_cost + certain,
            arrays=learner.arrays,
        )
        if checkpoint and checkpoint.due and not hurry.is_set():
            checkpoint.save(_saved_state(learner, optimisers, (index, step + 1)))


def _fraction(stages: list[Stage], index: int, step: int) -> float:
    """Give the share that is done. A round that may never come counts as much as the first."""
    work = [(stages[0] if stage.begin else stage).steps * stage.step_cost for stage in stages]
    return (sum(work[:index]) + work[index] * step / stages[index].steps) / sum(work)


def _optimisers(learner: Learner, stage: Stage, is_round: bool) -> list[Soap]:
    parameters, rate = stage.network.parameters(), stage.learning_rate
    if is_round and learner.plan.adam:
        optimisers = [Soap(parameters, rate, _ADAM_BETAS, rotate=False)]
    else:
        optimisers = [Soap(parameters, rate)]
    if is_round and learner.texture.channels:
        optimisers.append(Soap(learner.texture.parameters(), _TEXTURE_LEARNING_RATE, _ADAM_BETAS))
    return optimisers


def _saved_state(learner: Learner, optimisers: list[Soap], position: tuple[int, int]) -> dict:
    states = [optimiser.state() for optimiser in optimisers]
    return {"position": position, "learner": learner.state(), "optimisers": states}
