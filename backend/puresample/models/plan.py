"""The sizes of a level's networks and batches, and how long it trains."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

_REQUIRED_ROUNDS = 3
_LEAST_GROWTH = 1.5
"""A round restarts the learning rate, which pays only if it is so much longer than the last."""


class Shape(NamedTuple):
    """A network has `depth` hidden layers of one `width`, and perhaps a residual layer more."""

    width: int
    depth: int
    residual: bool = False


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """A level trains in rounds, until its budget is spent or a round gains too little.

    The unit of work is one step on a plain tile with short walks.
    """

    steps: int
    """The first round has this many steps, if the budget allows."""
    rounds: tuple[int, ...] = (1,)
    """These are the rounds' lengths, as multiples of the first."""
    budget: float = math.inf
    least_gain: float = 0.0
    """A round runs if the last one lowered the held-out loss by this for each unit of its work."""

    def round_steps(self, step_work: float = 1.0) -> list[int]:
        """Give the steps of the rounds that the budget covers, where a step is `step_work`."""
        affordable = self.budget / step_work
        first = max(1, int(min(self.steps, affordable / sum(self.rounds[:_REQUIRED_ROUNDS]))))
        steps = [first * times for times in self.rounds[:_REQUIRED_ROUNDS]]
        for times in self.rounds[_REQUIRED_ROUNDS:]:
            length = int(min(first * times, affordable - sum(steps)))
            if length >= _LEAST_GROWTH * steps[-1]:
                steps.append(length)
        return steps

    def justified(self, index: int, gain: float, step_work: float, may_halve: bool) -> int:
        """Give the steps of round `index` after a round with this `gain`: all, half or none."""
        steps = self.round_steps(step_work)
        choices, half = [steps[index]], steps[index] // 2
        if may_halve and index >= _REQUIRED_ROUNDS and half >= _LEAST_GROWTH * steps[index - 1]:
            choices.append(half)
        return next((each for each in choices if gain >= self.least_gain * each * step_work), 0)

    def scaled(self, factor: float) -> "Schedule":
        return replace(
            self,
            steps=max(1, round(self.steps * factor)),
            budget=self.budget * factor,
            least_gain=self.least_gain / factor,
        )


@dataclass(frozen=True, kw_only=True)
class Lobes:
    """How many lobes a mixture has, and how that changes between rounds."""

    first: int = 0
    kept: int = 0
    """The best so many go on after the first round. With 0, their number never changes."""
    most: int = 0
    splitting_gains: tuple[float, ...] = (math.inf,) * 3
    """After each round, a gain in held-out loss above this splits the lobes up to `most`."""
    full_batch: int = 0
    """With more lobes than this, a step draws fewer groups and takes no longer. 0 is no limit."""


_SMALL, _MEDIUM = Shape(32, 3), Shape(64, 3)


@dataclass(frozen=True, kw_only=True)
class Plan:
    schedule: Schedule
    groups: int
    """A step's batch has this many groups. The walks of a group share an incident direction."""
    group_size: int
    shape: Shape
    learning_rate: float = 3e-3
    decay: float = 1
    """The rate falls to zero as this power of the steps left. A higher one settles for longer."""
    adam: bool = False
    """The optimiser is plain Adam, as in the paper, instead of SOAP."""
    reuse: float = 2
    """A short walk is trained on this many times, on average."""
    albedo_shape: Shape = _SMALL
    albedo_steps: int = 1200
    albedo_rate: float = 3e-3
    """A higher rate finds finer detail, but needs thousands of steps to settle."""
    run: int = 1
    """So many groups in a row share their light and dyes, so their mean is the whole tile's."""
    latent_channels: int = 16
    smoothness: float = 0.1
    """The loss counts the latent texture's total variation with this weight."""
    lobes: Lobes = Lobes()
    symmetry_walks: int = 0
    """A smooth level looks for the tile's symmetry with this many walks, and learns one wedge."""
    corrects: bool = False
    """What the lobes miss is tabulated afterwards, if they depend on the direction alone."""
    distilled_shape: Shape = _MEDIUM
    distilled_steps: int = 0

    def groups_with(self, lobes: int) -> int:
        full = self.lobes.full_batch
        return self.groups * full // lobes if lobes > full > 0 else self.groups

    def for_a_gpu(self) -> "Plan":
        """On a GPU, a step's time is that of launching its operations, whatever their size."""
        lobes = replace(self.lobes, full_batch=0)
        return replace(
            self, schedule=self.schedule.scaled(0.5), groups=4 * self.groups, lobes=lobes
        )

    def scaled(self, effort: float) -> "Plan":
        return replace(
            self,
            schedule=self.schedule.scaled(effort),
            albedo_steps=max(1, round(self.albedo_steps * effort**0.5)),
            distilled_steps=max(1, round(self.distilled_steps * effort)),
            symmetry_walks=math.ceil(self.symmetry_walks * effort),
        )


class Plans(NamedTuple):
    """A model has these plans for each quality."""

    whole: Plan
    """This is for the only level of a material without a texture."""
    far: Plan
    """This is for the smooth level of a textured material, which shows only from afar."""
    detail: Plan

    @staticmethod
    def of(whole: Plan, detail: Plan, far_budget: float | None = None) -> "Plans":
        """Make the plan for afar a shorter one than `whole`, without tables."""
        far = replace(whole.scaled(0.7), corrects=False, symmetry_walks=whole.symmetry_walks)
        schedule = replace(far.schedule, budget=far_budget or far.schedule.budget)
        return Plans(whole, replace(far, schedule=schedule), detail)


# The paper trains for 500 epochs of 4096 × 5000 walks. It gives no batch size; ours is 65,536.
_PAPER = Plan(
    schedule=Schedule(steps=500 * 4096 * 5000 // 65536),
    groups=4096,
    group_size=16,
    shape=Shape(64, 5),
    adam=True,
    reuse=20,
    albedo_shape=Shape(32, 2),
    albedo_steps=3000,
    latent_channels=32,
    lobes=Lobes(first=64),
    distilled_shape=Shape(128, 5),
    distilled_steps=10_000,
)
_WIDE = Shape(128, 5, residual=True)
PAPER_PLANS = Plans(
    whole=_PAPER,
    far=_PAPER,
    detail=replace(_PAPER, shape=_WIDE, albedo_shape=_WIDE, lobes=Lobes(first=32)),
)
