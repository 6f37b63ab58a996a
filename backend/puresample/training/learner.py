"""The networks and the texture of one level, and the stages in which they are trained."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..models.plan import Plan
from ..models.torch_parts import Batch, Stage, Task, TrainableDensity
from ..optimisation.cpu import seeded
from ..sampling import derive_seed
from .albedo import AlbedoNetwork
from .stream import WalkStream
from .subject import Subject
from .texture import LatentTexture
from .tracing import Groups, Tracer

_ALBEDO_BATCH = 1024
_ALBEDO_WEIGHT = 2.0
"""The density is blind to brightness, so the albedo's loss shapes the texture too."""
_WHOLE_TILE_FROM = 0.3
"""The texels learn to differ for this share of the steps, before their mean is trained too."""
_LONG_WALKS = 3.0
"""Above this cost, walks are reused so often that a step teaches less, and counts as more work."""

DensityClass = Callable[[Plan, Task], TrainableDensity]


class Learner(nn.Module):
    def __init__(
        self, subject: Subject, density: DensityClass, plan: Plan, seed: int, device: str
    ) -> None:
        super().__init__()
        self.plan, self._subject = plan, subject
        self.random = torch.Generator(device).manual_seed(derive_seed(seed, "batches"))
        self.texture = LatentTexture(subject.texture, plan.latent_channels, subject.sides)
        if subject.relief:
            self.texture.start_from(subject.relief.normals)
        tracer = Tracer(subject)
        self.task = task = Task(
            context=self.texture.channels + tracer.given_inputs,
            textured=subject.texture > 0,
            dyes=len(subject.source.palette.dyes),
            sliders=len(subject.source.palette.sliders),
            sides=subject.sides,
        )
        self._losses: list[float] = []
        """This is the loss on held-out walks after each round that another has followed."""

        self._has_trained = False
        with seeded(derive_seed(seed, "weights")):
            self.density = density(plan, task)
            walk_work = math.sqrt(min(max(subject.walk_cost / _LONG_WALKS, 1), 4))
            self._step_work = self.density.step_work * walk_work
            self.round_steps = plan.schedule.round_steps(self._step_work)
            steps = sum(self.round_steps)
            self.stream = WalkStream(tracer, plan, steps=steps, seed=seed, device=device)
            brightness = self.stream.brightness
            self.density.start_from(brightness.in_mid_grey(), brightness.amounts[..., 0])
            self.albedo = None
            if not self.density.has_albedo:
                self.albedo = AlbedoNetwork(plan.albedo_shape, task, brightness, subject.symmetry)
        self.to(device)

    @property
    def rounds_begun(self) -> int:
        return len(self._losses) + 1

    def stages(self) -> Iterator[Stage]:
        """Give the rounds, which alone train the texture, and then the later stages."""
        plan, task = self.plan, self.task
        joint: nn.Module = self.density
        if self.albedo and task.textured:
            joint = nn.ModuleList([self.density, self.albedo])
        subject = "texture" if task.textured else "lobes"
        for index, steps in enumerate(self.round_steps):
            yield Stage(
                name=f"Refining the {subject}, round {index + 1}"
                if index > 1
                else f"Learning the {subject}",
                steps=steps,
                network=joint,
                loss=partial(self._density_loss, sum(self.round_steps[:index])),
                learning_rate=plan.learning_rate,
                decay=plan.decay,
                begin=partial(self._begin_round, index) if index else None,
            )
        yield from self.density.later_stages(self._conditions, self.random)
        if self.albedo:
            yield Stage(
                name="Learning the albedo",
                steps=plan.albedo_steps * task.events,
                network=self.albedo,
                loss=self._albedo_loss,
                learning_rate=plan.albedo_rate,
                step_cost=0.3,
            )

    def arrays(self) -> dict[str, np.ndarray]:
        """Give the level as it is now, in the form that a file stores."""
        subject = self._subject
        parts = (self.density, self.albedo, self.texture, subject.symmetry)
        learned = {name: a for part in parts if part for name, a in part.arrays().items()}
        return learned | (subject.relief.arrays if subject.relief else {})

    def last_walks(self) -> Groups:
        """Take the walks that were in the pool when the rounds ended out of it."""
        self._finish_stream()
        return self.stream.drain()

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.state_dict(),
            "losses": self._losses,
            "rounds": self.round_steps,
            "cursor": self.stream.cursor,
            "random": self.random.get_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        weights = state["weights"]
        self.density.resize_for({k.removeprefix("density."): v for k, v in weights.items()})
        self.load_state_dict(weights)
        self._losses, self.stream.cursor = state["losses"], state["cursor"]
        self.round_steps = state["rounds"]
        self.random.set_state(state["random"].cpu())

    @torch.no_grad()
    def _begin_round(self, index: int) -> int:
        """Give the steps of this round that the last one's gain justifies, and get ready."""
        if self.rounds_begun != index:
            return 0
        loss = self._held_out_loss()
        gain = self._losses[-1] - loss if self._losses else math.inf
        is_lopsided = self._subject.symmetry.order == 1
        steps = self.plan.schedule.justified(index, gain, self._step_work, may_halve=is_lopsided)
        if not steps:
            return 0
        self.round_steps[index] = steps
        self._losses.append(loss)
        if (lobes := self.plan.lobes).kept:
            most = lobes.most if index > 1 else lobes.kept
            least = most if gain > lobes.splitting_gains[index - 1] else lobes.kept * (index > 1)
            self.density.refit_size(self._batch(self.stream.held_out)[0], least, most)
        return steps

    def _held_out_loss(self) -> float:
        held_out, total = self.stream.held_out, 0.0
        for parts in zip(*(part.split(self.plan.groups) for part in held_out), strict=True):
            batch, _ = self._batch(Groups._make(parts))
            total += len(batch.wi) * float(self.density.loss(batch, self.random))
        return total / len(held_out.wi)

    def _batch(self, groups: Groups) -> tuple[Batch, Tensor | float]:
        """Give the groups as a model sees them, and the texture's total variation round them."""
        context, variation = groups.given, 0.0
        if self.task.textured:
            latent, variation = self.texture(groups.uv, groups.back)
            context = torch.cat([latent, context], -1)
        batch = Batch(
            wi=groups.wi,
            context=context,
            origin=groups.origin,
            features=groups.features,
            albedos=groups.albedos,
            scale=groups.scale,
            points=groups.points,
            weights=groups.weights_by_side(self.task.sides),
        )
        return batch, variation

    def _density_loss(self, earlier_steps: int, step: int) -> Tensor:
        fresh, self._has_trained = self.stream.advance(earlier_steps + step), True
        if fresh is not None and self.albedo and self.task.is_by_direction:
            self.albedo.add_to_tally(fresh.wi, fresh.back, fresh.albedos)
        groups = self.stream.batch(self.plan.groups_with(self.density.lobes))
        batch, variation = self._batch(groups)
        if earlier_steps + step >= _WHOLE_TILE_FROM * sum(self.round_steps):
            batch.run = self.plan.run
        loss = self.density.loss(batch, self.random)
        if self.task.textured:
            loss = loss + self.plan.smoothness * variation
            if self.albedo:
                loss = loss + _ALBEDO_WEIGHT * self.albedo.loss(batch, self.random)
        return loss

    def _albedo_loss(self, step: int) -> Tensor:
        assert self.albedo
        if self.task.is_by_direction:
            return self.albedo.tally_loss(_ALBEDO_BATCH, self.random)
        batch = self._frozen_batch(_ALBEDO_BATCH * (1 + self.task.textured))
        return self.albedo.loss(batch, self.random)

    def _conditions(self, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        batch = self._frozen_batch(count)
        return batch.wi, batch.context

    @torch.no_grad()
    def _frozen_batch(self, count: int) -> Batch:
        self._finish_stream()
        return self._batch(self.stream.draw_means(count, self.random))[0]

    def _finish_stream(self) -> None:
        """Fill the pool, which a bake that resumed after its rounds has not done."""
        if not self._has_trained:
            self.stream.advance(sum(self.round_steps[: self.rounds_begun]) - 1)
