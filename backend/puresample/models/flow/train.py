"""Conditional flow matching on weighted walks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...material.pinned import EULER_STEPS, FLOW_INPUTS
from ..plan import Plan
from ..torch_parts import Batch, Mlp, Task, TrainableDensity

_LATE_SHARE, _LATE_SPAN = 0.7, 0.35
"""The paper's time weighting: this share of the draws falls in this span next to the data."""

Field = Callable[[Tensor, float], tuple[Tensor, Tensor]]
"""It gives velocities [n, 2] at points and a time, and their derivatives [by x or y, n, 2]."""


class Paths(NamedTuple):
    """A point on the straight path from noise to each walk's exit, for one of its colours."""

    point: Tensor
    time: Tensor
    velocity: Tensor
    condition: Tensor
    weight: Tensor


def conditions(colour: Tensor, wi: Tensor, context: Tensor) -> Tensor:
    return torch.cat([torch.eye(3, device=wi.device)[colour], wi, context], -1)


def draw_paths(batch: Batch, random: torch.Generator) -> Paths:
    size = batch.points.shape[-1]
    data, weights = batch.points.mT.flatten(0, 1), batch.weights[:, 0].mT.flatten(0, 1)
    choice, part, time = torch.rand(3, len(data), 1, generator=random, device=data.device)
    # Choosing the colour by its weight wastes no sample on a channel that the walk lacks.
    running = weights.cumsum(-1)
    colour = (choice * running[:, 2:] > running[:, :2]).sum(-1)
    time = torch.where(part < _LATE_SHARE, 1 - _LATE_SPAN * time, (1 - _LATE_SPAN) * time)
    noise = torch.randn(data.shape, generator=random, device=data.device)
    wi, context = (part.repeat_interleave(size, 0) for part in (batch.wi, batch.context))
    condition, weight = conditions(colour, wi, context), running[:, 2] / 3
    return Paths(noise.lerp(data, time), time, data - noise, condition, weight)


def velocity_field(network: Mlp, condition: Tensor) -> Field:
    """`condition` holds the network's inputs after the point and the time."""

    def field(point: Tensor, time: float) -> tuple[Tensor, Tensor]:
        x = torch.cat([point, torch.full_like(point[:, :1], time), condition], -1)
        return network.with_tangents(x, torch.eye(2, x.shape[1], device=x.device)[:, None])

    return field


def _step_matrix(derivatives: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    """Give an Euler step's Jacobian, by rows, and its determinant."""
    (xx, yx), (xy, yy) = derivatives.mT / EULER_STEPS
    xx, yy = xx + 1, yy + 1
    return xx, xy, yx, yy, (xx * yy - xy * yx).clamp(min=1e-3)


def _log_gaussian(point: Tensor) -> Tensor:
    return -0.5 * point.square().sum(-1) - np.log(2 * np.pi)


@torch.no_grad()
def flow_forward(field: Field, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Push `noise` through the flow, and give the samples and their log density."""
    point, log_density = noise, _log_gaussian(noise)
    for step in range(EULER_STEPS):
        velocity, derivatives = field(point, step / EULER_STEPS)
        point = point + velocity / EULER_STEPS
        log_density = log_density - _step_matrix(derivatives)[-1].log()
    return point, log_density


@torch.no_grad()
def flow_log_density(field: Field, point: Tensor) -> Tensor:
    """Find the log density by undoing the flow. `render.FlowField.density` explains the steps."""
    guess, log_volume = point, torch.zeros_like(point[:, 0])
    for turn in range(EULER_STEPS + 1):
        velocity, derivatives = field(guess, (EULER_STEPS - max(turn, 1)) / EULER_STEPS)
        xx, xy, yx, yy, determinant = _step_matrix(derivatives)
        x, y = (guess + velocity / EULER_STEPS - point).unbind(-1)
        start = guess - torch.stack([yy * x - xy * y, xx * y - yx * x], -1) / determinant[:, None]
        if turn == 0:
            guess = start
        else:
            point, guess = start, 2 * start - point
            log_volume = log_volume + determinant.log()
    return _log_gaussian(point) - log_volume


class Trainable(TrainableDensity):
    def __init__(self, plan: Plan, task: Task) -> None:
        super().__init__(plan)
        self.network = Mlp(FLOW_INPUTS + task.context, plan.shape, 2)

    def loss(self, batch: Batch, random: torch.Generator) -> Tensor:
        paths = draw_paths(batch, random)
        predicted = self.network(torch.cat([paths.point, paths.time, paths.condition], -1))
        return (paths.weight * (predicted - paths.velocity).square().sum(-1)).mean()

    def field(self, condition: Tensor) -> Field:
        return velocity_field(self.network, condition)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.network.arrays("density")
