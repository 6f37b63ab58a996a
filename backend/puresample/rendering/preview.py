"""A material on a ball in a small studio.

The ball is convex, so it is shaded without tracing a ray. Tile X runs round it from west to east.
A key light shows the highlight and its anisotropy, a light at the camera shows retroreflection,
and two lights from behind show sheen. A sheer material is only the ball's near half, with a light
behind it and a chequered wall to be seen through it.
"""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..bsdf import load_bsdf
from ..material import Material
from ..models import MODELS
from .images import to_display

# The camera looks along -Z, with Y up. Direction towards the light, irradiance.
_LIGHTS = (
    ((-0.62, 0.62, 0.48), 1.7),
    ((0.02, 0.03, 1.0), 0.35),
    ((0.75, 0.25, -0.6), 1.6),
    ((-0.7, -0.1, -0.7), 0.8),
)
_BACKLIGHT = ((0.3, -0.35, -0.89), 3.0)
_RADIUS = 0.94
_TILT = 0.5
_TILES_ROUND_EQUATOR = 8
_BACKGROUND = 0.03
_CHEQUERS, _BRIGHT_CHEQUER = 3, 0.45
# One evaluation of the `flow` model integrates a network over 50 steps.
_FLOW_SIZE, _FLOW_SPP = 80, 4
_LARGEST_PASS = 2**21
_SEQUENCE_STEPS = (0.618034, 0.754878, 0.569840, 0.414214, 0.302776)


def render_preview(material: Material, size: int = 256, spp: int = 32) -> np.ndarray:
    """The preview as 8-bit sRGB, [size, size, 3]. The variant must be set."""
    return to_display(render_ball(material, size, spp))


def render_ball(material: Material, size: int, spp: int) -> np.ndarray:
    """The preview in linear RGB."""
    shaded_size = size
    if MODELS[material.header.model].query_cost >= 100 and mi.variant().startswith("llvm"):
        shaded_size, spp = min(size, _FLOW_SIZE), min(spp, _FLOW_SPP)
    bsdf = load_bsdf(material)
    rounds = -(-spp // len(_LIGHTS))
    step = max(_LARGEST_PASS // (shaded_size**2 * len(_LIGHTS)), 1)
    passes = [(first, min(step, rounds - first)) for first in range(0, rounds, step)]
    sheer = material.sheer
    ball = sum(_shade(bsdf, sheer, shaded_size, n, first) * n for first, n in passes) / rounds
    if shaded_size != size:
        ball = dr.resample(mi.TensorXf(ball), (size, size, 3), filter="linear").numpy()
    axis = (np.arange(size) + 0.5) / size * 2 - 1
    inside = (_RADIUS - np.hypot(*np.meshgrid(axis, axis))) * size / 2
    coverage = np.clip(inside + 0.5, 0, 1)[..., None]
    wall = _wall(np.meshgrid(axis, axis), np)[..., None] if sheer else _BACKGROUND
    return np.asarray(ball * coverage + wall * (1 - coverage), np.float32)


def _wall(point: Any, xp: Any) -> Any:
    """Behind a sheer material, over the image from -1 to 1."""
    half = 0.5 * (xp.floor(point[0] * _CHEQUERS) + xp.floor(point[1] * _CHEQUERS))
    return _BACKGROUND + 2 * (half - xp.floor(half)) * _BRIGHT_CHEQUER


def _shade(bsdf: mi.BSDF, sheer: bool, size: int, rounds: int, first_round: int) -> np.ndarray:
    """In each round a pixel takes one sample for each light, and as many of the surroundings."""
    spp = rounds * len(_LIGHTS)
    lane = dr.arange(mi.UInt32, size * size * spp)
    pixel, light = lane // spp, lane % len(_LIGHTS)
    # Each pixel shifts one evenly spread sequence by its own random offsets.
    index = first_round * len(_LIGHTS) + lane % spp
    numbers = [
        _fraction(mi.sample_tea_float32(pixel, dimension) + mi.Float(index) * step)
        for dimension, step in enumerate(_SEQUENCE_STEPS)
    ]
    jitter = mi.Point2f(numbers[3:]) if rounds > 1 else 0.5
    point = ((mi.Point2f(pixel % size, pixel // size) + jitter) / size * 2 - 1) / _RADIUS
    # Pixels on the outline, and those beside it, repeat the rim's colour.
    near = dr.norm(point) < 1 + 4 / size
    si = _surface(point * dr.minimum(0.998 / dr.norm(point), 1))

    lights = (*_LIGHTS[:-1], _BACKLIGHT) if sheer else _LIGHTS
    directions = np.array([direction for direction, _ in lights], np.float32)
    direction = dr.normalize(dr.gather(mi.Vector3f, mi.Float(directions.ravel()), light))
    irradiance = dr.gather(mi.Float, mi.Float([power for _, power in lights]), light)
    context = mi.BSDFContext()
    radiance = bsdf.eval(context, si, si.to_local(direction), near) * irradiance * len(_LIGHTS)
    sample, weight = bsdf.sample(context, si, numbers[0], mi.Point2f(numbers[1:3]), near)
    untouched = sample.sampled_type == +mi.BSDFFlags.Null
    radiance += dr.select(untouched, 0, weight * _surroundings(si.to_world(sample.wo)))
    if sheer:
        radiance += bsdf.eval_null_transmission(si, near) * _wall(point * _RADIUS, dr)
    radiance = dr.select(near & dr.isfinite(radiance), radiance, 0)
    return np.asarray(radiance.numpy().reshape(3, size, size, spp).mean(axis=3).transpose(1, 2, 0))


def _fraction(value: mi.Float) -> mi.Float:
    return value - dr.floor(value)


def _surface(point: mi.Point2f) -> mi.SurfaceInteraction3f:
    normal = mi.Vector3f(point.x, -point.y, dr.safe_sqrt(1 - dr.squared_norm(point)))
    pole = mi.Vector3f(0, dr.cos(_TILT), dr.sin(_TILT))
    front = mi.Vector3f(0, -dr.sin(_TILT), dr.cos(_TILT))
    east = dr.normalize(dr.cross(pole, normal) + mi.Vector3f(1e-9, 0, 0))
    longitude = dr.atan2(normal.x, dr.dot(normal, front))
    latitude = dr.safe_asin(dr.dot(normal, pole))
    si = dr.zeros(mi.SurfaceInteraction3f)
    si.p, si.n = normal, normal
    si.dp_du, si.dp_dv = east, dr.cross(normal, east)
    si.sh_frame = mi.Frame3f(si.dp_du, si.dp_dv, normal)
    si.uv = mi.Point2f(longitude, latitude) * (_TILES_ROUND_EQUATOR / dr.two_pi)
    si.wi = si.to_local(mi.Vector3f(0, 0, 1))
    return si


def _surroundings(direction: mi.Vector3f) -> mi.Float:
    """A dim floor, a brighter sky and a horizon between them, for mirrors to reflect."""
    sky = dr.clip(direction.y * 8 + 1.5, 0, 1)
    return 0.1 + sky * (0.16 + 0.25 * dr.maximum(direction.y, 0))
