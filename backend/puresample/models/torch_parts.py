"""What the torch halves of the models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import hardswish, linear, silu

from .encoding import harmonics
from .plan import Plan, Shape


@dataclass(frozen=True)
class Task:
    """What a level's networks are given, and have to tell apart."""

    context: int = 0
    """This counts the inputs beside the direction: latents, the relief's, the side, and sliders."""
    textured: bool = False
    dyes: int = 0
    sliders: int = 0
    sides: int = 1

    @property
    def events(self) -> int:
        """Light is reflected, and with two sides it may also be scattered through or untouched."""
        return 2 * self.sides - 1

    @property
    def is_by_direction(self) -> bool:
        """Tell whether what a level learns depends on nothing but the direction of the light."""
        return not (self.textured or self.dyes or self.sliders)


@dataclass(kw_only=True)
class Batch:
    """Groups of walks. Directions on the far side of the tile are mirrored upwards."""

    wi: Tensor
    """[group, 3]"""
    context: Tensor
    """[group, input]"""
    origin: Tensor
    """[group, 2]: `wi` on the plane. The mirror direction is opposite."""
    features: Tensor
    """[group, 3, feature]: of the group's dyes, in each colour channel."""
    albedos: Tensor
    """[group, event, 3]: the mean weight that is reflected, scattered through and untouched."""
    scale: Tensor
    """[group, 3]: about the albedo, so that dark colours learn as fast as bright ones."""
    points: Tensor
    """[group, 2, walk]: exit directions, on the plane."""
    weights: Tensor
    """[group, side, 3, walk]: the light that is reflected and scattered through, over `scale`."""
    run: int = 1
    """Above 1, the mean over so many texels in a row is to be learned too."""


@dataclass(kw_only=True)
class Stage:
    """A run of optimiser steps."""

    name: str
    steps: int
    network: nn.Module
    loss: Callable[[int], Tensor]
    learning_rate: float
    step_cost: float = 1.0
    """The progress bar counts one of its steps as so many steps of the density."""
    decay: float = 1.0
    begin: Callable[[], int] | None = None
    """A stage that may be cut short has this function, which readies it and gives its steps."""


Conditions = Callable[[int, torch.Generator], tuple[Tensor, Tensor]]
"""It draws a number of incident directions, and of contexts from the frozen texture."""


class TrainableDensity(nn.Module, ABC):
    has_albedo = False
    """Its loss may teach it the albedo too, and then no albedo network is needed."""
    step_work = 1.0
    """A step is so many times the work that it would be on a tile without dyes or transmission."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan

    @property
    def lobes(self) -> int:
        return 0

    def start_from(self, albedos: Tensor, undyed: Tensor) -> None:
        """Take a first guess of the albedos in mid grey, [event, 3], and of their undyed part."""

    def refit_size(self, batch: Batch, least: int, most: int) -> None:
        """Keep as many lobes for the next round as `batch` uses, within these bounds."""

    def resize_for(self, state: Mapping[str, Tensor]) -> None:
        """Take the size that it had when `state` was saved."""

    @abstractmethod
    def loss(self, batch: Batch, random: torch.Generator) -> Tensor: ...

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """Give the arrays that a file stores."""

    def later_stages(self, conditions: Conditions, random: torch.Generator) -> Iterator[Stage]:
        """Yield the stages that follow the rounds."""
        return iter(())


class Mlp(nn.Module):
    """The network that `material.network` describes."""

    seen: Tensor | None
    """Where it is 0, the last layer has no weight."""

    def __init__(self, inputs: int, shape: Shape, outputs: int, compact: bool = False) -> None:
        super().__init__()
        self.activation = hardswish if compact else silu
        widths = [inputs] + [shape.width] * (shape.depth + shape.residual)
        self.hidden = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.head = nn.Linear(shape.width, outputs)
        self.register_buffer("seen", None)
        self.residual = [shape.depth] if shape.residual else []
        for layer in self.hidden:
            nn.init.kaiming_uniform_(layer.get_parameter("weight"))
        self.head.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        for index, layer in enumerate(self.hidden):
            active = self.activation(layer(x))
            x = x + active if index in self.residual else active
        return linear(x, self._head_weight(), self.head.bias)

    def _head_weight(self) -> Tensor:
        return self.head.weight if self.seen is None else self.head.weight * self.seen

    def with_tangents(self, x: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        """Give the output, and its Jacobian times each of `tangents`, without a gradient.

        The activation must be SiLU.
        """
        for index, layer in enumerate(self.hidden):
            summed = layer(x)
            with torch.no_grad():
                gate = summed.sigmoid()
                slope = gate * (1 + summed * (1 - gate))
                pushed = linear(tangents, layer.get_parameter("weight")) * slope
            skip = index in self.residual
            x, tangents = (x + silu(summed), tangents + pushed) if skip else (silu(summed), pushed)
        return self.head(x), linear(tangents, self.head.weight.detach())

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        stored = {
            f"{name}.{index}.{part}": value.detach().cpu().numpy().astype(np.float16)
            for index, layer in enumerate([*self.hidden, self.head])
            for part, value in layer.named_parameters()
        }
        head = self._head_weight().detach().cpu().numpy()
        stored[f"{name}.{len(self.hidden)}.weight"] = head.astype(np.float16)
        if self.residual:
            stored[f"{name}.residual"] = np.array(self.residual, dtype=np.uint8)
        return stored


def encode(direction: Tensor) -> Tensor:
    """Give the spherical harmonics, [n, HARMONICS], of directions, [n, 3]."""
    return _monomials(direction).T @ _harmonic_factors(direction.device)


def _monomials(direction: Tensor) -> Tensor:
    """Give [35, n]: all products of up to four coordinates."""
    linear = nn.functional.pad(direction.T, (0, 0, 0, 1), value=1)
    return linear.index_select(0, _factor_rows(direction.device)).unflatten(0, (4, -1)).prod(0)


@cache
def _factor_rows(device: torch.device) -> Tensor:
    return torch.tensor([*combinations_with_replacement(range(4), 4)], device=device).T.flatten()


@cache
def _harmonic_factors(device: torch.device) -> Tensor:
    """As a matrix product, the harmonics are a few operations in place of fifty."""
    points = np.random.default_rng(0).uniform(-1, 1, (128, 3))
    terms, values = (
        _monomials(torch.from_numpy(points)).numpy().T,
        np.stack(harmonics(list(points.T)), -1),
    )
    return torch.from_numpy(np.linalg.lstsq(terms, values, 1e-9)[0].round(9)).float().to(device)
