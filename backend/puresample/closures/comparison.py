"""This module holds the terms of the fit's loss: errors, and penalties on render time."""

import math
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad

from .samples import Samples


class Comparison(NamedTuple):
    """A comparison holds fitted closures' values beside the material's samples.

    Each of its measures gives one number for each group, summed over the colour channels.
    """

    samples: Samples
    weight: Tensor
    """This is the closures' BSDF × cosine over the samples' pdf, `[group, 3, sample]`."""
    albedo: Tensor
    """This is all the light that the closures scatter, `[group, 3]`."""
    passing: Tensor
    """This is the light that the closures scatter to the other side, `[group, 3]`."""
    direct_error: Tensor
    """This is the error of the light that passes untouched, plus what leaks, `[group, 3]`."""
    shares: Tensor
    """These are the shares of the scattered light, `[group, closure]`, in `Layout`'s order."""
    dye_weights: Tensor
    """These weigh the dyes' terms, `[group, term, closure]`, for the transparent closure too."""
    lobes: int
    """This many of the closures are glossy or refracted lobes."""

    def divergence(self) -> Tensor:
        """Return the Kullback-Leibler divergence, which draws a lobe to light that it misses."""
        target = self.samples.weight
        surprise = target * ((target + 1e-4) / (self.weight + 1e-4 + 1e-3 * target)).log()
        return (surprise.mean(-1) + self.albedo - self.samples.albedo).sum(-1)

    def distance(self) -> Tensor:
        """Return the L1 distance between the closures' BSDF g and the material's f.

        The samples come from f alone, so it uses ∫|f − g| = 2 ∫max(f − g, 0) + ∫g − ∫f.
        """
        missing = (self.samples.weight - self.weight).relu().mean(-1)
        return (2 * missing + self.albedo - self.samples.albedo + self.direct_error).sum(-1)

    def contrast(self) -> Tensor:
        """Return an L1 distance that weighs dim directions more: a low sun shows only those."""
        return ((self.weight - self.samples.weight).abs() * self._dimness()).sum(1).mean(-1)

    def tile_mean_error(self, texels: int) -> Tensor:
        """Return a loss whose gradient is that of the squared error of the mean over the tile.

        The groups must come in runs of `texels` that share a view and the whole tile's samples. The
        residual of each half of a run multiplies the other half. Otherwise the variance of the mean
        would count too, and would flatten the texels.
        """
        halves = self.weight.unflatten(0, (-1, 2, texels // 2)).mean(2)
        target, dimness = self.samples.weight[::texels, None], self._dimness()[::texels, None]
        scale = target + 0.1 * target.mean(2, keepdim=True) + 1e-4
        excess = ((halves.detach() - target) / scale).clamp(max=4)
        return (excess.flip(1) * halves * (1 + dimness) / 2).sum(2).mean((1, 2))

    def albedo_error(self) -> Tensor:
        """Return the error of the whole albedo, plus twice that of its transmitted part."""
        samples, passing = self.samples, self._wanted_passing()
        return ((self.albedo - samples.albedo).abs() + 2 * (self.passing - passing).abs()).sum(-1)

    def backlit_distance(self) -> Tensor:
        """Return a term that makes `distance` relative for transmitted light.

        Against a window only that light is seen, however small its share is.
        """
        samples = self.samples
        passes = samples.wo[:, 2:] < 0
        if not passes.any():
            return self.albedo.new_zeros(len(passes))
        passing = self._wanted_passing()
        missing = ((samples.weight - self.weight).relu() * passes).mean(-1)
        share = passing.sum() / (samples.albedo.sum() + 1e-6)
        return (2 * missing + self.passing - passing).sum(-1) * (1 / share.clamp(min=0.15) - 1)

    def hue_error(self) -> Tensor:
        """Return the L1 distance that would remain if every direction had the right brightness.

        Without this term, the fit would accept a visibly wrong hue in a faint channel to lower the
        distance a little.
        """
        target = self.samples.weight
        brightness = target.sum(1, keepdim=True)
        weight = self.weight + 1e-3 * target + 1e-9
        return (weight * (brightness / weight.sum(1, keepdim=True)) - target).abs().sum(1).mean(-1)

    def lobe_count(self) -> Tensor:
        """Return a smooth count of the lobes that carry light, which Cycles' time grows with."""
        # Lobes that come and go with the view look blotchy, so those used at all count more.
        lobes = self.shares[:, : self.lobes]
        return self._count(lobes) + 5 * self._count(lobes.mean(0))

    def surplus(self, budget: int) -> Tensor:
        """Return a smooth count of each view's lobes, without the `budget` brightest."""
        return self._count(self.shares[:, : self.lobes], budget)

    def closure_count(self) -> Tensor:
        """Return a smooth count of the closures that any texel uses, all of which Cycles runs."""
        return self._count(self.shares.mean(0), least=1e-5)

    def texel_surplus(self, budget: int) -> Tensor:
        """Return a smooth count of the tile's lobes and sheen, without the `budget` brightest."""
        optional = [*range(self.lobes), self.lobes + 1]
        return self._count(self.shares.mean(0)[optional], budget, 1e-5)

    def dye_variety(self) -> Tensor:
        """Return how much the dyes' weights vary between groups. Constant ones need fewer nodes."""
        transparent = self.dye_weights.shape[-1] - self.shares.shape[-1]
        shares = pad(self.shares.detach(), (0, transparent), value=1)[:, None] + 1e-6
        usual = (shares * self.dye_weights).sum(0) / shares.sum(0)
        return (shares * (self.dye_weights - usual).abs()).sum((1, 2)) * self.samples.albedo.sum(-1)

    def _count(self, shares: Tensor, free: int = 0, least: float = 1e-4) -> Tensor:
        """Sum the roots of all but the `free` largest `shares`, which draws small ones to zero."""
        counted = shares.sort(descending=True).values[..., free:] if free else shares
        return (counted + least).sqrt().sum(-1) * self.samples.albedo.sum(-1)

    def _wanted_passing(self) -> Tensor:
        """Return the light that the material scatters to the other side, `[group, 3]`."""
        return (self.samples.weight * (self.samples.wo[:, 2:] < 0)).mean(-1)

    def _dimness(self) -> Tensor:
        """Return how many times dimmer each sample's direction is than the mean, at most 4."""
        even = self.samples.albedo.sum(1)[:, None, None] * self.samples.inverse_pdf / (2 * math.pi)
        return (even / (self.samples.weight.sum(1, keepdim=True) + 1e-6)).clamp(max=4)
