"""Maximum likelihood for the mixture. One network call serves all the walks of a group."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, logsigmoid

from ...material.dyes import feature_count
from ...material.pinned import FACET_ANCHOR, FACET_INPUTS, HARMONICS, LOBE_PARAMETERS
from ..plan import Plan
from ..torch_parts import Batch, Mlp, Task, TrainableDensity, encode
from .likelihood import LogLikelihood, monomials
from .lobes import facet_anchor, facet_inputs

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ALBEDO_WEIGHT, _DYED_ALBEDO_WEIGHT = 4.0, 8.0
"""The albedo's loss weighs more, since the eye sees a wrong brightness before a wrong direction."""
_WHOLE_TILE_SHARE = 0.8
"""The whole tile has this share of the loss, since an error of all texels shows from afar too."""
_DARKEST = 1e-6
_LEAST_UNDYED = 0.01
_SHARPNESS = 5
"""This is the place of the sharpness among a lobe's parameters."""
_DEAD_SHARE, _DEAD_PEAK = 1e-3, 0.03
"""A dead lobe has less of the light than this on average, and from any direction."""
_PEAK_WORTH = 0.3
"""A lobe that is bright from a few directions is missed more than its mean share says."""
_LOBES_A_GATHER = 4
"""A renderer fetches so many at a time, so fewer would be no faster."""


class Mixtures(NamedTuple):
    """The mixtures of a batch. A row is a group's light that leaves by one side."""

    logits: Tensor
    """[row, 3, lobe]"""
    geometry: Tensor
    """[row, 5, lobe]"""
    centres: Tensor
    """[2, row, lobe]: the anchors, from the mirror direction. There sharp lobes lose no digits."""
    untouched: Tensor | None
    """[group, 3]: of a sheer, textured level, the logit of the light that passes untouched."""


