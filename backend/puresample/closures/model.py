"""This module holds the closures of one side of one level as torch modules, for training."""

from abc import ABC, abstractmethod
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..material.dyes import MAX_DYES, feature_count
from ..models.plan import Shape
from ..models.torch_parts import Mlp
from ..optimisation.amounts import fit_amounts
from .comparison import Comparison
from .decoding import (
    colours_for,
    decode_smooth,
    decode_texels,
    decode_view,
    without_faint,
)
from .formulas import CORRECTED_HEIGHT, keep_above_horizon, unshadowed
from .layout import Layout, dye_term_count, output_count, split_outputs
from .samples import Samples
from .shading import Shading
from .views import VIEW_FEATURES

_SMOOTH_SHAPE = Shape(width=40, depth=3)
_TEXEL_SHAPE = Shape(width=48, depth=3)
_VIEW_SHAPE = Shape(width=24, depth=2)


class Evaluated(NamedTuple):
    """These are the closures that a model gives for each group, with all dyes mid grey."""

    shading: Shading
    colours: Tensor
    """The colours are `[group, 3, closure]`, and include the transparent closure's."""
    albedos: Tensor
    """These are the albedos of the white scattering closures, `[group, closure]`."""
    weights: Tensor
    """These weigh the dye terms, `[group, term, closure]`."""
    open: Tensor
    """This share of the light, `[group, 1]`, passes through gaps and meets no closure."""


class ClosureModel(nn.Module, ABC):
    """A model turns `inputs`, a list of what the nodes look up for each group, into closures."""

    anchors: Tensor

    def __init__(self, layout: Layout, anchors: Tensor, terms: Tensor) -> None:
        super().__init__()
        self.layout, self.distribution = layout, "BECKMANN"
        self.register_buffer("anchors", anchors)
        # All sides and levels share the terms, and only the first one learns them.
        self._given_terms, self._free = terms, _free_entries(terms)
        self._first_terms = terms.detach().clone()

    @property
    def terms(self) -> Tensor:
        return torch.where(self._free, self._given_terms, self._first_terms)

    def term_colours(self, features: Tensor) -> Tensor:
        """Return `decoding.dye_terms` as `[group, 3, term]`, for features `[group, 3, feature]`."""
        terms = self.terms
        return (terms[:, :3].T + features @ terms[:, 3:].T).exp()

    @abstractmethod
    def evaluate(
        self, wi: Tensor, sheen_albedo: Tensor, inputs: list[Tensor], points: Tensor
    ) -> Evaluated:
        """Return each group's closures. Albedos are integrated at `points` of `spiral`."""

    def forward(self, samples: Samples, inputs: list[Tensor], points: Tensor) -> Comparison:
        layout, fitted = (
            self.layout,
            self.evaluate(samples.wi, samples.sheen_albedo, inputs, points),
        )
        colours = fitted.colours
        if layout.terms:
            terms = self.term_colours(samples.features)
            colours = (
                colours * (terms @ fitted.weights) / (self.terms[:, :3].exp().T @ fitted.weights)
            )
        direct_error = torch.zeros_like(samples.direct)
        if layout.sheer:
            direct = fitted.open + (1 - fitted.open) * colours[..., -1].clamp(max=1)
            leaks = (
                colours[..., layout.glossy : layout.lobes]
                * fitted.shading.refraction.leak()[:, None]
            )
            direct_error = (direct - samples.direct).abs() + leaks.sum(-1)
        colours = colours[..., : layout.scattering] * (1 - fitted.open)[..., None]
        weight = colours @ fitted.shading.values(samples.wo, samples.sheen_value)
        energies = colours * fitted.albedos[:, None]
        albedo = energies.sum(-1)
        shares = energies.sum(1) / (albedo.sum(1, keepdim=True) + 1e-6)
        passing = energies[..., layout.passing].sum(-1)
        weight = weight * samples.inverse_pdf
        return Comparison(
            samples=samples,
            weight=weight,
            albedo=albedo,
            passing=passing,
            direct_error=direct_error,
            shares=shares,
            dye_weights=fitted.weights,
            lobes=layout.lobes,
        )

    @torch.no_grad()
    def share_terms(self, weights: Tensor, samples: Samples) -> None:
        """Initialise the dye terms' logits, `[term, closure]`, by a fit to the samples' albedos."""
        if not self.layout.terms:
            return
        terms = self.term_colours(samples.features).flatten(0, 1)
        amounts = fit_amounts(terms, samples.albedo.flatten(), torch.ones(len(weights)) / 16, 3e-4)
        weights[:, : self.layout.scattering] = (amounts / amounts.sum() + 1e-4).log()[:, None]
        # Light that passes untouched has met no dye.
        weights[0, self.layout.scattering :] = 6

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"anchors": self.anchors.numpy()}
        for name, network in self.named_children():
            assert isinstance(network, Mlp)
            arrays |= network.arrays(name)
        return arrays


