"""The density that a model's torch half has learned, to hold its Dr.Jit half against."""

import math
from functools import singledispatch

import torch

from puresample.material.dyes import feature_count
from puresample.models.flow import train as flow
from puresample.models.meanflow import train as meanflow
from puresample.models.mixture import train as mixture
from puresample.models.mixture.likelihood import Gaussians, monomials
from puresample.models.plane import from_plane, to_plane


@singledispatch
def density(model, wi, context, points):
    """Give [group, 3, walk] on the plane, for the reflected light and grey dyes."""
    return model.density(wi, context, points)


@density.register(mixture.Trainable)
@torch.no_grad()
def _(model, wi, context, points):
    origin = torch.stack(to_plane(wi.unbind(1), torch), 1)
    grey = wi.new_zeros(len(wi), 3, feature_count(model._task.dyes))
    logits, geometry, centres, _ = model.mixtures(wi, origin, context, grey)
    rows = slice(None, None, model._task.sides)
    lobes = Gaussians(geometry[rows], centres[:, rows], model.anchors != 0)
    values = lobes.densities(monomials(points + origin[..., None]))
    return torch.bmm(logits[rows].softmax(-1) / math.tau, values)


@density.register(flow.Trainable)
@torch.no_grad()
def _(model, wi, context, points):
    groups, _, size = points.shape
    colour = torch.arange(3, device=wi.device).repeat_interleave(size).repeat(groups)
    condition = flow.conditions(colour, *(x.repeat_interleave(3 * size, 0) for x in (wi, context)))
    flat = points.mT.repeat(1, 3, 1).flatten(0, 1)
    return flow.flow_log_density(model.field(condition), flat).exp().view(groups, 3, size)


@density.register(meanflow.Trainable)
@torch.no_grad()
def _(model, wi, context, points):
    wo = torch.stack(from_plane(points.unbind(1), torch), -1)
    wi, context = (x[:, None].expand(-1, wo.shape[1], -1) for x in (wi, context))
    return (model.log_ratio(wi, wo, context).exp() * wo[..., 2:].square() / math.tau).mT
