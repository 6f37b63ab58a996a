"""The sizes and schedule of one bake."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple


class Shape(NamedTuple):
    """Of a network: its hidden layers, and whether a residual layer follows them."""

    width: int
    depth: int
    residual: bool = False


_SMALL, _MEDIUM = Shape(32, 3), Shape(64, 3)


@dataclass(frozen=True)
class Plan:
    steps: int
    """Of the first round."""
    groups: int
    """Groups in a step's batch. The walks of a group share an incident direction."""
    group_size: int
    shape: Shape
    learning_rate: float = 3e-3
    decay: float = 1
    """The rate falls to zero as this power of the steps left. A higher one settles for longer."""
    adam: bool = False
    """Plain Adam, as in the paper, instead of SOAP."""
    reuse: float = 2
    """How many times a cheap walk is trained on, on average."""
    albedo_shape: Shape = _SMALL
    albedo_steps: int = 1200
    albedo_rate: float = 3e-3
    """A higher one finds finer detail, but needs thousands of steps to settle."""
    run: int = 1
    """Groups in a row that share their light and dyes, so that their mean is the whole tile's."""
    latent_channels: int = 16
    smoothness: float = 0.1
    """The weight of the latent texture's total variation."""
    lobes: int = 0
    rounds: tuple[int, ...] = (1,)
    """Their lengths, over the first one's. From the third on they have to be earned."""
    worthwhile_gain: float = 0.0
    """The fall of the loss on held-out walks that earns the last round. Shorter ones need less."""
    kept_lobes: int = 0
    """After the first round; 0 for all. The best of many do better than few from the start."""
    most_lobes: int = 0
    """Rounds that gain much add lobes, up to this number."""
    crowd: int = 0
    """With more lobes than this, a step draws fewer groups and takes no longer; 0 for no limit."""
    symmetry_walks: int = 0
    """With these a smooth level looks for the tile's symmetry, and learns one wedge of it."""
    corrects: bool = False
    """Whether what the lobes miss is tabulated afterwards, which takes millions of walks."""
    distilled_shape: Shape = _MEDIUM
    distilled_steps: int = 0

    @property
    def round_steps(self) -> list[int]:
        return [self.steps * times for times in self.rounds]

    def groups_with(self, lobes: int) -> int:
        return self.groups * self.crowd // lobes if lobes > self.crowd > 0 else self.groups

    def for_a_gpu(self) -> "Plan":
        """There a step's time is that of launching its operations, whatever their size."""
        return replace(self, steps=math.ceil(self.steps / 2), groups=4 * self.groups, crowd=0)

    def with_rounds_up_to(self, longest: int) -> "Plan":
        return replace(self, rounds=tuple(sorted({min(times, longest) for times in self.rounds})))

    def for_both_sides(self) -> "Plan":
        """Light from two sides, leaving by two, is four times as much to learn."""
        width, depth, residual = self.albedo_shape
        return replace(
            self,
            lobes=math.ceil(self.lobes * 2 / 3),
            albedo_shape=Shape(width * 4 // 3, depth + 1, residual),
            albedo_steps=self.albedo_steps * 3,
        )

    def scaled(self, effort: float) -> "Plan":
        return replace(
            self,
            steps=max(1, round(self.steps * effort)),
            albedo_steps=max(1, round(self.albedo_steps * effort**0.5)),
            distilled_steps=max(1, round(self.distilled_steps * effort)),
            symmetry_walks=math.ceil(self.symmetry_walks * effort),
        )


def paper_plan(textured: bool) -> Plan:
    """500 epochs of 4096 × 5000 walks. The paper gives no batch size; ours is 65,536 walks."""
    return Plan(
        steps=500 * 4096 * 5000 // 65536,
        groups=4096,
        group_size=16,
        shape=Shape(128, 5, residual=True) if textured else Shape(64, 5),
        adam=True,
        reuse=20,
        albedo_shape=Shape(128, 5, residual=True) if textured else Shape(32, 2),
        albedo_steps=3000,
        latent_channels=32,
        lobes=32 if textured else 64,
        distilled_shape=Shape(128, 5),
        distilled_steps=10_000,
    )
