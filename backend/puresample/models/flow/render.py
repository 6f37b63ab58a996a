"""The flow in Dr.Jit: Euler steps for samples, and the same steps undone for densities."""

from __future__ import annotations

import math

import drjit as dr
import mitsuba as mi
import numpy as np

from ...material import Level
from ...material.pinned import EULER_STEPS
from ..drjit_network import Network
from ..drjit_parts import Arrival, Renderable, Spot, one_hot
from ..encoding import Vector, raise_to_min_cosine

_STEP = 1 / EULER_STEPS


class Flow(Renderable):
    def __init__(self, level: Level, colours: np.ndarray | None) -> None:
        self._network = Network(level.arrays, "density")

    def lobe(self, arrival: Arrival, spot: Spot, through: mi.Bool) -> FlowField:
        return FlowField(self._network, [*raise_to_min_cosine(arrival.wi, dr), *spot.state])


class FlowField:
    """`condition` holds the network's inputs after the point, the time and the colour channel."""

    def __init__(self, network: Network, condition: list[mi.Float]) -> None:
        self._network, self._condition = network, condition

    def sample(self, colour: mi.UInt32, u: mi.Float, noise: Vector, active: mi.Bool) -> Vector:
        def advance(step: mi.UInt32, point: mi.Vector2f) -> tuple:
            time = mi.Float(step) * _STEP
            velocity = self._network([*point, time, *one_hot(colour), *self._condition])
            return step + 1, dr.fma(mi.Vector2f(*velocity), _STEP, point)

        first = dr.select(active, mi.UInt32(0), EULER_STEPS)
        state = (first, mi.Vector2f(*noise))
        return list(dr.while_loop(state, lambda step, _: step < EULER_STEPS, advance)[1])

    def density(self, point: Vector, active: mi.Bool) -> mi.Color3f:
        def fill(colour: mi.UInt32, densities: mi.Color3f) -> tuple:
            value = self._density_of(colour, mi.Vector2f(*point))
            return colour + 1, densities + value * mi.Color3f(*one_hot(colour))

        # A loop, so that the network is compiled once.
        state = (dr.select(active, mi.UInt32(0), 3), mi.Color3f(0))
        return dr.while_loop(state, lambda colour, _: colour < 3, fill)[1]

    def _density_of(self, colour: mi.UInt32, point: mi.Vector2f) -> mi.Float:
        """Each Euler step is undone by one Newton step, from where the last move points.

        A plain reverse Euler step would give the density of a slightly different sampler. Turn 0
        only finds the first guess.
        """

        def undo(turn: mi.UInt32, end: mi.Vector2f, guess: mi.Vector2f, volume: mi.Float) -> tuple:
            time = mi.Float(EULER_STEPS - dr.maximum(turn, 1)) * _STEP
            inputs = [*guess, time, *one_hot(colour), *self._condition]
            rows = self._network.with_derivatives(inputs, 2)
            move, (xx, yx), (xy, yy) = (mi.Vector2f(*row) * _STEP for row in rows)
            xx, yy = xx + 1, yy + 1
            determinant = dr.maximum(xx * yy - xy * yx, 1e-3)
            x, y = guess + move - end
            start = guess - mi.Vector2f(yy * x - xy * y, xx * y - yx * x) / determinant
            return (
                turn + 1,
                dr.select(turn == 0, end, start),
                dr.select(turn == 0, start, 2 * start - end),
                dr.select(turn == 0, volume, volume * determinant),
            )

        state = (mi.UInt32(0), mi.Vector2f(point), mi.Vector2f(point), mi.Float(1))
        _, noise, _, volume = dr.while_loop(state, lambda turn, *_: turn <= EULER_STEPS, undo)
        value = dr.exp(-0.5 * dr.squared_norm(noise)) / (2 * math.pi * volume)
        return dr.select(dr.isfinite(value), value, 0)
