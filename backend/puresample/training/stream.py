"""Fresh walks for training, in a pool of fixed size.

Chunk i of the stream depends on the seed and i alone, and the pool at a step on the step alone.
So a resumed bake sees the walks that an unbroken one would.
"""

from __future__ import annotations

import math
from functools import cached_property

import torch
from torch import Tensor

from ..models.plan import Plan
from ..sampling import derive_seed
from .brightness import Brightness
from .tracing import Groups, Launched, Tracer

_CHUNK_WALKS = 2**19
_POOL_WALKS = 2**24
_POOL_GROUPS = 2**21


class WalkStream:
    def __init__(self, tracer: Tracer, plan: Plan, *, steps: int, seed: int, device: str) -> None:
        self._tracer, self._plan, self._seed, self._device = tracer, plan, seed, device
        # Long walks come in smaller chunks and are reused more, so a bake takes its usual time.
        cost = tracer.subject.walk_cost
        reuse = plan.reuse * cost
        needed = steps * plan.groups * plan.group_size / reuse
        walks = max(min(_CHUNK_WALKS / cost, needed), 2**13)
        self._chunk_runs = math.ceil(walks / plan.group_size / plan.run)
        chunk_groups = self._chunk_runs * plan.run

        # A new chunk is due every `_period` steps, which use each of its walks `reuse` times.
        self._period = math.ceil(reuse * chunk_groups / plan.groups)
        self._chunks = math.ceil(steps / self._period)

        # The pool is a ring of slots, in which a new chunk takes the place of the oldest.
        room = min(_POOL_WALKS // walks, _POOL_GROUPS // chunk_groups)
        self._slots = min(self._chunks, int(room))
        self._loaded = self.cursor = 0
        self._in_flight = self._launch(0)
        first = tracer.collect(self._in_flight, device)
        dyes = len(tracer.subject.source.palette.dyes)
        self.brightness = Brightness(first.albedos, first.features, dyes)
        # A group is one row, so that a batch is one gather.
        self._shapes = [part.shape[1:] for part in first]
        width = sum(shape.numel() for shape in self._shapes)
        self._pool = first.wi.new_empty(self._slots, chunk_groups, width)

    def advance(self, step: int) -> Groups | None:
        """Bring the pool to what it holds at `step`. Returns the chunk that is due then, if any."""
        due = min(step // self._period + 1, self._chunks)
        fresh = None
        # A resumed bake skips the chunks that would be overwritten before this step.
        if due - self._slots > self._loaded:
            self._loaded = due - self._slots
            self._in_flight = self._launch(self._loaded)
        # Wait for the chunk in flight, start the next, and store it.
        while self._loaded < due:
            fresh = self._tracer.collect(self._in_flight, self._device)
            slot = self._pool[self._loaded % self._slots]
            self._loaded += 1
            if self._loaded < self._chunks:
                self._in_flight = self._launch(self._loaded)
            torch.cat([part.flatten(1) for part in self._scale_weights(fresh)], 1, out=slot)
        return fresh if step % self._period == 0 else None

    def batch(self, count: int) -> Groups:
        """Give the next groups, in whole runs. No walk comes again until all others have come."""
        rows, count = self._rows, count - count % self._plan.run
        start = self.cursor if self.cursor + count <= len(rows) else 0
        self.cursor = start + count
        return _unpacked(rows[start : self.cursor], self._shapes)

    def draw_means(self, count: int, random: torch.Generator) -> Groups:
        """Draw random groups, without their walks."""
        shapes = [*self._shapes[:-2], torch.Size([2, 0]), torch.Size([3, 0])]
        means = self._rows[:, : sum(shape.numel() for shape in shapes)]
        rows = torch.randint(len(means), (count,), generator=random, device=self._device)
        return _unpacked(means.index_select(0, rows), shapes)

    def drain(self) -> Groups:
        """Give all that the pool holds. Nothing can be drawn afterwards."""
        rows, self._pool = self._rows, self._pool.new_empty(0)
        return _unpacked(rows, self._shapes)

    @cached_property
    def held_out(self) -> Groups:
        """This chunk is never trained on."""
        return self._scale_weights(self._tracer.collect(self._launch(self._chunks), self._device))

    @property
    def _rows(self) -> Tensor:
        return self._pool[: self._loaded].flatten(0, 1)

    def _launch(self, chunk: int) -> Launched:
        seed = derive_seed(
            self._seed, "detail" if self._tracer.subject.texture else "training", chunk
        )
        return self._tracer.launch(self._chunk_runs, self._plan.run, self._plan.group_size, seed)

    def _scale_weights(self, groups: Groups) -> Groups:
        """Divide the weights by what is expected, so that dark directions learn as fast as bright.

        The divisor of a weight must not depend on its own walk, or the density would be biased.
        """
        scale = self.brightness.scale(groups.features)
        expected: Tensor = scale[..., None]
        if not self._tracer.subject.texture:
            negated = groups.weights.abs().neg_()
            others = negated.sub_(negated.sum(-1, keepdim=True)).clamp_(min=0)
            expected = others.add_(8 * expected).div_(self._plan.group_size + 7)
        return groups._replace(weights=groups.weights / expected, scale=scale)


def _unpacked(rows: Tensor, shapes: list[torch.Size]) -> Groups:
    parts = zip(rows.split([shape.numel() for shape in shapes], 1), shapes, strict=True)
    return Groups._make(part.view(len(rows), *shape) for part, shape in parts)
