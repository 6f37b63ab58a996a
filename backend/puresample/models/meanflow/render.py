"""MeanFlow in Dr.Jit.

A sample is weighted by the distilled density, where the paper runs the 50-step one: see
docs/paper.md for the bias and the time of each.
"""

from __future__ import annotations

import math

import drjit as dr
import mitsuba as mi
import numpy as np

from ...material import Level
from ..drjit_network import Network
from ..drjit_parts import Arrival, Renderable, Spot, one_hot
from ..encoding import Vector, raise_to_min_cosine
from ..plane import from_plane
from . import distilled_inputs


class MeanFlow(Renderable):
    def __init__(self, level: Level, colours: np.ndarray | None) -> None:
        self._networks = Network(level.arrays, "density"), Network(level.arrays, "distilled")

    def lobe(self, arrival: Arrival, spot: Spot, through: mi.Bool) -> _OneStep:
        return _OneStep(*self._networks, raise_to_min_cosine(arrival.wi, dr), spot.state)


class _OneStep:
    def __init__(self, flow: Network, distilled: Network, wi: Vector, context: list) -> None:
        self._flow, self._distilled, self._wi, self._context = flow, distilled, wi, context

    def sample(self, colour: mi.UInt32, u: mi.Float, noise: Vector, active: mi.Bool) -> Vector:
        times = mi.Float(0), mi.Float(1)
        x, y = self._flow([*noise, *times, *one_hot(colour), *self._wi, *self._context])
        return noise[0] + x, noise[1] + y

    def density(self, point: Vector, active: mi.Bool) -> mi.Color3f:
        wo = from_plane(point, dr)
        log_ratio = self._distilled(distilled_inputs(self._wi, wo, dr) + self._context)
        return dr.exp(dr.clip(mi.Color3f(*log_ratio), -30, 15)) * (wo[2] * wo[2] / math.tau)
