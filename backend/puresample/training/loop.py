"""Running a learner's stages: optimisers, schedule, divergence and checkpoints."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import torch

from ..errors import PureSampleError
from ..models.torch_parts import Stage
from ..optimisation.soap import Soap, linear_decay
from .checkpoint import Checkpoint
from .correction import WalkCensus
from .learner import Learner

_TEXTURE_LEARNING_RATE = 0.03
_ADAM_BETAS = (0.9, 0.999)
_WATCH_PERIOD = 10
"""Steps between looks at the loss, each of which waits for the device."""


class DivergedError(PureSampleError):
    def __init__(self) -> None:
        super().__init__(
            "Training diverged, so nothing was saved. Look for huge values in the tile's "
            "materials, or try another seed."
        )


Progress = Callable[[str, float, float], None]
"""Hears the stage, the fraction done, and the work that is known to be left, in steps."""


def learned_arrays(
    learner: Learner, on_progress: Progress = lambda *_: None, checkpoint: Checkpoint | None = None
) -> dict[str, np.ndarray]:
    """Train a level. Dr.Jit tabulates its correction while torch learns its albedo."""
    with ThreadPoolExecutor(1) as pool:
        corrections: list[Future[dict[str, np.ndarray]]] = []

        def correct() -> None:
            if learner.plan.corrects:
                lobes = _finite(learner.density.arrays())
                census = WalkCensus(learner.last_walks())
                corrections.append(pool.submit(census.correction, lobes))

        train(learner, on_progress, checkpoint, correct)
        arrays = learner.arrays()
        for correction in corrections:
            arrays |= correction.result()
    return _finite(arrays)


def _finite(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise DivergedError
    return arrays


def train(
    learner: Learner,
    on_progress: Progress = lambda *_: None,
    checkpoint: Checkpoint | None = None,
    after_rounds: Callable[[], None] = lambda: None,
) -> None:
    stages = list(learner.stages())
    saved = checkpoint.load(learner.random.device) if checkpoint else None
    first_stage, first_step = saved["position"] if saved else (0, 0)
    if saved:
        learner.restore(saved["learner"])
    for index, stage in enumerate(stages):
        if index == len(learner.plan.rounds):
            after_rounds()
        if index < first_stage:
            continue
        resumed = saved if index == first_stage else None
        if not resumed and stage.begin and not stage.begin():
            continue
        optimisers = _optimisers(learner, stage, first=index < len(learner.plan.rounds))
        for optimiser, state in zip(
            optimisers, resumed["optimisers"] if resumed else (), strict=False
        ):
            optimiser.restore(state)
        certain = sum(s.steps * s.step_cost for s in stages[index + 1 :] if not s.begin)
        for step in range(first_step if resumed else 0, stage.steps):
            loss = _step(learner, stage, step, optimisers)
            if step % _WATCH_PERIOD == 0:
                if not loss.isfinite():
                    raise DivergedError
                left = (stage.steps - step) * stage.step_cost + certain
                on_progress(stage.name, _fraction(stages, index, step), left)
                if checkpoint and checkpoint.due:
                    checkpoint.save(_snapshot(learner, optimisers, (index, step + 1)))
    # What follows may be interrupted too.
    if checkpoint:
        checkpoint.save(_snapshot(learner, [], (len(stages), 0)))


def _fraction(stages: list[Stage], index: int, step: int) -> float:
    """A round that may never come counts only as much as the first."""
    work = [(stages[0] if stage.begin else stage).steps * stage.step_cost for stage in stages]
    return (sum(work[:index]) + work[index] * step / stages[index].steps) / sum(work)


def _optimisers(learner: Learner, stage: Stage, first: bool) -> list[Soap]:
    parameters, rate = stage.network.parameters(), stage.learning_rate
    if first and learner.plan.adam:
        optimisers = [Soap(parameters, rate, _ADAM_BETAS, rotate=False)]
    else:
        optimisers = [Soap(parameters, rate)]
    if first and learner.texture.channels:
        optimisers.append(Soap(learner.texture.parameters(), _TEXTURE_LEARNING_RATE, _ADAM_BETAS))
    return optimisers


def _step(learner: Learner, stage: Stage, step: int, optimisers: list[Soap]) -> torch.Tensor:
    loss = stage.loss(step)
    loss.backward()
    for optimiser in optimisers:
        optimiser.step(linear_decay(step, stage.steps) ** stage.decay)
    return loss.detach()


def _snapshot(learner: Learner, optimisers: list[Soap], position: tuple[int, int]) -> dict:
    states = [optimiser.state() for optimiser in optimisers]
    return {"position": position, "learner": learner.state(), "optimisers": states}
