"""A chunk of walks for training, in groups that share a direction, a side and a colourway."""

from __future__ import annotations

import math
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np
import torch
from torch import Tensor

from ..material.dyes import DYE_FLOOR, dye_features, feature_count, random_dyes
from ..material.pinned import MIN_COSINE
from ..material.symmetry import Symmetry
from ..models.folding import fold_of
from ..models.plane import to_plane
from ..relief import Relief
from ..sampling import scatter, uniform_square
from ..sources.base import Source
from ..sources.exits import checked_walk, sort_exits

_BLUR = 0.003
"""On the plane; about 0.1°. It gives a perfect mirror a highlight of finite height."""
_OWN_COLOURS = 0.25
"""The share of the groups that see the dyes in the colours that the tile came in."""


class Groups(NamedTuple):
    """`Batch` describes the fields that they share."""

    wi: Tensor
    back: Tensor
    """[group, 1]: 1 where the light comes from behind, else 0."""
    uv: Tensor
    """Where a renderer looks the texture up."""
    given: Tensor
    """[group, input]: the context, but for the latents."""
    origin: Tensor
    features: Tensor
    albedos: Tensor
    scale: Tensor
    points: Tensor
    weights: Tensor


class Launched(NamedTuple):
    """A chunk whose kernel runs on while torch trains."""

    back: Tensor
    dyes: Tensor
    of_groups: list[mi.Float]
    of_walks: list[mi.Float]


def incident_directions(count: int, random: torch.Generator) -> Tensor:
    """Their angle is half way between a uniform one and that of cosine-weighted directions.

    The paper's uniform hemisphere gives few near the normal, where all of a tile's facets show.
    """
    u, v = torch.rand(2, count, generator=random, device=random.device)
    theta = (u + (1 - 2 * u).acos() / math.pi) * (math.acos(MIN_COSINE) / 2)
    radius, azimuth = theta.sin(), math.tau * v
    return torch.stack([radius * azimuth.cos(), radius * azimuth.sin(), theta.cos()], -1)


def random_colourways(source: Source, count: int, seed: int) -> Tensor:
    """Draw [colourway, dye, 3], of which a share are the tile's own colours."""
    own, random = source.palette.colours, np.random.default_rng(seed)
    drawn = random_dyes(count, len(own), random)
    return torch.from_numpy(np.where(random.random((count, 1, 1)) < _OWN_COLOURS, own, drawn))


class Tracer:
    def __init__(
        self, source: Source, textured: bool, sheer: bool, relief: Relief | None, symmetry: Symmetry
    ) -> None:
        self.source, self.textured, self._sheer, self._relief = source, textured, sheer, relief
        self._symmetry = symmetry

    def launch(self, runs: int, run: int, size: int, seed: int) -> Launched:
        """Of so many `runs` of `run` groups of `size` walks."""
        random, groups = torch.Generator().manual_seed(seed), runs * run
        wi, start = incident_directions(runs, random), torch.rand(runs, 2, generator=random)
        back = (torch.arange(runs) % 2 * self._sheer).float()[:, None]
        dyes = random_colourways(self.source, runs, seed)
        wi, start, back, dyes = (part.repeat_interleave(run, 0) for part in (wi, start, back, dyes))
        table = mi.Float(torch.cat([wi, back, start], -1).numpy().ravel())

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
        if not self.textured:
            position = scatter(lane % size, position)
        with self.source.palette.using(dyes.numpy(), size):
            walks = checked_walk(self.source, lane_wi, position, seed)

        exits = sort_exits(lane_wi, walks.wo, walks.weight, self._sheer)
        point = mi.Vector2f(*to_plane(fold_of(self._symmetry, lane_wi).apply(exits.wo), dr))
        point += _BLUR * mi.warp.square_to_std_normal(uniform_square(lane, seed))
        of_walks = [*point, *exits.weight]
        if self._sheer:
            of_walks.append(dr.select(exits.straight, 2.0, dr.select(exits.through, 1.0, 0.0)))
        dr.eval(of_groups, of_walks)
        return Launched(back, dyes, of_groups, of_walks)

    def collect(self, launched: Launched, device: str) -> Groups:
        """Wait for a chunk of walks. Its weights are not scaled yet, so its `scale` is 1."""
        back, dyes = (part.to(device) for part in launched[:2])
        of_groups, of_walks = (
            torch.from_numpy(np.stack([c.numpy().reshape(len(back), -1) for c in part], 1))
            for part in launched[2:]
        )
        of_groups, of_walks = of_groups.to(device), of_walks.to(device)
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
        return Groups(wi, back, uv, given, origin, features, albedos, scale, points, weights)
