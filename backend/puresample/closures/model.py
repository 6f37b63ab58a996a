"""The closures as a torch module, and how far they are from a material's samples."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..models.plan import Shape
from ..models.torch_parts import Mlp
from .anchors import find_anchors
from .decoding import ANCHORS, NETWORK, colours_for, decode, output_count, without_faint
from .formulas import CORRECTED_HEIGHT, Glossy, keep_above_horizon
from .samples import Samples

LOBES = 12
TEXTURED_LOBES = 3
_SHAPE = Shape(width=40, depth=3)


class Comparison(NamedTuple):
    """The closures beside a material. Each measure is `[group]`, and summed over the colours."""

    samples: Samples
    weight: Tensor
    """`[group, 3, sample]`: the closures' value over the samples' pdf."""
    albedo: Tensor
    """`[group, 3]`"""
    lobe_shares: Tensor
    """`[group, lobe]`"""

    def divergence(self) -> Tensor:
        """Kullback-Leibler's, which draws a lobe towards light that it misses altogether."""
        target = self.samples.weight
        surprise = target * ((target + 1e-4) / (self.weight + 1e-4 + 1e-3 * target)).log()
        return (surprise.mean(-1) + self.albedo - self.samples.albedo).sum(-1)

    def distance(self) -> Tensor:
        """The L1 distance. What the closures reflect elsewhere is known from their albedo."""
        missing = (self.samples.weight - self.weight).relu().mean(-1)
        return (2 * missing + self.albedo - self.samples.albedo).sum(-1)

    def albedo_gap(self) -> Tensor:
        return (self.albedo - self.samples.albedo).abs().sum(-1)

    def clutter(self) -> Tensor:
        """Grows with the number of lobes that share the light, as Cycles' render time does."""
        # Lobes that come and go with the view look blotchy, so dropping one altogether pays more.
        here, anywhere = self.lobe_shares + 1e-4, self.lobe_shares.mean(0) + 1e-4
        return (here.sqrt().sum(-1) + 5 * anywhere.sqrt().sum()) * self.samples.albedo.sum(-1)


class ClosureModel(nn.Module):
    anchors: Tensor

    def __init__(self, samples: Samples, textured: bool) -> None:
        super().__init__()
        self.textured = textured
        self.distribution = "BECKMANN"
        if textured:
            anchors = torch.zeros(TEXTURED_LOBES, 2, 3)
            alpha = torch.linspace(0.1, 0.4, TEXTURED_LOBES)
        else:
            anchors, alpha = find_anchors(samples, LOBES)
        count = len(anchors)
        reach = torch.full_like(alpha, 0.3) if textured else alpha.clamp(max=0.15)
        self.register_buffer(
            "anchors", torch.cat([anchors, reach.view(-1, 1, 1).repeat(1, 2, 1)], 2)
        )
        self.network = Mlp(samples.features.shape[1], _SHAPE, output_count(count, textured))
        self.network.head.bias.data.zero_()
        self.network.head.bias.data[2 * count : 3 * count] = alpha.sqrt().clamp(0.05, 0.8).logit()

    def forward(self, samples: Samples, points: Tensor, gain: Tensor | None = None) -> Comparison:
        """`points` are those of the lobes' albedo quadrature, and `gain` is `maps.view_gain`."""
        wi = samples.wi
        outputs = self.network(samples.features)
        lobes, shares = decode(outputs, self.anchors, None if self.textured else wi, torch)
        if self.textured:
            lobes = keep_above_horizon(lobes, wi, CORRECTED_HEIGHT, torch)
        elif not self.training:
            shares = without_faint(shares, torch)
        glossy = Glossy(lobes, wi, self.distribution, torch)
        albedos = torch.cat([glossy.albedo(points), samples.broad_albedos], 1)
        colours = shares if self.textured else colours_for(samples.albedo, shares, albedos, torch)
        if gain is not None:
            colours = colours * gain[..., None]
        values = torch.cat([glossy.value(samples.wo), samples.broad_values], 1)
        weight = colours @ values * samples.inverse_pdf
        albedo = (colours * albedos[:, None]).sum(-1)
        return Comparison(samples, weight, albedo, shares[..., :-2].mean(1))

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.network.arrays(NETWORK), ANCHORS: self.anchors.numpy()}
