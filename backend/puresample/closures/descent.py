"""This module fits a model of closures by gradient descent."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from threading import Event

import numpy as np
import torch
from torch import Tensor

from ..optimisation.soap import Soap
from .comparison import Comparison
from .formulas import spiral
from .model import ClosureModel
from .samples import Samples

MEAN_TEXELS = 32
"""The mean over the tile is estimated from this many positions."""
_MEAN_VIEWS, _MEAN_WEIGHT, _MEAN_FROM = 8, 6.0, 0.4
_TRIAL_SHARE = 0.15
_HANDICAPS = {"GGX": 1.0, "BECKMANN": 1.05}
"""Several Beckmann lobes can imitate one GGX lobe in a trial, but the penalties take them away."""

Measure = Callable[[Comparison], Tensor]


@dataclass(frozen=True)
class Examples:
    """Examples are groups of samples, with the inputs that the model gets for each group."""

    samples: Samples
    inputs: list[Tensor]

    def __getitem__(self, groups: Tensor | slice) -> "Examples":
        return Examples(samples=self.samples[groups], inputs=[each[groups] for each in self.inputs])

    def compare(self, model: ClosureModel, points: np.ndarray) -> Comparison:
        comparison: Comparison = model(self.samples, self.inputs, torch.from_numpy(points))
        return comparison


@dataclass(frozen=True)
class WholeTile:
    """This is the target for the detail's mean, which must be as bright as the smooth level."""

    samples: Samples
    inputs: list[Tensor]
    """The model's inputs are given for `MEAN_TEXELS` positions in each group."""

    def loss(self, model: ClosureModel, rng: np.random.Generator) -> Tensor:
        chosen = torch.from_numpy(rng.integers(len(self.samples.wi), size=_MEAN_VIEWS))
        places = (chosen[:, None] * MEAN_TEXELS + torch.arange(MEAN_TEXELS)).ravel()
        inputs = [each[places] for each in self.inputs]
        runs = Examples(samples=self.samples[places // MEAN_TEXELS], inputs=inputs)
        # This error has no use for the albedo, so one point of quadrature will do.
        gaps = runs.compare(model, spiral(1)).tile_mean_error(MEAN_TEXELS)
        return _MEAN_WEIGHT * gaps @ _importance(self.samples)[chosen] / _MEAN_VIEWS


@dataclass(frozen=True)
class TrainingSet:
    """A training set holds all that one side of one level is fitted to."""

    examples: Examples
    """These are trained on. They are in random colourways."""
    held_out: Examples
    """These only measure the error. They are in the colourway of the bake."""
    whole: WholeTile | None
    """Only a detail level that has a smooth level beside it has this target."""


@dataclass(frozen=True)
class Schedule:
    """A schedule holds the settings of the optimiser and the weights of the loss."""

    steps: int
    effort_exponent: float
    """An effort below 1 scales the steps by this power of it. Fewer would wash the colours out."""
    batch: int
    learning_rate: float
    quadrature: int
    """A lobe's albedo is integrated with this many points."""
    errors: Mapping[Measure, float]
    """Each of these errors enters the loss with its weight."""
    costs: Mapping[Measure, float]
    """These penalties on Cycles' time enter the loss only after the lobes have settled."""

    def with_cost(self, measure: Measure, weight: float) -> "Schedule":
        return replace(self, costs={**self.costs, measure: weight})


def descend(
    start: ClosureModel,
    distributions: Sequence[str],
    schedule: Schedule,
    data: TrainingSet,
    rng: np.random.Generator,
    stop: Event,
) -> ClosureModel:
    """Train briefly with each microfacet distribution, and give the best one the other steps."""
    trial_steps = math.ceil(schedule.steps * _TRIAL_SHARE)
    trials = [_Run(start, distribution, schedule, data.whole) for distribution in distributions]
    for trial in trials:
        trial.advance(data.examples, range(trial_steps), rng, stop)
    best = min(trials, key=lambda trial: trial.score(data.held_out))
    best.advance(data.examples, range(trial_steps, schedule.steps), rng, stop)
    return best.model


@torch.no_grad()
def error(model: ClosureModel, examples: Examples) -> float:
    """Return the share of the light that goes elsewhere: half the L1 distance over the albedo."""
    distance = examples.compare(model.eval(), spiral(96)).distance().sum()
    return max(0.0, float(distance / (2 * examples.samples.albedo.sum() + 1e-3)))


class _Run:
    """A run trains one copy of a model with one microfacet distribution."""

    def __init__(
        self, start: ClosureModel, distribution: str, schedule: Schedule, whole: WholeTile | None
    ) -> None:
        self.model, self._schedule, self._whole = copy.deepcopy(start), schedule, whole
        self.model.distribution = distribution
        self._optimiser = Soap(self.model.parameters(), schedule.learning_rate, period=8)

    @torch.no_grad()
    def score(self, examples: Examples) -> float:
        """Return the error in dim directions above all, since the distributions differ in tails."""
        contrast = examples.compare(self.model.eval(), spiral(16)).contrast().sum()
        return _HANDICAPS[self.model.distribution] * float(contrast)

    def advance(
        self, examples: Examples, steps: range, rng: np.random.Generator, stop: Event
    ) -> None:
        schedule, importance = self._schedule, _importance(examples.samples)
        for step in steps:
            if stop.is_set():
                raise CancelledError
            progress = step / schedule.steps
            chosen = torch.from_numpy(rng.integers(len(importance), size=schedule.batch))
            points = spiral(schedule.quadrature, rng.uniform(0, 2 * np.pi))
            # Faint lobes count at first, so that they can grow.
            seen = examples[chosen].compare(self.model.train(progress < 0.6), points)
            measures = {**schedule.errors, **(schedule.costs if progress > _TRIAL_SHARE else {})}
            loss = torch.stack([factor * each(seen) for each, factor in measures.items()]).sum(0)
            loss = loss @ importance[chosen] / schedule.batch
            # This term doubles a step's time, and momentum carries it over the steps between.
            if self._whole and progress > _MEAN_FROM and step % 2:
                loss = loss + self._whole.loss(self.model, rng)
            loss.backward()
            if torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0).isfinite():
                self._optimiser.step(min((step + 1) / 10, 1 - progress))
            self.model.zero_grad()


def _importance(samples: Samples) -> Tensor:
    """Return each group's weight in the loss, which makes errors relative to brightness."""
    brightness = samples.albedo.sum(1)
    # A dark colourway matters as much as a light one.
    colourway = samples.colourway.long()
    usual = (colourway.bincount(brightness) / colourway.bincount())[colourway] + 1e-4
    scale = (brightness + 0.25 * usual + 2e-3) / 1.25 if samples.features.shape[-1] else usual
    # Grazing views are many, and cover little of a picture.
    return torch.as_tensor((samples.wi[:, 2] / 0.3).clamp(max=1).square() / scale)