class SmoothModel(ClosureModel):
    """This model of the smooth level takes the view's features and the albedo from that view."""

    def __init__(
        self, layout: Layout, anchors: Tensor, alpha: Tensor, terms: Tensor, samples: Samples
    ) -> None:
        super().__init__(layout, _with_step_scale(anchors, alpha.clamp(max=0.15)), terms)
        self.network = _network(
            VIEW_FEATURES + layout.sliders, _SMOOTH_SHAPE, layout.smooth_outputs
        )
        shapes, _, weights = _biases(self.network, layout.smooth_outputs)
        shapes[2] = alpha.sqrt().clamp(0.05, 0.8).logit()
        self.share_terms(weights, samples)

    def evaluate(
        self, wi: Tensor, sheen_albedo: Tensor, inputs: list[Tensor], points: Tensor
    ) -> Evaluated:
        features, albedo = inputs
        outputs = self.network(features)
        lobes, shares, weights = decode_smooth(outputs, self.anchors, wi, self.layout, torch)
        if not self.training:
            shares = without_faint(shares, torch)
        shading = Shading(self.layout, lobes, wi, self.distribution, torch)
        albedos = shading.albedos(points, sheen_albedo)
        colours = colours_for(albedo[:, 0], shares, albedos, torch)
        colours = torch.cat([colours, albedo[:, 1:].mT], -1)
        no_gaps = torch.zeros_like(wi[:, :1])
        return Evaluated(
            shading=shading, colours=colours, albedos=albedos, weights=weights, open=no_gaps
        )


class DetailModel(ClosureModel):
    """This model takes the view's features, the latent that is seen, and whether the ray missed."""

    def __init__(
        self, layout: Layout, anchors: Tensor, latents: np.ndarray, terms: Tensor, samples: Samples
    ) -> None:
        super().__init__(layout, _with_step_scale(anchors, torch.full((len(anchors),), 0.1)), terms)
        self.texels = _network(latents.shape[-1], _TEXEL_SHAPE, layout.texel_outputs)
        # The first layer starts as if the latents had a spread of 1.
        self.texels.hidden[0].get_parameter("weight").data /= max(float(latents.std()), 1 / 3)
        self.view = _network(VIEW_FEATURES + layout.sliders, _VIEW_SHAPE, layout.view_outputs)
        shapes, colours, weights = _biases(self.texels, layout.texel_outputs)
        # The first lobe starts as a highlight, and the others broad.
        shapes[2] = 0.3
        shapes[2, 0] = -0.5
        colours[1] = -1.5
        self.share_terms(weights, samples)

    def evaluate(
        self, wi: Tensor, sheen_albedo: Tensor, inputs: list[Tensor], points: Tensor
    ) -> Evaluated:
        layout, (features, latents, missed) = self.layout, inputs
        own, colours, weights = decode_texels(self.texels(latents), layout, torch)
        view = decode_view(self.view(features), self.anchors, wi, layout, torch)

        # Join texel and view as the nodes do. Cycles then lifts the lobes, but not the diffuse one.
        lobes, diffuse = own.part(slice(layout.lobes)), own.part(slice(layout.lobes, None))
        lobes = lobes._replace(
            slope_x=lobes.slope_x + view.lobes.slope_x,
            slope_y=lobes.slope_y + view.lobes.slope_y,
            roughness=(lobes.roughness * view.lobes.roughness).clamp(max=1),
        )
        lit = unshadowed(lobes.part(slice(layout.glossy)), wi, torch)
        lit = nn.functional.pad(lit, (0, colours.shape[-1] - layout.glossy), value=1)
        lobes = keep_above_horizon(lobes, wi, CORRECTED_HEIGHT, torch)
        lobes = lobes.joined(diffuse, torch)
        shading = Shading(layout, lobes, wi, self.distribution, torch)
        albedos = shading.albedos(points, sheen_albedo)
        colours, gaps = colours * view.gains * lit[:, None], (missed * view.openness)[:, None]
        return Evaluated(
            shading=shading, colours=colours, albedos=albedos, weights=weights, open=gaps
        )


def first_terms(dyes: int) -> Tensor:
    """Return the first dye terms: light that met no dye, met one once, or bounced among them."""
    terms = torch.zeros(dye_term_count(dyes), 3 + feature_count(dyes))
    logs, linear, pairs = terms[:, 3:].split([dyes, dyes, len([*combinations(range(dyes), 2)])], 1)
    if dyes:
        logs[1 : 1 + dyes] = torch.eye(dyes)
    if dyes == 1:
        logs[2:], linear[3] = 2, 1.5
    elif dyes == 2:
        logs[3:], linear[3:], pairs[3:] = torch.eye(2), 0.5 * torch.eye(2), 1.5
    elif dyes:
        pairs[-1] = 0.9
    return nn.Parameter(terms)


def _free_entries(terms: Tensor) -> Tensor:
    """Mark the coefficients to train. Light that met at most one dye keeps its exact power."""
    free = torch.ones_like(terms, dtype=torch.bool)
    dyes = [3 + feature_count(count) for count in range(MAX_DYES + 1)].index(terms.shape[1])
    free[: 1 + dyes, 3:] = False
    return free


def _with_step_scale(anchors: Tensor, scale: Tensor) -> Tensor:
    """Append the factor by which the network's output moves each lobe from its anchor."""
    return torch.cat([anchors, scale.view(-1, 1, 1).repeat(1, 2, 1)], 2)


def _network(inputs: int, shape: Shape, blocks: list[tuple[int, int]]) -> Mlp:
    network = Mlp(inputs, shape, output_count(blocks))
    network.head.bias.data.zero_()
    # The colours start alike, so that no closure has a hue that the material does not ask for.
    colours = split_outputs(network.head.weight.data.T, blocks)[1]
    colours[:, ::2] = 0
    return network


def _biases(network: Mlp, blocks: list[tuple[int, int]]) -> list[Tensor]:
    return [block[0] for block in split_outputs(network.head.bias.data[None], blocks)]
