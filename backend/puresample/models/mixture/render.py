"""The mixture in Dr.Jit. A smooth level reads its lobes from a table, and runs no network."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import drjit as dr
import mitsuba as mi
import numpy as np

from ...material import Level
from ...material.dyes import dye_features, feature_count
from ...material.network import evaluate
from ...material.pinned import FACET_ANCHOR, LOBE_PARAMETERS, MAX_DYE_EXPONENT
from ..drjit_network import Network
from ..drjit_parts import Arrival, DirectionTable, Renderable, Spot, subroutine
from ..encoding import Vector, harmonics, raise_to_min_cosine
from ..plane import to_plane
from .gaussians import Gaussian, Mixture, softmax, unpacked, whitened, with_slopes
from .lobes import facet_anchor, facet_inputs


def renderable(level: Level, colours: np.ndarray | None) -> Renderable:
    return _Computed(level) if level.textured else _Tabulated(level, colours)


class _Tabulated(Renderable):
    """A smooth level's table has a sheet for each side that light comes by and leaves by.

    Known `colours` are folded into the lobes' shares. Without them, a row has logits and slopes.
    """

    def __init__(self, level: Level, colours: np.ndarray | None) -> None:
        # The anchors are kept out of the code, so that all materials with as many lobes share it.
        self._anchors = [dr.opaque(mi.Float, each) for each in level.arrays["anchors"].tolist()]
        self._level = level
        self._slopes = feature_count(len(level.dyes)) if colours is None else 0
        self._table = DirectionTable(level, lambda inputs: self._tabulate(inputs, colours))

    def lobe(self, arrival: Arrival, spot: Spot, through: mi.Bool) -> Mixture:
        sheet = 0
        if self._level.sides > 1:
            sheet = dr.select(arrival.back, mi.UInt32(2), 0) + dr.select(through, mi.UInt32(1), 0)
        row, width = self._table(arrival, sheet), LOBE_PARAMETERS + self._slopes
        rows = [row[index * width : (index + 1) * width] for index in range(len(self._anchors))]
        shares = [row[:3] for row in rows]
        if self._slopes:
            features = dye_features(arrival.dyes, self._level.dye_floor, dr)
            shares, _ = softmax([with_slopes(r[:3], r[LOBE_PARAMETERS:], features) for r in rows])
        lobes = [Gaussian(*s, *r[3:LOBE_PARAMETERS]) for s, r in zip(shares, rows, strict=True)]
        incident = to_plane(arrival.wi, dr)
        return Mixture([_moved(*each, incident) for each in zip(lobes, self._anchors, strict=True)])

    def _tabulate(self, inputs: np.ndarray, colours: np.ndarray | None) -> Iterator[np.ndarray]:
        level, anchored = self._level, np.abs(self._level.arrays["anchors"])
        outputs = evaluate(level.arrays, "density", inputs)
        for raw in outputs.reshape(len(inputs), level.sides, -1, len(anchored)).swapaxes(0, 1):
            logits, geometry, slopes = np.split(raw, [3, LOBE_PARAMETERS], 1)
            if colours is not None and len(colours):
                features = dye_features(list(colours), level.dye_floor, np)
                logits = logits + np.stack(features, -1) @ slopes
            shares = logits - logits.max(-1, keepdims=True)
            if not self._slopes:
                # The floor keeps the kernel's arithmetic off denormal numbers, which are slow.
                shares = np.exp(np.maximum(shares, -25))
                shares /= shares.sum(-1, keepdims=True)
            shapes = np.stack(whitened(list(geometry.swapaxes(0, 1)), anchored, np), 1)
            row = np.concatenate([shares, shapes, slopes[:, : self._slopes]], 1)
            yield row.swapaxes(1, 2).reshape(len(row), -1)


class _Computed(Renderable):
    """A detail level runs its network at each hit. `train.Trainable` lays its outputs out."""

    def __init__(self, level: Level) -> None:
        self._level, self._anchors = level, level.arrays["anchors"].tolist()
        self._network = Network(level.arrays, "density", level.compact)

    def look(self, arrival: Arrival, context: list[mi.Float]) -> Spot:
        level, wi = self._level, raise_to_min_cosine(arrival.wi, dr)
        inputs = facet_inputs(wi, context) if level.compact else harmonics(wi)
        own_mirror = facet_anchor(inputs, dr) if level.compact else ()
        # The weights are each material's own code. What follows is the same for many.
        return subroutine(self._decode, arrival, self._network(inputs + context), own_mirror)

    def _decode(self, arrival: Arrival, row: Vector, own_mirror: Vector) -> Spot:
        level, outputs, incident = self._level, iter(row), to_plane(arrival.wi, dr)
        count, dyes = len(self._anchors), len(level.dyes)
        blocks = [
            list(islice(outputs, (LOBE_PARAMETERS + dyes) * count)) for _ in range(level.sides)
        ]

        # The lobes have slopes on the dyes' logarithms alone, which the other features bend.
        features = dye_features(arrival.dyes, self._level.dye_floor, dr)
        bends = list(islice(outputs, dyes * (len(features) - dyes)))
        logs = [with_slopes(features[i], bends[i::dyes], features[dyes:]) for i in range(dyes)]

        # The lobes of each side that light leaves by. Their energies sum to its albedo.
        state: list[mi.Float] = []
        log_albedos = []
        for block in blocks:
            rows = [block[lobe::count] for lobe in range(count)]
            logits = [with_slopes(row[:3], row[LOBE_PARAMETERS:], logs) for row in rows]
            shares, log_albedo = softmax(logits)
            lobes = [
                Gaussian._make((*share, *whitened(row[3:LOBE_PARAMETERS], min(abs(anchor), 1), dr)))
                for share, row, anchor in zip(shares, rows, self._anchors, strict=True)
            ]
            for lobe, anchor in zip(lobes, self._anchors, strict=True):
                by = (1, own_mirror) if anchor == FACET_ANCHOR else (anchor, incident)
                state += _moved(lobe, *by) if anchor else lobe
            log_albedos.append(log_albedo)
        if not level.compact:
            return Spot([], state)

        albedos = [dr.exp(dr.minimum(log, MAX_DYE_EXPONENT)) for log in log_albedos]
        if passing := list(outputs):
            logit = with_slopes(passing[:3], passing[3:], features)
            untouched = dr.rcp(1 + dr.exp(dr.minimum(-logit, 60)))
            albedos = [albedo * (1 - untouched) for albedo in albedos] + [untouched]
        return Spot(albedos, state)

    def lobe(self, arrival: Arrival, spot: Spot, through: mi.Bool) -> Mixture:
        row = spot.state
        if self._level.sides > 1:
            near, far = row[: len(row) // 2], row[len(row) // 2 :]
            row = [dr.select(through, b, a) for a, b in zip(near, far, strict=True)]
        return Mixture(unpacked(row))


def _moved(lobe: Gaussian, times: mi.Float | float, offset: Vector) -> Gaussian:
    return lobe._replace(x=dr.fma(offset[0], times, lobe.x), y=dr.fma(offset[1], times, lobe.y))