class Trainable(TrainableDensity):
    """The mixture in torch. With a texture its logits are log energies, whose sum is the albedo."""

    anchors: Tensor

    def __init__(self, plan: Plan, task: Task) -> None:
        super().__init__(plan)
        self._task, self.has_albedo = task, task.textured
        features = feature_count(task.dyes)
        self._slopes = task.dyes if task.textured else features
        # Where light leaves by two sides, each of them starts with fewer lobes.
        count = math.ceil(plan.lobes.first * (1 if task.sides == 1 else 2 / 3))
        share = 1 if plan.lobes.kept else count / plan.lobes.first
        self.step_work = task.sides * share * (1 + self._slopes / LOBE_PARAMETERS)
        anchors, start = (_first_facet_lobes if task.textured else _first_lobes)(count)
        self.register_buffer("anchors", anchors)
        slopes = torch.full((self._slopes, count), task.textured / max(task.dyes, 1))
        bias = torch.cat([start, slopes]).flatten().repeat(task.sides)
        bends, passing = task.dyes * (features - task.dyes), (task.sides - 1) * (3 + task.dyes)
        self._outputs = [len(bias), bends * task.textured, passing * task.textured]
        inputs = (FACET_INPUTS if task.textured else HARMONICS) + task.context
        self.network = Mlp(inputs, plan.shape, sum(self._outputs), compact=task.textured)
        self.network.head.bias.data = torch.cat([bias, torch.zeros(sum(self._outputs[1:]))])
        if task.textured and task.dyes:
            self._narrow_dye_outputs()

    @property
    def lobes(self) -> int:
        return len(self.anchors)

    def _narrow_dye_outputs(self) -> None:
        """Let the dyes' outputs read only a third of the last layer, so that they render fast."""
        seen = torch.ones_like(self.network.head.weight)
        lobes, bends, _ = seen[:, self.plan.shape.width // 3 :].split(self._outputs)
        lobes.unflatten(0, (self._task.sides, -1, self.lobes))[:, LOBE_PARAMETERS:] = 0
        bends.zero_()
        self.network.seen = seen

    @torch.no_grad()
    def start_from(self, albedos: Tensor, undyed: Tensor) -> None:
        if not self.has_albedo:
            return
        head, sides, albedos = self.network.head, self._task.sides, albedos.cpu()
        lobes, _, passing = head.bias.split(self._outputs)
        rows = lobes.view(sides, -1, self.lobes)
        shares = torch.full((sides, 3, self.lobes), 1 / self.lobes)
        # A dark dye leaves only the light that has met no dye, so some lobes start as that.
        plain = (undyed.cpu()[:sides] / (albedos[:sides] + _DARKEST)).clamp(1e-3, 0.9)
        for side in range(sides * bool(self._task.dyes)):
            if plain[side].mean() > _LEAST_UNDYED:
                is_plain = torch.arange(self.lobes) % 3 == 0
                parts = (
                    plain[side, :, None] / is_plain.sum(),
                    (1 - plain[side, :, None]) / (~is_plain).sum(),
                )
                shares[side] = torch.where(is_plain, *parts)
                rows[side, LOBE_PARAMETERS:, is_plain] = 0
        energies = albedos[:sides].clamp(min=_DARKEST)
        if sides > 1:
            untouched = albedos[2].clamp(1e-3, 1 - 1e-3)
            passing[:3] = untouched.logit()
            energies = energies / (1 - untouched)
        rows[:, :3] = (energies[..., None] * shares).log()
        head.weight.zero_()

    @torch.no_grad()
    def refit_size(self, batch: Batch, least: int, most: int) -> None:
        """Dead lobes go, and then the faintest. To grow, those with the most light split in two."""
        logits = self.mixtures(batch.wi, batch.origin, batch.context, batch.features).logits
        by_direction = logits.softmax(-1).flatten(0, 1)
        shares, peaks = by_direction.mean(0), by_direction.amax(0)
        alive = (shares > _DEAD_SHARE) | (peaks > _DEAD_PEAK)
        alive[(shares + _PEAK_WORTH * peaks).argsort(descending=True)[most:]] = False
        parents, weights = alive.nonzero()[:, 0].tolist(), shares[alive].tolist()
        lobes = max(len(parents), least)
        lobes += -lobes % _LOBES_A_GATHER
        changes = shares.new_zeros(LOBE_PARAMETERS + self._slopes, lobes)
        for child in range(len(parents), lobes):
            heaviest = weights.index(max(weights))
            weights[heaviest] /= 2
            parents.append(parents[heaviest])
            weights.append(weights[heaviest])
            changes[:3, heaviest] -= math.log(2)
            changes[:, child] = changes[:, heaviest]
            # Twins would stay twins.
            changes[_SHARPNESS, heaviest] -= 0.1
            changes[_SHARPNESS, child] += 0.1
        self._take_lobes(parents)
        self.network.head.bias.add_(changes.flatten().repeat(self._task.sides))

    def resize_for(self, state: Mapping[str, Tensor]) -> None:
        if len(state["anchors"]) != len(self.anchors):
            self._take_lobes([0] * len(state["anchors"]))

    def _take_lobes(self, lobes: list[int]) -> None:
        head, count = self.network.head, len(self.anchors)
        head.weight, head.bias = (
            nn.Parameter(part.detach().unflatten(0, (-1, count))[:, lobes].flatten(0, 1))
            for part in (head.weight, head.bias)
        )
        self.anchors, self._outputs[0] = self.anchors[lobes], len(head.bias)

    def loss(self, batch: Batch, random: torch.Generator) -> Tensor:
        mixture = self.mixtures(batch.wi, batch.origin, batch.context, batch.features)
        terms, weights = (
            monomials(batch.points + batch.origin[..., None]),
            batch.weights.flatten(0, 1),
        )
        if self._task.sides > 1:
            terms = terms.repeat_interleave(2, 0)
        lobes = mixture.logits, mixture.geometry, mixture.centres
        likelihood = LogLikelihood.apply(*lobes, self.anchors != 0, terms, weights)
        if batch.run > 1:
            whole = self._whole_tile_likelihood(mixture, terms, weights, batch.run)
            likelihood = likelihood.lerp(whole, _WHOLE_TILE_SHARE)
        loss: Tensor = likelihood * (-self._task.sides / weights.numel())
        if not self.has_albedo:
            return loss
        strength = _DYED_ALBEDO_WEIGHT if self._task.dyes else _ALBEDO_WEIGHT
        return loss + strength * self._albedo_loss(mixture, batch)

    def _whole_tile_likelihood(
        self, mixture: Mixtures, terms: Tensor, weights: Tensor, run: int
    ) -> Tensor:
        """Give the likelihood of a run's walks under one mixture of all its texels' lobes."""
        sides = self._task.sides

        def pooled(rows: Tensor) -> Tensor:
            by_run = rows.unflatten(0, (-1, run, sides)).permute(0, 2, 3, 1, 4)
            return by_run.flatten(3).flatten(0, 1)

        centres = pooled(mixture.centres.transpose(0, 1)).transpose(0, 1)
        lobes = pooled(self._log_energies(mixture)), pooled(mixture.geometry), centres
        anchored = (self.anchors != 0).repeat(run)
        likelihood: Tensor = LogLikelihood.apply(*lobes, anchored, pooled(terms), pooled(weights))
        return likelihood

    def _log_energies(self, mixture: Mixtures) -> Tensor:
        if mixture.untouched is None:
            return mixture.logits
        touched = logsigmoid(-mixture.untouched.detach())
        return mixture.logits + touched.repeat_interleave(2, 0)[..., None]

    def _albedo_loss(self, mixture: Mixtures, batch: Batch) -> Tensor:
        """Give Poisson's and Bernoulli's losses. At their least, the tile's means are right."""
        sides = self._task.sides
        log_albedo = self._log_energies(mixture).logsumexp(-1).view(-1, sides, 3)
        errors = log_albedo.clamp(max=3).exp() - batch.albedos[:, :sides] * log_albedo
        # Past the clamp the exponential goes on as its tangent.
        errors = errors + math.exp(3) * (log_albedo - 3).relu()
        loss = (errors.sum(1) / batch.scale).mean()
        if mixture.untouched is None:
            return loss
        return loss + binary_cross_entropy_with_logits(mixture.untouched, batch.albedos[:, 2])

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.network.arrays("density"), "anchors": self.anchors.cpu().numpy()}

    def mixtures(self, wi: Tensor, origin: Tensor, context: Tensor, features: Tensor) -> Mixtures:
        """Run the network on these fields of a `Batch`."""
        sides, anchors, origin = self._task.sides, self.anchors, origin.T[..., None]
        if self._task.textured:
            facet = facet_inputs(wi.unbind(1), context[:, :2].unbind(1))
            inputs = torch.stack(facet, -1)
            own_mirror = torch.stack(facet_anchor(facet, torch))[..., None]
            centres = origin + torch.where(anchors == FACET_ANCHOR, own_mirror, anchors * origin)
        else:
            inputs, centres = encode(wi), torch.addcmul(origin, anchors, origin)
        raw = self.network(torch.cat([inputs, context], -1) if context.numel() else inputs)
        raw, bends, passing = _split(raw, self._outputs)
        untouched = None
        if passing.numel():
            logit, slopes = passing.split([3, self._slopes], -1)
            untouched = logit + (features[..., : self._slopes] * slopes[:, None]).sum(-1)
        if bends.numel():
            # A slope for every lobe and feature would be slow. The others bend the logarithms.
            logs, others = features[..., : self._slopes], features[..., self._slopes :]
            features = torch.baddbmm(logs, others, bends.reshape(len(wi), -1, self._slopes))
        if sides > 1:
            centres, features = centres.repeat_interleave(2, 1), features.repeat_interleave(2, 0)
        raw = raw.reshape(len(wi) * sides, -1, len(anchors))
        logits, geometry, slopes = _split(raw, [3, 5, self._slopes])
        if self._slopes:
            logits = torch.baddbmm(logits, features, slopes)
        return Mixtures(logits=logits, geometry=geometry, centres=centres, untouched=untouched)


