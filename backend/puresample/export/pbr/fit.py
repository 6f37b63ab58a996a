"""Fitting glTF's material to each texel of a BSDF, by maximum likelihood.

The loss is the model's albedo less the weighted mean of its logarithm at the BSDF's own samples.
At its least, the brightness is right and the lobe lies where most of the light goes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import drjit as dr
import mitsuba as mi
import numpy as np
from drjit.opt import Adam

from ...bsdf.probing import FlatProbe, spread_evenly
from .model import Pbr

_WIDEST_VIEW = math.radians(75)
_BATCHES = 12
_LEAST_BATCH, _LEAST_LANES = 16, 2**13
"""Samples in a step: of one texel, and of all."""
_STEPS, _RATE = 120, 0.08
_CHUNK = 2**14
_SHEEN_COST, _ANISOTROPY_COST = 0.02, 0.03
"""They are used only where they help. Sheen on a metal looks like dust, and costs more."""
_ALLOY_COST = 0.1
"""Engines and artists expect a surface to be either metal or not."""
_STRAY = 0.03
"""A floor under the model's density, so that a far second highlight does not smear the first."""
# Colours are fitted as square roots, which is as fine in the dark as in the light.
_BOUNDS = {
    **dict.fromkeys(("red", "green", "blue"), (0.005, 1.0)),
    **dict.fromkeys(("sheen red", "sheen green", "sheen blue", "metallic"), (0.0, 1.0)),
    **dict.fromkeys(("slope x", "slope y"), (-2.0, 2.0)),
    **dict.fromkeys(("stretch x", "stretch y"), (-4.0, 4.0)),
    "roughness": (0.04, 1.0),
}


def fit_texels(
    bsdf: mi.BSDF,
    uv: np.ndarray,
    opacity: np.ndarray,
    effort: float,
    progress: Callable[[float], None],
) -> Pbr:
    """One entry for each row of `uv`. The light is shared by only the part that is `opacity`."""
    chunks = np.array_split(np.arange(len(uv)), math.ceil(len(uv) / _CHUNK))
    fitted = []
    for number, chunk in enumerate(chunks):
        progress(number / len(chunks))
        fitted.append(_fit(_Samples(bsdf, uv[chunk], opacity[chunk], effort)))
    return _decode({key: mi.Float(np.concatenate([x[key] for x in fitted])) for key in _BOUNDS})


