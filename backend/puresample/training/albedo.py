"""The albedo network: the share of the light that is reflected, scattered through and untouched."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from ..material.dyes import albedo_terms, feature_count, white_features
from ..material.pinned import HARMONICS, MAX_DYE_EXPONENT
from ..material.symmetry import Symmetry
from ..models.plan import Shape
from ..models.torch_parts import Batch, Mlp, Task, encode

_RINGS, _SECTORS = 64, 96


class AlbedoNetwork(nn.Module):
    """Its outputs are relative to the mean albedo, so dark colours are precise and black is 0."""

    tally: Tensor
    white: Tensor

    def __init__(
        self, shape: Shape, task: Task, mean_albedos: Tensor, features: Tensor, symmetry: Symmetry
    ) -> None:
        super().__init__()
        self._scale, self._task, self._symmetry = mean_albedos.sum(0), task, symmetry
        start = torch.zeros(
            len(mean_albedos), 3 + feature_count(task.dyes), albedo_terms(task.dyes)
        )
        start[:, :3] = (mean_albedos / (self._scale + 1e-9)).cpu()[..., None] / start.shape[-1]
        if task.dyes:
            # Light that meets no dye, each dye once, all of them twice, and all of them often.
            start[:, 3 : 3 + task.dyes, 1:-2] = torch.eye(task.dyes)
            start[:, 3 : 3 + task.dyes, -2:] = torch.tensor([2.0, 6.0]) / task.dyes
            # The amounts are for white, and the means are over the darker dyes of `features`.
            from_white = features.cpu() - torch.tensor(white_features(task.dyes))
            start[:, :3] /= (from_white @ start[0, 3:]).exp().mean((0, 2))[:, None]
        self._layout = start.shape
        self.network = Mlp(HARMONICS + task.context, shape, start.numel())
        nn.init.zeros_(self.network.head.weight)
        self.network.head.bias.data = start.flatten()
        self.register_buffer("white", torch.tensor(white_features(task.dyes)))
        cells = task.sides * _RINGS * _SECTORS
        columns = 4 + mean_albedos.numel()
        self.register_buffer("tally", torch.zeros(cells, columns, dtype=torch.float64))

    def loss(self, batch: Batch, random: torch.Generator) -> Tensor:
        """Squared. The paper's L1 finds the median of noisy estimates, not their mean."""
        copy = torch.randint(
            self._symmetry.order, (len(batch.wi),), generator=random, device=random.device
        )
        outputs = self.network(self._inputs(batch.wi, batch.context, copy))
        amounts, slopes = outputs.view(-1, *self._layout).split([3, len(self.white)], 2)
        trust: Tensor | float = 1.0
        if self._task.dyes:
            exponents = (batch.features - self.white)[:, None] @ slopes
            amounts = amounts * exponents.clamp(max=MAX_DYE_EXPONENT).exp()
            trust = (self._scale / batch.scale).clamp(max=8)[:, None]
        return (trust * (amounts.sum(-1) - batch.albedos / (self._scale + 1e-9)).square()).mean()

    def add_to_tally(self, wi: Tensor, back: Tensor, albedos: Tensor) -> None:
        """Sums by direction let a plain material learn from every walk in fixed memory."""
        ring = (wi[:, 2].acos() * (_RINGS * 2 / math.pi)).long().clamp(max=_RINGS - 1)
        sector = (torch.atan2(wi[:, 1], wi[:, 0]) * (_SECTORS / math.tau)).floor().long() % _SECTORS
        rows = torch.cat([wi, albedos.flatten(1), torch.ones_like(wi[:, :1])], -1)
        cell = (back[:, 0].long() * _RINGS + ring) * _SECTORS + sector
        self.tally.index_add_(0, cell, rows.double())

    def tally_loss(self, count: int, random: torch.Generator) -> Tensor:
        """The tally must be complete."""
        cells = len(self._tallied[0])
        rows = torch.randint(cells, (count,), generator=random, device=random.device)
        inputs, target, trust = (part.index_select(0, rows) for part in self._tallied)
        return (trust * (self.network(inputs) - target).square()).mean()

    def _inputs(self, wi: Tensor, context: Tensor, copy: Tensor) -> Tensor:
        """In any wedge. From one alone, it would have to guess at the edges, and at the normal."""
        if self._symmetry.order > 1:
            turns, (x, y, z) = self._symmetry.turns, wi.unbind(-1)
            y, angle = torch.where(copy < turns, y, -y), copy * (math.tau / turns)
            sine, cosine = angle.sin(), angle.cos()
            wi = torch.stack([cosine * x - sine * y, sine * x + cosine * y, z], -1)
        return torch.cat([encode(wi), context], -1)

    @cached_property
    def _tallied(self) -> tuple[Tensor, Tensor, Tensor]:
        """The inputs, the target and its weight: of each cell, in each wedge."""
        filled = self.tally[:, -1].nonzero()[:, 0]
        copies = torch.arange(self._symmetry.order, device=filled.device)
        cells, copy = torch.cartesian_prod(filled, copies).T
        wi, albedos, groups = self.tally[cells].float().split([3, 3 * self._layout[0], 1], -1)
        side = torch.where(cells < _RINGS * _SECTORS, -1.0, 1.0)[:, None]
        inputs = self._inputs(nn.functional.normalize(wi), side[:, : self._task.sides - 1], copy)
        scale = (self._scale + 1e-9).repeat(self._layout[0])
        return inputs, albedos / groups / scale, groups / groups.mean()

    def arrays(self) -> dict[str, np.ndarray]:
        stored = self.network.arrays("albedo")
        head = f"albedo.{len(self.network.hidden)}"
        scale = np.ones(self._layout, np.float32)
        scale[:, :3] = self._scale.cpu().numpy()[:, None]
        stored[f"{head}.weight"] = stored[f"{head}.weight"] * scale.reshape(-1, 1)
        stored[f"{head}.bias"] = self.network.head.bias.detach().cpu().numpy() * scale.ravel()
        return stored
