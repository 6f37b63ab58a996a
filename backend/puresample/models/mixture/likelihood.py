"""The mixture's log likelihood, and its gradient written out.

A lobe's log density is a quadratic, so all lobes at all points are one matrix product, and the
gradient needs only each lobe's moments, which are another. Autograd takes three times as many
operations. A row is a group's light that leaves by one side.

Lobe k has the centre μ, the precision matrix P, and in each colour channel the share π = softmax of
the logits. Walk i leaves at the point x with the weight w. Then

    N(x) = sqrt(det P) exp(−½ (x − μ)ᵀ P (x − μ)),    L = Σᵢ w log Σₖ π N(x).

With the responsibilities r = w π N(x) / Σₖ π N(x), summed over the channels, a lobe's moments are
its mass m = Σ r, its drift d = Σ r (x − μ), and its scatter S = Σ r (x − μ)(x − μ)ᵀ. They give

    ∂L/∂logit = m − π Σₖ m (in each channel),    ∂L/∂μ = P d,    ∂L/∂P = ½ (m P⁻¹ − S).

The network gives P by its eigenvalues λ± = exp(2(s ± e)) + WIDEST⁻², where s is the sharpness and
e the length of the stretch (p, q). With the spread σ = (λ₊ − λ₋)/2e,

    P = (λ₊ + λ₋)/2 I + σ [[p, q], [q, −p]],    μ = anchor + offset × reach,

where the reach is λ₋^(−½) for an anchored lobe, and else 1.
"""

import math
from functools import cache
from typing import Any

import torch
from torch import Tensor

from ...material.pinned import NARROWEST, WIDEST
from .products import products

_LOG2_E = 1 / math.log(2)


def monomials(points: Tensor) -> Tensor:
    """Give x², y², xy, x, y and 1, as [row, 6, walk], for points of the shape [row, 2, walk]."""
    squares = points.square()
    terms = [squares, points[:, :1] * points[:, 1:], points, torch.ones_like(points[:, :1])]
    return torch.cat(terms, 1)