def _split(values: Tensor, widths: list[int]) -> list[Tensor]:
    """Split the second axis. Empty parts stay out of the gradient, where each is an operation."""
    filled = [width for width in widths if width]
    parts = iter(values.split(filled, 1) if len(filled) > 1 else [values])
    return [next(parts) if width else values.detach()[:, :0] for width in widths]


def _first_lobes(count: int) -> tuple[Tensor, Tensor]:
    mirror, back = max(2, count // 5), max(1, count // 12)
    sharpness = torch.cat([torch.linspace(4, 0.5, mirror), torch.linspace(2.5, 1, back)])
    return _with_free_lobes([-1.0] * mirror + [1.0] * back, sharpness, count, 0.7)


def _first_facet_lobes(count: int) -> tuple[Tensor, Tensor]:
    facet = max(1, (count + 1) // 3)
    sharpness = torch.cat([torch.linspace(2.5, 0.7, facet), torch.ones(1)])
    return _with_free_lobes([float(FACET_ANCHOR)] * facet + [-1.0], sharpness, count, 0.3)


def _with_free_lobes(
    anchors: list[float], sharpness: Tensor, count: int, free_sharpness: float
) -> tuple[Tensor, Tensor]:
    """Give anchors and parameters: nested lobes on each anchor, and the rest in a spiral."""
    free = count - len(anchors)
    rank = torch.arange(free)
    radius = (-2 * (1 - (rank + 0.5) / free).log()).sqrt()
    start = torch.zeros(LOBE_PARAMETERS, count)
    start[3, len(anchors) :] = radius * (rank * _GOLDEN_ANGLE).cos()
    start[4, len(anchors) :] = radius * (rank * _GOLDEN_ANGLE).sin()
    start[_SHARPNESS] = torch.cat([sharpness, torch.full((free,), free_sharpness)])
    return torch.tensor(anchors + [0.0] * free), start