class _Samples:
    """Every texel draws the same numbers, so their noise is no speckle in the maps."""

    def __init__(self, bsdf: mi.BSDF, uv: np.ndarray, opacity: np.ndarray, effort: float) -> None:
        self.texels = len(uv)
        self.batch = max(_LEAST_BATCH, round(_LEAST_LANES * min(effort, 1)) // self.texels)
        count = self.batch * _BATCHES
        lane = dr.arange(mi.UInt32, self.texels * count)
        radius, turn, u, *square = spread_evenly(lane % count, 5)
        x, y = dr.sqrt(radius) * math.sin(_WIDEST_VIEW) * mi.Vector2f(*dr.sincos(dr.two_pi * turn))
        self.wi = mi.Vector3f(x, y, dr.sqrt(1 - x * x - y * y))
        place = dr.gather(mi.Point2f, mi.Float(uv.ravel()), lane // count)
        self.wo, weight = FlatProbe(bsdf, self.wi, place).sample_reflection(u, mi.Point2f(*square))
        self.weight = weight / dr.gather(
            mi.Float, mi.Float(np.maximum(opacity, 0.05)), lane // count
        )
        dr.eval(self.wi, self.wo, self.weight)

    def mean(self, values: mi.Float) -> mi.Float:
        return dr.block_sum(values, self.batch * _BATCHES) / (self.batch * _BATCHES)


def _first_guess(samples: _Samples) -> dict[str, mi.Float]:
    """Rough, half metal, and facing as the mean half vector does."""
    halves = dr.normalize(samples.wi + samples.wo) * (dr.sum(samples.weight) + 1e-6)
    x, y, z = map(samples.mean, halves)
    constants = {"metallic": 0.5, "roughness": 0.6, "stretch x": 0.01, "stretch y": 0.0}
    guess = {key: dr.full(mi.Float, constants.get(key, 0.2), samples.texels) for key in _BOUNDS}
    roots = (dr.sqrt(samples.mean(channel)) for channel in samples.weight)
    guess |= dict(zip(("red", "green", "blue"), roots, strict=True))
    guess |= {"slope x": x / z, "slope y": y / z}
    return {key: dr.clip(value, *_BOUNDS[key]) for key, value in guess.items()}


def _fit(samples: _Samples) -> dict[str, np.ndarray]:
    optimiser = Adam(lr=_RATE, params=_first_guess(samples), beta_1=0.8, beta_2=0.95)
    lane = dr.arange(mi.UInt32, samples.texels * samples.batch)
    texel, within = lane // samples.batch, lane % samples.batch
    for step in range(_STEPS):
        index = (texel * _BATCHES + dr.opaque(mi.UInt32, step % _BATCHES)) * samples.batch + within
        wi, wo, weight = (
            dr.gather(type(each), each, index) for each in (samples.wi, samples.wo, samples.weight)
        )
        values = {key: dr.gather(mi.Float, optimiser[key], texel) for key in _BOUNDS}
        model = _decode(values)
        square = mi.Point2f(*spread_evenly(within + dr.opaque(mi.UInt32, step * samples.batch), 2))
        # The horizon is soft, so that the fit sees what a tilted normal loses behind it.
        albedo = sum(
            dr.sum(light) * dr.clip(0.5 + 5 * direction.z, 0, 1)
            for direction, light in model.sample_both(wi, square)
        )
        value = model.value(wi, wo)
        with_strays = value + _STRAY * weight + 1e-6
        likelihood = dr.dot(weight, dr.log(with_strays))
        # The light that is given up as stray must not be missing from the brightness.
        covered, total = (
            dr.block_sum(light, samples.batch) + 1e-6
            for light in (dr.dot(weight, dr.detach(value / with_strays)), dr.sum(weight))
        )
        albedo *= dr.gather(mi.Float, covered / total, texel)
        cost = _SHEEN_COST * dr.sum(model.sheen) * (1 + 5 * dr.detach(model.metallic))
        alloy = model.metallic * (1.25 - model.metallic)
        cost += (_ANISOTROPY_COST * _stretch(values) + _ALLOY_COST * alloy) * dr.sum(weight)
        dr.backward(albedo - likelihood + cost)
        optimiser.set_learning_rate(_RATE * 0.02 ** ((step / _STEPS) ** 2))
        optimiser.step()
        for key, bounds in _BOUNDS.items():
            optimiser[key] = dr.clip(optimiser[key], *bounds)
    return {key: optimiser[key].numpy() for key in _BOUNDS}


def _stretch(values: Mapping[str, mi.Float]) -> mi.Float:
    """The logarithm of the two roughnesses' ratio. Its vector points at twice the angle."""
    return dr.sqrt(dr.square(values["stretch x"]) + dr.square(values["stretch y"]) + 1e-6)


def _decode(values: Mapping[str, mi.Float]) -> Pbr:
    """The fitted roughness is the mean of the two, so that stretching does not widen the lobe."""
    alpha, ratio = dr.square(values["roughness"]), dr.exp(_stretch(values))
    along, across = dr.minimum(alpha * ratio, 1), alpha / ratio
    return Pbr(
        base_color=dr.square(mi.Color3f(*(values[key] for key in ("red", "green", "blue")))),
        metallic=values["metallic"],
        roughness=dr.sqrt(across),
        normal=dr.normalize(mi.Vector3f(values["slope x"], values["slope y"], 1)),
        anisotropy=dr.sqrt((along - across) / (1 - across)),
        angle=0.5 * dr.atan2(values["stretch y"], values["stretch x"] + 1e-6),
        sheen=mi.Color3f(*(values[f"sheen {key}"] for key in ("red", "green", "blue"))),
    )
