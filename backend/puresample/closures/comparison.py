"""How far closures are from a material's samples."""

import math
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad

from .samples import Samples


class Comparison(NamedTuple):
    """Each measure is `[group]`, and summed over the colours."""

    samples: Samples
    weight: Tensor
    """`[group, 3, sample]`: the closures' value over the samples' pdf."""
    albedo: Tensor
    """`[group, 3]`"""
    passing: Tensor
    """`[group, 3]`: the part of that which leaves by the other side."""
    stray: Tensor
    """`[group, 3]`: the error of the light that passes untouched, and what leaks through."""
    shares: Tensor
    """`[group, closure]`: of the scattered light. The lobes come first, then diffuse and sheen."""
    dye_weights: Tensor
    """`[group, term, closure]`, with the transparent one."""
    lobes: int

    def divergence(self) -> Tensor:
        """Kullback-Leibler's, which draws a lobe towards light that it misses altogether."""
        target = self.samples.weight
        surprise = target * ((target + 1e-4) / (self.weight + 1e-4 + 1e-3 * target)).log()
        return (surprise.mean(-1) + self.albedo - self.samples.albedo).sum(-1)

    def distance(self) -> Tensor:
        """The L1 distance. What the closures scatter elsewhere is known from their albedo."""
        missing = (self.samples.weight - self.weight).relu().mean(-1)
        return (2 * missing + self.albedo - self.samples.albedo + self.stray).sum(-1)

    def contrast(self) -> Tensor:
        """An L1 distance in which dim directions count more. Under a low sun, they are all."""
        return ((self.weight - self.samples.weight).abs() * self._dimness()).sum(1).mean(-1)

    def mean_gap(self, texels: int) -> Tensor:
        """For groups in runs of `texels` that share a view, and the whole tile's samples.

        Its gradient is that of the squared error of a run's mean. Each half of a run is judged
        by the other, or the noise of the mean would count too, and flatten the texels.
        """
        halves = self.weight.unflatten(0, (-1, 2, texels // 2)).mean(2)
        target, dimness = self.samples.weight[::texels, None], self._dimness()[::texels, None]
        scale = target + 0.1 * target.mean(2, keepdim=True) + 1e-4
        excess = ((halves.detach() - target) / scale).clamp(max=4)
        return (excess.flip(1) * halves * (1 + dimness) / 2).sum(2).mean((1, 2))

    def albedo_gap(self) -> Tensor:
        """Of all the scattered light, and of that which leaves by the other side."""
        samples, passing = self.samples, self._wanted_passing()
        return ((self.albedo - samples.albedo).abs() + 2 * (self.passing - passing).abs()).sum(-1)

    def backlit_distance(self) -> Tensor:
        """`distance` of the light that passes, as if that were all. Against a window, it is."""
        samples = self.samples
        passes = samples.wo[:, 2:] < 0
        if not passes.any():
            return self.albedo.new_zeros(len(passes))
        passing = self._wanted_passing()
        missing = ((samples.weight - self.weight).relu() * passes).mean(-1)
        share = passing.sum() / (samples.albedo.sum() + 1e-6)
        return (2 * missing + self.passing - passing).sum(-1) * (1 / share.clamp(min=0.15) - 1)

    def off_colour(self) -> Tensor:
        """The L1 distance that would remain if every direction had the right brightness.

        Without it, a faint channel buys a little of the distance with a hue that the eye sees.
        """
        target = self.samples.weight
        brightness = target.sum(1, keepdim=True)
        weight = self.weight + 1e-3 * target + 1e-9
        return (weight * (brightness / weight.sum(1, keepdim=True)) - target).abs().sum(1).mean(-1)

    def clutter(self) -> Tensor:
        """Grows with the number of lobes that share the light, as Cycles' render time does."""
        # Lobes that come and go with the view look blotchy, so dropping one altogether pays more.
        lobes = self.shares[:, : self.lobes]
        return self._count(lobes) + 5 * self._count(lobes.mean(0))

    def surplus(self, affordable: int) -> Tensor:
        """Counts each view's faintest lobes, beyond the number that it can afford."""
        return self._count(self.shares[:, : self.lobes], affordable)

    def closure_count(self) -> Tensor:
        """Counts the closures that any texel uses. Close up, Cycles runs all of those."""
        return self._count(self.shares.mean(0), least=1e-5)

    def texel_surplus(self, affordable: int) -> Tensor:
        """Counts the tile's faintest lobes and its sheen, beyond the number that it can afford."""
        optional = [*range(self.lobes), self.lobes + 1]
        return self._count(self.shares.mean(0)[optional], affordable, 1e-5)

    def dye_variety(self) -> Tensor:
        """A closure that follows the dyes alike everywhere needs no nodes for that."""
        transparent = self.dye_weights.shape[-1] - self.shares.shape[-1]
        shares = pad(self.shares.detach(), (0, transparent), value=1)[:, None] + 1e-6
        usual = (shares * self.dye_weights).sum(0) / shares.sum(0)
        return (shares * (self.dye_weights - usual).abs()).sum((1, 2)) * self.samples.albedo.sum(-1)

    def _count(self, shares: Tensor, free: int = 0, least: float = 1e-4) -> Tensor:
        """A smooth count of all but the `free` largest `shares`, which draws small ones to zero."""
        paid = shares.sort(descending=True).values[..., free:] if free else shares
        return (paid + least).sqrt().sum(-1) * self.samples.albedo.sum(-1)

    def _wanted_passing(self) -> Tensor:
        return (self.samples.weight * (self.samples.wo[:, 2:] < 0)).mean(-1)

    def _dimness(self) -> Tensor:
        even = self.samples.albedo.sum(1)[:, None, None] * self.samples.inverse_pdf / (2 * math.pi)
        return (even / (self.samples.weight.sum(1, keepdim=True) + 1e-6)).clamp(max=4)
