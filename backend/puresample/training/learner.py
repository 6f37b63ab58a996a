"""All that a bake trains for one level, and the stages that it trains in."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..material.symmetry import Symmetry
from ..models import MODELS
from ..models.plan import Plan
from ..models.torch_parts import Batch, Stage, Task, TrainableDensity
from ..relief import Relief
from ..relief.survey import survey
from ..sampling import derive_seed
from ..sources.base import Source
from ..sources.cost import walk_cost
from .albedo import AlbedoNetwork
from .stream import WalkStream
from .symmetry import find_symmetry
from .texture import LatentTexture
from .tracing import Groups, Tracer

_ALBEDO_BATCH = 1024
_ALBEDO_PULL = 2.0
"""The density is blind to brightness, so the albedo's loss shapes the texture too."""
_WHOLE_TILE_FROM = 0.3
"""Of the steps. The texels first learn to differ."""
_GROWING_GAIN, _EARLY_GAIN = 1.5, 4
"""A round that gains so many times what is worthwhile is followed by more lobes."""

DensityClass = Callable[[Plan, Task], TrainableDensity]


def density_class(model: str) -> DensityClass:
    found: DensityClass = import_module(".train", MODELS[model].__name__).Trainable
    return found


class Learner(nn.Module):
    def __init__(
        self,
        source: Source,
        density: DensityClass,
        plan: Plan,
        texture: int,
        seed: int,
        device: str,
        sheer: bool = False,
    ) -> None:
        super().__init__()
        self.plan = plan
        self.random = torch.Generator(device).manual_seed(derive_seed(seed, "batches"))
        self.texture = LatentTexture(texture, plan.latent_channels, 1 + sheer)
        surveyed = survey(source.solid(), texture, 1 + sheer) if texture else None
        self._relief = surveyed.arrays if surveyed else {}
        if surveyed:
            self.texture.start_from(surveyed.normals)
        cost, self.symmetry = walk_cost(source), Symmetry()
        if (walks := plan.symmetry_walks) and not texture:
            self.symmetry = find_symmetry(source, sheer, walks, derive_seed(seed, "symmetry"))
        relief = Relief(self._relief) if surveyed else None
        tracer = Tracer(source, texture > 0, sheer, relief, self.symmetry)
        self.stream = WalkStream(tracer, plan, cost, seed, device)
        self._losses: list[float] = []
        """On held-out walks, after each round that another has followed."""

        context = self.texture.channels + self.stream.given_inputs
        task = Task(context, texture > 0, len(source.palette.dyes), 1 + sheer)
        self._by_direction_alone = not (task.textured or task.dyes)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(derive_seed(seed, "weights"))
            self.density = density(plan, task)
            brightness = self.stream.brightness
            mid_grey = brightness.white.new_zeros(1, 3, len(brightness.white))
            self.density.start_from(brightness.albedos(mid_grey)[0])
            self.albedo = None
            if not self.density.has_albedo:
                self.albedo = AlbedoNetwork(plan.albedo_shape, task, brightness, self.symmetry)
        self.to(device)

    @property
    def rounds_done(self) -> int:
        """Or under way."""
        return len(self._losses) + 1

    def stages(self) -> Iterator[Stage]:
        """Only the rounds, which come first, train the texture."""
        plan = self.plan
        joint: nn.Module = self.density
        if self.albedo and self.texture.channels:
            joint = nn.ModuleList([self.density, self.albedo])
        name = "Learning the texture" if self.texture.channels else "Learning the lobes"
        for index, steps in enumerate(plan.round_steps):
            loss = partial(self._density_loss, sum(plan.round_steps[:index]))
            begin = partial(self._begin_round, index) if index else None
            shown = name if index < 2 else f"Refining the lobes, round {index + 1}"
            yield Stage(shown, steps, joint, loss, plan.learning_rate, 1, plan.decay, begin)
        yield from self.density.later_stages(self._conditions, self.random)
        if self.albedo:
            steps, rate = plan.albedo_steps, plan.albedo_rate
            yield Stage("Learning the albedo", steps, self.albedo, self._albedo_loss, rate, 0.3)

    def arrays(self) -> dict[str, np.ndarray]:
        parts = (self.density, self.albedo, self.texture, self.symmetry)
        return {k: a for part in parts if part for k, a in part.arrays().items()} | self._relief

    def last_walks(self) -> Groups:
        """Those in the pool when the rounds ended. The pool gives them up."""
        self._finish_stream()
        return self.stream.drain()

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.state_dict(),
            "losses": self._losses,
            "cursor": self.stream.cursor,
            "random": self.random.get_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        weights = state["weights"]
        self.density.resize_for({k.removeprefix("density."): v for k, v in weights.items()})
        self.load_state_dict(weights)
        self._losses, self.stream.cursor = state["losses"], state["cursor"]
        self.random.set_state(state["random"].cpu())

    @torch.no_grad()
    def _begin_round(self, index: int) -> bool:
        if self.rounds_done != index:
            return False
        plan, held_out = self.plan, self.stream.held_out
        total = 0.0
        for parts in zip(*(part.split(plan.groups) for part in held_out), strict=True):
            batch = self._batch(Groups(*parts))[0]
            total += len(batch.wi) * float(self.density.loss(batch, self.random))
        loss = total / len(held_out.wi)
        gain = self._losses[-1] - loss if self._losses else math.inf
        if gain < plan.worthwhile_gain * plan.round_steps[index] / plan.round_steps[-1]:
            return False
        self._losses.append(loss)
        kept = plan.kept_lobes or plan.lobes
        bounds, most = (0, kept), max(plan.most_lobes, kept)
        if index > 1:
            # The second round gains much on any tile.
            grows = gain > (_GROWING_GAIN if index > 2 else _EARLY_GAIN) * plan.worthwhile_gain
            bounds = most if grows else kept, most
        self.density.refit_size(self._batch(held_out)[0], *bounds)
        return True

    def _batch(self, groups: Groups) -> tuple[Batch, Tensor | float]:
        """And the texture's total variation."""
        if not self.texture.channels:
            return Batch(groups.wi, *groups[3:]), 0.0
        latent, variation = self.texture(groups.uv, groups.back)
        return Batch(groups.wi, torch.cat([latent, groups.given], -1), *groups[4:]), variation

    def _density_loss(self, earlier_steps: int, step: int) -> Tensor:
        fresh = self.stream.advance(earlier_steps + step)
        if fresh is not None and self.albedo and self._by_direction_alone:
            self.albedo.add_to_tally(fresh.wi, fresh.back, fresh.albedos)
        groups = self.stream.batch(self.plan.groups_with(self.density.lobes))
        batch, variation = self._batch(groups)
        if earlier_steps + step >= _WHOLE_TILE_FROM * self.plan.steps:
            batch.run = self.plan.run
        loss = self.density.loss(batch, self.random)
        if self.texture.channels:
            loss = loss + self.plan.smoothness * variation
            if self.albedo:
                loss = loss + _ALBEDO_PULL * self.albedo.loss(batch, self.random)
        return loss

    def _albedo_loss(self, step: int) -> Tensor:
        assert self.albedo
        if self._by_direction_alone:
            return self.albedo.tally_loss(_ALBEDO_BATCH, self.random)
        batch = self._frozen_batch(_ALBEDO_BATCH * (1 + bool(self.texture.channels)))
        return self.albedo.loss(batch, self.random)

    def _conditions(self, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        batch = self._frozen_batch(count)
        return batch.wi, batch.context

    @torch.no_grad()
    def _frozen_batch(self, count: int) -> Batch:
        self._finish_stream()
        return self._batch(self.stream.draw_means(count, self.random))[0]

    def _finish_stream(self) -> None:
        """A bake that resumed after its rounds has not filled the pool."""
        self.stream.advance(sum(self.plan.round_steps[: self.rounds_done]) - 1)
