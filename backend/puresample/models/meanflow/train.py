"""MeanFlow training, and the distillation of its density."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from ...material.pinned import DISTILLED_INPUTS, MEANFLOW_INPUTS
from ..flow import train as flow
from ..plan import Plan
from ..plane import from_plane, to_plane
from ..torch_parts import Batch, Conditions, Mlp, Stage, Task, TrainableDensity
from . import distilled_inputs

_SPANNING_SHARE = 0.5
"""This share of a batch has a span. The rest trains the plain flow, which the teacher follows."""
_LESSON = 4096
"""The teacher computes so many densities at a time."""
_LESSONS_KEPT = 256
_STEPS_A_LESSON = 50
_DISTILLING_BATCH = 1024
_LOG_FLOOR = -9.0
"""Where BRDF × π over the albedo has a lower logarithm, no difference can be seen."""


class Trainable(TrainableDensity):
    lessons: Tensor

    def __init__(self, plan: Plan, task: Task) -> None:
        super().__init__(plan)
        self.network = Mlp(MEANFLOW_INPUTS + task.context, plan.shape, 2)
        self.distilled = Mlp(DISTILLED_INPUTS + task.context, plan.distilled_shape, 3)
        kept = min(_LESSONS_KEPT, math.ceil(plan.distilled_steps / _STEPS_A_LESSON))
        # Rows of wi, wo, the context, the colour channel and the teacher's answer.
        self.register_buffer("lessons", torch.zeros(kept * _LESSON, 8 + task.context))

    def loss(self, batch: Batch, random: torch.Generator) -> Tensor:
        paths = flow.draw_paths(batch, random)
        count = int(len(paths.time) * _SPANNING_SHARE)
        again, share = torch.rand(2, count, 1, generator=random, device=random.device)
        # Spans start early more often than the plain flow's times: sampling starts at 0.
        time, span = paths.time.clone(), torch.zeros_like(paths.time)
        time[:count] = again.square()
        span[:count] = (1 - time[:count]) * (2 * share).clamp(max=1)
        point = paths.point + (time - paths.time) * paths.velocity
        inputs = torch.cat([point, time, span, paths.condition], -1)

        # Along the flow, with the span's end held: u = v + span · du/dt.
        with torch.no_grad():
            plain = inputs[:count].clone()
            plain[:, 3] = 0
            tangent = torch.zeros_like(plain)
            tangent[:, :2], tangent[:, 2], tangent[:, 3] = self.network(plain), 1, -1
        mean, change = self.network.with_tangents(inputs[:count], tangent)
        predicted = torch.cat([mean, self.network(inputs[count:])])
        target = torch.cat([tangent[:, :2] + span[:count] * change, paths.velocity[count:]])
        return (paths.weight * (predicted - target).square().sum(-1)).mean()

    def field(self, condition: Tensor) -> flow.Field:
        """Give the plain flow, whose span is 0."""
        return flow.velocity_field(self.network, pad(condition, (1, 0)))

    def later_stages(self, draw: Conditions, random: torch.Generator) -> Iterator[Stage]:
        def loss(step: int) -> Tensor:
            lesson, kept = step // _STEPS_A_LESSON, len(self.lessons) // _LESSON
            if step % _STEPS_A_LESSON == 0:
                self.lessons.view(kept, _LESSON, -1)[lesson % kept] = self._teach(draw, random)
            filled = min(lesson + 1, kept) * _LESSON
            rows = torch.randint(
                filled, (_DISTILLING_BATCH,), generator=random, device=random.device
            )
            known = self.lessons[rows]
            predicted = self.log_ratio(known[:, :3], known[:, 3:6], known[:, 6:-2])
            predicted = predicted.gather(1, known[:, -2:-1].long())[:, 0]
            error = predicted - known[:, -1]
            return torch.where(known[:, -1] > _LOG_FLOOR, error.abs(), error.relu()).mean()

        yield Stage(
            name="Distilling the density",
            steps=self.plan.distilled_steps,
            network=self.distilled,
            loss=loss,
            learning_rate=4e-3,
        )

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.network.arrays("density"), **self.distilled.arrays("distilled")}

    def log_ratio(self, wi: Tensor, wo: Tensor, context: Tensor) -> Tensor:
        """Give the logarithm of the distilled density over a Lambertian one."""
        encoded = torch.stack(distilled_inputs(wi.unbind(-1), wo.unbind(-1), torch), -1)
        return self.distilled(torch.cat([encoded, context], -1))

    @torch.no_grad()
    def _teach(self, draw: Conditions, random: torch.Generator) -> Tensor:
        """Compute the flow's density at its own samples, and as often at directions all round."""
        wi, context = draw(_LESSON, random)
        colour = torch.randint(3, (_LESSON,), generator=random, device=random.device)
        own, others = flow.conditions(colour, wi, context).chunk(2)
        noise = torch.randn(len(own), 2, generator=random, device=random.device)
        sampled, sampled_log = flow.flow_forward(self.field(own), noise)
        spread = torch.stack(to_plane(_mirrored(wi[len(own) :], random).unbind(-1), torch), -1)
        points = torch.cat([sampled, spread])
        log_density = torch.cat([sampled_log, flow.flow_log_density(self.field(others), spread)])
        log_ratio = log_density + 0.5 * points.square().sum(-1) + math.log(math.tau)
        log_ratio = log_ratio.nan_to_num(_LOG_FLOOR).clamp(_LOG_FLOOR, 15)
        wo = torch.stack(from_plane(points.unbind(-1), torch), -1)
        return torch.cat([wi, wo, context, colour[:, None], log_ratio[:, None]], -1)


def _mirrored(wi: Tensor, random: torch.Generator) -> Tensor:
    """Mirror `wi` about half vectors of uniform angles, and fold it above the horizon."""
    u, v = torch.rand(2, len(wi), generator=random, device=wi.device)
    theta, phi = u * (math.pi / 2), v * math.tau
    half = torch.stack([theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()], -1)
    wo = 2 * (wi * half).sum(-1, keepdim=True) * half - wi
    return normalize(torch.cat([wo[:, :2], wo[:, 2:].abs()], -1))
