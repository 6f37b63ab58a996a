"""A chunk of walks for training, in groups that share a direction, a side and a colourway."""

from __future__ import annotations

import math
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import torch
from torch import Tensor

from ..material.dyes import DYE_FLOOR, dye_features, feature_count
from ..material.pinned import MIN_COSINE, RELIEF_INPUTS
from ..models.folding import fold_of
from ..models.plane import to_plane
from ..relief import Relief
from ..sampling import scatter, uniform_square
from ..sources.exits import checked_walk, sort_exits
from .colourways import random_colourways, random_positions
from .exchange import to_drjit, to_torch
from .subject import Subject

_BLUR = 0.003
"""Exits are blurred by about 0.1°, which gives a perfect mirror a highlight of finite height."""


class Groups(NamedTuple):
    """Groups of walks, as the pool keeps them. `Batch` describes the fields that both have."""

    wi: Tensor
    back: Tensor
    """[group, 1]: this is 1 where the light comes from behind, and else 0."""
    uv: Tensor
    """[group, 2]: a renderer would look the texture up here."""
    given: Tensor
    """[group, input]: these are the networks' inputs beside the direction and the latents."""
    origin: Tensor
    features: Tensor
    albedos: Tensor
    scale: Tensor
    points: Tensor
    weights: Tensor
    """[group, 3, walk]: to save the pool's memory, the sign says which side a walk left by."""

    def weights_by_side(self, sides: int) -> Tensor:
        """Give [group, side, 3, walk]: the reflected light, and that which is scattered through."""
        if sides == 1:
            return self.weights[:, None]
        return torch.stack([self.weights, -self.weights], 1).relu_()


class Launched(NamedTuple):
    """A chunk of walks whose kernel runs on while torch trains."""

    back: Tensor
    dyes: Tensor
    sliders: Tensor
    of_groups: list[mi.Float]
    of_walks: list[mi.Float]


def incident_directions(count: int, random: torch.Generator) -> Tensor:
    """Draw directions whose angle is half way between a uniform one and a cosine-weighted one.

    The paper's uniform hemisphere gives few near the normal, where all of a tile's facets show.
    """
    u, v = torch.rand(2, count, generator=random, device=random.device)
    theta = (u + (1 - 2 * u).acos() / math.pi) * (math.acos(MIN_COSINE) / 2)
    radius, azimuth = theta.sin(), math.tau * v
    return torch.stack([radius * azimuth.cos(), radius * azimuth.sin(), theta.cos()], -1)


class Tracer:
    def __init__(self, subject: Subject) -> None:
        self.subject, self._sheer, self._symmetry = subject, subject.sheer, subject.symmetry
        self._relief = Relief(subject.relief.arrays) if subject.relief else None
        self.given_inputs = RELIEF_INPUTS * bool(subject.relief) + subject.sheer
        self.given_inputs += len(subject.source.palette.sliders)

    def launch(self, runs: int, run: int, size: int, seed: int) -> Launched:
        """Start tracing so many `runs`, each of `run` groups of `size` walks."""
        source = self.subject.source
        random, groups = torch.Generator().manual_seed(seed), runs * run
        wi, start = incident_directions(runs, random), torch.rand(runs, 2, generator=random)
        back = (torch.arange(runs) % 2 * self._sheer).float()[:, None]
        dyes, sliders = random_colourways(source, runs, seed), random_positions(source, runs, seed)
        wi, start, back = (part.repeat_interleave(run, 0) for part in (wi, start, back))
        table = to_drjit(torch.cat([wi, back, start], -1))

        def of_group(group: mi.UInt32) -> tuple[mi.Vector3f, mi.Bool, mi.Point2f]:
            row = [dr.gather(mi.Float, table, 6 * group + column) for column in range(6)]
            return mi.Vector3f(*row[:3]), row[3] > 0, scatter(group % run, mi.Point2f(*row[4:]))

        # The texel is the one that a renderer would find from the same point and direction.
        group_wi, from_behind, entry = of_group(dr.arange(mi.UInt32, groups))
        of_groups = list(entry)
        if self._relief:
            hit = self._relief.first_hit(entry, group_wi, from_behind, mi.Bool(True))
            of_groups = [*hit.uv, *hit.inputs()]
        folded = fold_of(self._symmetry, group_wi).apply(group_wi)
        of_groups = [*folded, *to_plane(folded, dr), *of_groups]

        # A textured group enters at one point, so that all its walks belong to one texel.
        lane = dr.arange(mi.UInt32, groups * size)
        lane_wi, from_behind, position = of_group(lane // size)
        lane_wi.z = dr.select(from_behind, -lane_wi.z, lane_wi.z)
        if not self.subject.texture:
            position = scatter(lane % size, position)
        with source.palette.using(dyes.numpy(), run * size, sliders.numpy()):
            walks = checked_walk(source, lane_wi, position, seed)

        exits = sort_exits(lane_wi, walks.wo, walks.weight, self._sheer)
        point = mi.Vector2f(*to_plane(fold_of(self._symmetry, lane_wi).apply(exits.wo), dr))
        point += _BLUR * mi.warp.square_to_std_normal(uniform_square(lane, seed))
        of_walks = [*point, *exits.weight]
        if self._sheer:
            of_walks.append(dr.select(exits.straight, 2.0, dr.select(exits.through, 1.0, 0.0)))
        dr.eval(of_groups, of_walks)
        dyes, sliders = (part.repeat_interleave(run, 0) for part in (dyes, sliders))
        return Launched(
            back=back, dyes=dyes, sliders=sliders, of_groups=of_groups, of_walks=of_walks
        )

    def collect(self, launched: Launched, device: str) -> Groups:
        """Wait for a chunk of walks. Its weights are not scaled yet, so its `scale` is 1."""
        back, dyes = (part.to(device) for part in (launched.back, launched.dyes))
        of_groups = to_torch(launched.of_groups, len(back), device)
        of_walks = to_torch(launched.of_walks, len(back), device)
        wi, origin, uv, given = of_groups[..., 0].tensor_split([3, 5, 7], 1)
        points, weights = of_walks[:, :2], of_walks[:, 2:5]
        albedos = weights.mean(-1)[:, None]
        if self._sheer:
            events = [weights * (of_walks[:, 5:] == event) for event in range(3)]
            albedos = torch.stack([event.mean(-1) for event in events], 1)
            weights, given = events[0] - events[1], torch.cat([given, 2 * back - 1], -1)
        features, scale = wi.new_zeros(len(wi), 3, 0), torch.ones_like(wi)
        if feature_count(dyes.shape[1]):
            features = torch.stack(dye_features(dyes.unbind(1), DYE_FLOOR, torch), -1)
        return Groups(
            wi=wi,
            back=back,
            uv=uv,
            given=torch.cat([given, launched.sliders.to(device)], -1),
            origin=origin,
            features=features,
            albedos=albedos,
            scale=scale,
            points=points,
            weights=weights,
        )