class Gaussians:
    """These are the lobes of `lobes.gaussian`, with both axes in one tensor, [2, row, lobe]."""

    def __init__(self, geometry: Tensor, centres: Tensor, anchored: Tensor) -> None:
        self._signs, self._anchored = _signs(geometry.device), anchored
        self._offset, sharpness, self._stretch = (
            geometry.transpose(0, 1).contiguous().split([2, 1, 2])
        )
        self._elongation = self._stretch.square().sum(0).add_(1e-6).sqrt_()
        logs = torch.addcmul(sharpness, self._elongation, self._signs)
        bounded = logs.clamp(-10.0, -math.log(NARROWEST))
        self._free = bounded == logs
        self._powers = bounded.mul_(2 * _LOG2_E).exp2_()
        self._axes = self._powers + WIDEST**-2
        mean = self._axes.mean(0)
        self._spread = (self._axes[0] - mean).div_(self._elongation)
        along, self._across = self._stretch * self._spread
        self._diagonal = torch.addcmul(mean, along, self._signs)
        self._reach = torch.where(anchored, self._axes[1].rsqrt(), 1)
        self._centre = torch.addcmul(centres, self._offset, self._reach)

    def densities(self, monomials: Tensor) -> Tensor:
        """Give N(x), which is 2π times the density, as [row, lobe, walk]."""
        slope = self._times_precision(self._centre)
        constant = self._axes.prod(0, keepdim=True).log_().sub_((slope * self._centre).sum(0))
        parts = torch.cat([self._diagonal, self._across[None], slope, constant]).transpose(0, 1)
        exponents = torch.mul(parts, _factors(parts.device), out=parts.new_empty(parts.shape))
        # On the CPU exp2 is 4 times faster than exp. The lower bound avoids denormals, and zero.
        return products(exponents.mT, monomials).clamp_(-65, 30).exp2_()

    def gradients(self, moments: Tensor) -> tuple[Tensor, Tensor]:
        """Give ∂L/∂geometry and ∂L/∂anchor, from the sums of r times the `monomials`."""
        squares, product, first, mass = moments.transpose(0, 1).contiguous().split([2, 1, 2, 1])
        centre = self._centre

        # The centre: d = Σ r x − m μ, and ∂L/∂μ = P d.
        drift = torch.addcmul(first, mass, centre, value=-1)
        by_centre = self._times_precision(drift)

        # The scatter: S = Σ r x xᵀ − μ (Σ r x)ᵀ − d μᵀ, as its diagonal and its corner.
        squares = squares.addcmul_(centre, first + drift, value=-1)
        product = product.addcmul_(centre[0], drift[1], value=-1)
        product = product.addcmul_(centre[1], first[0], value=-1)

        # From here on, each gradient is one of −2L = trace(P S) − m log(λ₊ λ₋).
        # By σ(p, q), that is t = (Sxx − Syy, 2 Sxy). By σ, over e, it is t · (p, q)/e.
        by_turn = torch.cat([squares[:1] - squares[1:], 2 * product])
        by_spread = (by_turn * self._stretch).sum(0).div_(self._elongation)

        # Twice the gradient by λ± is trace S ± t · (p, q)/e − 2m/λ±. The reach adds to that by λ₋.
        by_axes = torch.addcmul(squares.sum(0), by_spread, self._signs)
        by_axes.addcdiv_(mass, self._axes, value=-2)
        by_reach = (by_centre * self._offset).sum(0).mul_(self._reach).mul_(self._anchored)
        by_axes[1].addcdiv_(by_reach, self._axes[1], value=2)

        # ∂λ±/∂(s ± e) = 2 exp(2(s ± e)), except where that exponent is clamped.
        by_logs = by_axes.mul_(self._powers).mul_(self._free)
        by_elongation = (by_logs[0] - by_logs[1]).addcmul_(by_spread, self._spread, value=-1)

        # The stretch acts directly, with σ t, and through its length, with ∂e/∂(p, q) = (p, q)/e.
        by_stretch = by_turn.mul_(self._spread)
        by_stretch.addcmul_(self._stretch, by_elongation.div_(self._elongation))
        by_shape = torch.cat([by_logs.sum(0, keepdim=True), by_stretch]).mul_(-0.5)
        return torch.cat([by_centre * self._reach, by_shape]).transpose(0, 1), by_centre

    def _times_precision(self, vector: Tensor) -> Tensor:
        return (self._diagonal * vector).addcmul_(self._across, vector.flip(0))


class LogLikelihood(torch.autograd.Function):
    """This is L of the module's equations. Its `weights` are [row, 3, walk]."""

    @staticmethod
    def forward(
        ctx: Any,
        logits: Tensor,
        geometry: Tensor,
        centres: Tensor,
        anchored: Tensor,
        monomials: Tensor,
        weights: Tensor,
    ) -> Tensor:
        gaussians, shares = Gaussians(geometry, centres, anchored), logits.softmax(-1)
        lobes = gaussians.densities(monomials)
        density = products(shares, lobes)
        pulls = (weights / density)[:, :, None] * monomials[:, None]
        moments = products(pulls.flatten(1, 2), lobes.mT).unflatten(1, (3, -1))
        ctx.state = gaussians, shares, moments
        return density.log_().mul_(weights).sum()

    @staticmethod
    def backward(ctx: Any, scale: Tensor) -> tuple[Tensor | None, ...]:
        gaussians, shares, moments = ctx.state
        moments = moments * (shares * scale)[:, :, None]
        masses = moments[:, :, -1]
        by_logits = torch.addcmul(masses, shares, masses.sum(-1, keepdim=True), value=-1)
        return by_logits, *gaussians.gradients(moments.sum(1)), None, None, None


@cache
def _signs(device: torch.device) -> Tensor:
    return torch.tensor([1.0, -1.0], device=device)[:, None, None]


@cache
def _factors(device: torch.device) -> Tensor:
    return _LOG2_E * torch.tensor([-0.5, -0.5, -1, 1, 1, 0.5], device=device)[:, None]
