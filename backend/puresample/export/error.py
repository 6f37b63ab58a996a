"""How far an export is from its material, by the measures that a bake reports."""

import math

import numpy as np

from ..material.measurements import Match
from ..measure.lobes import Light, Trace, View, measure_light
from ..measure.stored import lobe_error
from .request import Request

# A spiral from 8° to 78°, so that no direction has a special place in a table.
VIEWS = [View(math.radians(8 + 10 * turn), 0.4 + 2.4 * turn) for turn in range(8)]
_SAMPLES = 2**18


class Yardstick:
    def __init__(self, request: Request, material: Trace) -> None:
        self._exported_count = max(2**13, round(_SAMPLES * min(request.effort, 1)))
        self._material = _look(material, max(2**13, round(_SAMPLES * request.affordable)))
        self.albedo = _on_a_ball(self._material)

    def gain_for(self, exported: Trace) -> np.ndarray:
        """For each channel: what would make it as bright as the material, on a ball."""
        given = _on_a_ball(_look(exported, self._exported_count // 8))
        return np.asarray((self.albedo + 2e-4) / (given + 2e-4))

    def error_of(self, exported: Trace) -> Match:
        pairs = list(zip(self._material, _look(exported, self._exported_count), strict=True))
        noise = [math.hypot(*(lobe_error(*x.halves[:, 0]) / 2 for x in pair)) for pair in pairs]
        return Match(
            float(np.mean([lobe_error(a.lobe, b.lobe) for a, b in pairs])),
            float(np.mean(noise)),
            max(float(np.abs((a.lobe - b.lobe).sum((0, 1))).max()) for a, b in pairs),
        )


def _on_a_ball(lights: list[Light]) -> np.ndarray:
    shares = [math.sin(2 * view.theta) for view in VIEWS]
    return np.asarray(np.average([light.lobe.sum((0, 1)) for light in lights], 0, shares))


def _look(trace: Trace, count: int) -> list[Light]:
    return [measure_light(trace, view, count) for view in VIEWS]
