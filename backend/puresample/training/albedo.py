"""The albedo network: the share of the light that is reflected, scattered through and untouched."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from ..material.pinned import HARMONICS, MAX_DYE_EXPONENT
from ..material.symmetry import Symmetry
from ..models.plan import Shape
from ..models.torch_parts import Batch, Mlp, Task, encode
from .brightness import Brightness

_RINGS, _SECTORS = 64, 96
_SLOPE_UNIT = 0.3
"""A dark dye has a large logarithm, so the slopes on it have to move in small steps."""


class AlbedoNetwork(nn.Module):
    """Its outputs are in units of the first guess, so dark colours are precise and black is 0."""

    tally: Tensor
    white: Tensor
    units: Tensor

    def __init__(self, shape: Shape, task: Task, guess: Brightness, symmetry: Symmetry) -> None:
        super().__init__()
        self._task, self._symmetry = task, symmetry
        amounts, slopes = guess.amounts.cpu(), guess.slopes.cpu().expand(len(guess.amounts), -1, -1)
        start = torch.cat([amounts, slopes], 1)
        units = torch.cat([_amount_units(amounts), torch.full_like(slopes, _SLOPE_UNIT)], 1)
        self._layout = start.shape
        # Light from two sides, leaving by two, is four times as much to learn.
        if task.sides > 1:
            shape = shape._replace(width=shape.width * 4 // 3, depth=shape.depth + 1)
        self.network = Mlp(HARMONICS + task.context, shape, start.numel())
        nn.init.zeros_(self.network.head.weight)
        self.network.head.bias.data = (start / (units + 1e-20)).flatten()
        self.register_buffer("units", units.flatten())
        self.register_buffer("white", guess.white.cpu())
        cells = task.sides * _RINGS * _SECTORS
        columns = 4 + 3 * len(amounts)
        self.register_buffer("tally", torch.zeros(cells, columns, dtype=torch.float64))

    def loss(self, batch: Batch, random: torch.Generator) -> Tensor:
        """The loss is squared, since the paper's L1 finds the median of noisy estimates."""
        copy = torch.randint(
            self._symmetry.order, (len(batch.wi),), generator=random, device=random.device
        )
        outputs = self.network(self._inputs(batch.wi, batch.context, copy)) * self.units
        amounts, slopes = outputs.view(-1, *self._layout).split([3, len(self.white)], 2)
        if self._task.dyes:
            exponents = (batch.features - self.white)[:, None] @ slopes
            amounts = amounts * exponents.clamp(max=MAX_DYE_EXPONENT).exp()
        albedos = amounts.sum(-1)
        # Scattered light is judged against its own brightness, and untouched light against all.
        scattered = albedos[:, :2].detach().clamp(min=0).sum(1)
        scale = ((batch.scale + scattered) / 2)[:, None].repeat(1, self._layout[0], 1)
        scale[:, 2:] += self.units.view(self._layout)[2:, :3, 0]
        return ((albedos - batch.albedos) / scale).square().mean()

    def add_to_tally(self, wi: Tensor, back: Tensor, albedos: Tensor) -> None:
        """Sums by direction let a plain material learn from every walk in fixed memory."""
        ring = (wi[:, 2].acos() * (_RINGS * 2 / math.pi)).long().clamp(max=_RINGS - 1)
        sector = (torch.atan2(wi[:, 1], wi[:, 0]) * (_SECTORS / math.tau)).floor().long() % _SECTORS
        rows = torch.cat([wi, albedos.flatten(1), torch.ones_like(wi[:, :1])], -1)
        cell = (back[:, 0].long() * _RINGS + ring) * _SECTORS + sector
        self.tally.index_add_(0, cell, rows.double())

    def tally_loss(self, count: int, random: torch.Generator) -> Tensor:
        """Give the loss on random cells of the tally, to which nothing may be added any more."""
        cells = len(self._tallied[0])
        rows = torch.randint(cells, (count,), generator=random, device=random.device)
        inputs, target, trust = (part.index_select(0, rows) for part in self._tallied)
        return (trust * (self.network(inputs) - target).square()).mean()

    def _inputs(self, wi: Tensor, context: Tensor, copy: Tensor) -> Tensor:
        """Encode `wi` in the wedge `copy`. From one wedge alone, its edges would be guesswork."""
        if self._symmetry.order > 1:
            turns, (x, y, z) = self._symmetry.turns, wi.unbind(-1)
            y, angle = torch.where(copy < turns, y, -y), copy * (math.tau / turns)
            sine, cosine = angle.sin(), angle.cos()
            wi = torch.stack([cosine * x - sine * y, sine * x + cosine * y, z], -1)
        return torch.cat([encode(wi), context], -1)

    @cached_property
    def _tallied(self) -> tuple[Tensor, Tensor, Tensor]:
        """Give the inputs, the target and its weight for each cell of the tally in each wedge."""
        filled = self.tally[:, -1].nonzero()[:, 0]
        copies = torch.arange(self._symmetry.order, device=filled.device)
        cells, copy = torch.cartesian_prod(filled, copies).T
        wi, albedos, groups = self.tally[cells].float().split([3, 3 * self._layout[0], 1], -1)
        side = torch.where(cells < _RINGS * _SECTORS, -1.0, 1.0)[:, None]
        inputs = self._inputs(nn.functional.normalize(wi), side[:, : self._task.sides - 1], copy)
        return inputs, albedos / groups / (self.units + 1e-9), groups / groups.mean()

    def arrays(self) -> dict[str, np.ndarray]:
        stored = self.network.arrays("albedo")
        head = f"albedo.{len(self.network.hidden)}"
        for name, value in self.network.head.named_parameters():
            stored[f"{head}.{name}"] = (value.detach().t() * self.units).t().cpu().numpy()
        return stored


def _amount_units(amounts: Tensor) -> Tensor:
    """Give the size of each output for `amounts`, [event, 3, term], over all directions.

    The term that meets no dye is all that is left of a black cloth, so it has a unit of its own.
    """
    units = amounts.sum(0).expand_as(amounts).clone()
    units[:2] = amounts[:2].sum(0)
    whole = units.sum(-1, keepdim=True)
    units[..., :1] += 1e-3 * whole
    units[..., 1:] = whole / 2
    return units
