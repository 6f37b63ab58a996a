"""This module finds where the glossy lobes start, since gradient descent only refines them.

Light that bounces off the same facets in the same order has a half vector h that is nearly linear
in the view direction: constant for one bounce, and equal to the view for a retroreflector. An
anchor is such a linear map, (h.x, h.y) = A (wi.x, wi.y, 1). The anchors are a mixture of linear
regressions, which is fitted by expectation maximisation with too many components and then pruned.
"""

import math

import torch
from torch import Tensor

from ..material.fit import REFRACTIVE_INDEX
from .samples import Samples

_CANDIDATES = 40
_POINTS = 8192


def find_anchors(samples: Samples, count: int, refracted: bool = False) -> tuple[Tensor, Tensor]:
    """Return `count` anchors, `[lobe, 2, 3]`, and the Beckmann alpha of the samples about each.

    The anchor that explains the most light comes first.
    """
    size = min(math.ceil(_POINTS / len(samples.wi)), samples.wo.shape[-1])
    wi = samples.wi[:, None].expand(-1, size, -1).reshape(-1, 3)
    wo = samples.wo[..., :size].mT.reshape(-1, 3)
    half = -wi - REFRACTIVE_INDEX * wo if refracted else wi + wo
    half = torch.nn.functional.normalize(half)[:, :2]
    view = torch.cat([wi[:, :2], torch.ones_like(wi[:, :1])], 1)
    # Grazing views are many, and cover little of a picture.
    weight = wi[:, 2] * ((wo[:, 2] < 0) == refracted) + 1e-6

    # Each candidate passes through one sample, and follows the view along X, Y, both or neither.
    follows = torch.diag_embed((torch.rand(_CANDIDATES, 2) < 0.3).to(half))
    chosen = torch.multinomial(weight, _CANDIDATES)
    offset = half[chosen, :, None] - follows @ view[chosen, :2, None]
    anchors = torch.cat([follows, offset], 2)
    variance = half.new_full((_CANDIDATES,), 0.01)
    prior = half.new_full((_CANDIDATES,), 1 / _CANDIDATES)
    outer = (view[:, :, None] * view[:, None]).flatten(1)
    cross = (half[:, :, None] * view[:, None]).flatten(1)
    ridge = 1e-4 * torch.eye(3)

    for iteration in range(20 + 2 * (_CANDIDATES - count) + 8):
        distance = (anchors @ view.T - half.T).square().sum(1)
        exponent = (distance / (2 * variance[:, None])).clamp(max=40)
        density = (-exponent).exp() * (prior / (2 * torch.pi * variance))[:, None]
        # The constant stands for the diffuse closure.
        posterior = density / (density.sum(0) + 0.05)
        if iteration >= 20 and iteration % 2 == 0 and len(anchors) > count:
            loss_without = -(torch.log1p(-posterior.clamp(max=0.999)) @ weight)
            kept = loss_without.argsort()[1:]
            anchors, variance, prior = anchors[kept], variance[kept], prior[kept]
            continue
        posterior = posterior * weight
        mass = posterior.sum(1) + 1e-6
        prior = mass / weight.sum()
        variance = ((posterior * distance).sum(1) / (2 * mass)).clamp(1e-6, 0.1)
        moments = (posterior @ outer).view(-1, 3, 3) / mass[:, None, None] + ridge
        targets = (posterior @ cross).view(-1, 2, 3) / mass[:, None, None]
        anchors = torch.linalg.solve(moments, targets, left=False)
    order = prior.argsort(descending=True)
    return anchors[order], (2 * variance[order]).sqrt()
