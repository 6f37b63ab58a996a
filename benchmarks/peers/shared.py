"""What the peers share: plain networks, their training, and a BSDF round a function."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import torch
from torch import nn

from puresample.bsdf.probing import surface
from puresample.optimisation.cpu import tuned_for_small_batches
from puresample.optimisation.soap import Soap, linear_decay
from puresample.sampling import uniform_square


class Peer(NamedTuple):
    value: Callable
    """BRDF × cosine, of an interaction and an exit direction."""
    bytes: int
    """At 16 bits a number, as our weights are stored."""


def relu_network(*widths: int) -> nn.Sequential:
    layers = [part for pair in pairwise(widths) for part in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


def in_drjit(network: nn.Sequential, values: list) -> list:
    """Unrolled, as our own networks are."""
    for layer in network:
        if isinstance(layer, nn.ReLU):
            values = [dr.maximum(value, 0) for value in values]
            continue
        sums = [mi.Float(bias) for bias in layer.bias.tolist()]
        for value, column in zip(values, layer.weight.T.tolist(), strict=True):
            sums = [dr.fma(value, w, total) for w, total in zip(column, sums, strict=True)]
        values = sums
    return values


def descend(parameters: list, loss: Callable[[int], torch.Tensor], steps: int) -> int:
    """With our optimiser, which needs fewer steps than their Adam. Returns their bytes."""
    optimiser = Soap(parameters, 1e-2)
    with tuned_for_small_batches(0):
        for step in range(steps):
            loss(step).backward()
            optimiser.step(linear_decay(step, steps) ** 2)
    return 2 * sum(parameter.numel() for parameter in parameters)


def _likeliest_sampler(source) -> mi.BSDF:
    """A diffuse lobe and a highlight, as NBRDF fits them. No peer samples its own function."""
    lane = dr.arange(mi.UInt32, 2**16)
    wi = mi.warp.square_to_cosine_hemisphere(uniform_square(lane, 0))
    walks = source.walk(wi, uniform_square(lane, 1), 0)
    wo, weight = walks.wo, dr.select(walks.wo.z > 0, dr.sum(walks.weight), 0)
    dr.eval(wi, wo, weight)

    def sampler(alpha: float, share: float) -> mi.BSDF:
        highlight = {"type": "roughconductor", "distribution": "ggx", "alpha": alpha}
        parts = {"matt": {"type": "diffuse"}, "sharp": highlight}
        return mi.load_dict({"type": "blendbsdf", "weight": share} | parts)

    def likelihood(bsdf: mi.BSDF) -> float:
        pdf = bsdf.pdf(mi.BSDFContext(), surface(wi, mi.Point2f(0)), wo)
        return dr.sum(weight * dr.log(pdf + 1e-9))[0]

    choices = product((0.03, 0.1, 0.2, 0.4), (0.02, 0.25, 0.6, 0.98))
    return max((sampler(*choice) for choice in choices), key=likelihood)


def as_bsdf(peer: Peer, source) -> mi.BSDF:
    sampler = _likeliest_sampler(source)

    class PeerBSDF(mi.BSDF):
        def __init__(self) -> None:
            super().__init__(mi.Properties())
            self.m_flags = mi.BSDFFlags.GlossyReflection | mi.BSDFFlags.FrontSide
            self.m_components = [self.m_flags]

        def eval(self, ctx, si, wo, active=True):
            return dr.select((si.wi.z > 0) & (wo.z > 0), dr.maximum(peer.value(si, wo), 0), 0)

        def pdf(self, ctx, si, wo, active=True):
            return sampler.pdf(ctx, si, wo, active)

        def eval_pdf(self, ctx, si, wo, active=True):
            return self.eval(ctx, si, wo, active), self.pdf(ctx, si, wo, active)

        def sample(self, ctx, si, sample1, sample2, active=True):
            drawn, _ = sampler.sample(ctx, si, sample1, sample2, active)
            value, drawn.pdf = self.eval_pdf(ctx, si, drawn.wo, active)
            return drawn, dr.select(drawn.pdf > 0, value / drawn.pdf, 0)

    return PeerBSDF()
