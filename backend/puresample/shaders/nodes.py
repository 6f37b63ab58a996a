"""Each of Cycles' shader nodes as a list of lobes.

Parameters are named after the node's inputs. A constant 0 or 1 arrives as a Python float, so that
the lobes which it switches off are never traced.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import drjit as dr
import mitsuba as mi

from . import tables
from .fibre import Fibre
from .lobes import Dielectric, Facets, Lambert, Lobe, OrenNayar, Reflection, Sheen, Split

# A node's parameters at one point, with `wi` (above the surface) and `is_front`.
Point = SimpleNamespace
# Cycles treats a surface as a mirror below this roughness.
SMOOTH_ROUGHNESS = 0.00376
_SMALLEST_ALPHA = 2e-4
_GLOSSY = {"roughness": 0.5, "distribution": "multi_ggx"}
_ANISOTROPIC = {**_GLOSSY, "anisotropy": 0.0, "rotation": 0.0, "tangent": (1.0, 0.0, 0.0)}
_WHITE, _GREY = (1.0, 1.0, 1.0), (0.8, 0.8, 0.8)


@dataclass
class Node:
    lobes: Callable[[Point], Iterator[Lobe]]
    defaults: dict[str, Any]


def is_constant(value: mi.Float | float, constant: float) -> bool:
    return isinstance(value, float) and value == constant


def is_smooth(roughness: mi.Float | float) -> bool:
    return isinstance(roughness, float) and roughness < SMOOTH_ROUGHNESS


def _isotropic(p: Point, roughness: mi.Float, is_beckmann: bool = False) -> Facets | None:
    if is_smooth(roughness):
        return None
    alpha = dr.clip(roughness * roughness, _SMALLEST_ALPHA, 1)
    return Facets(p.wi, (alpha, alpha), is_beckmann)


def _anisotropic(p: Point, aspect: mi.Float) -> Facets | None:
    """`aspect` multiplies alpha across the tangent, and divides it along the tangent."""
    is_beckmann = p.distribution == "beckmann"
    if is_constant(p.anisotropy, 0) or is_smooth(p.roughness):
        return _isotropic(p, p.roughness, is_beckmann)
    alpha = p.roughness * p.roughness
    along, across = (dr.clip(a, _SMALLEST_ALPHA, 1) for a in (alpha / aspect, alpha * aspect))
    x, y = p.tangent.x + 1e-12, p.tangent.y
    sin, cos = dr.sincos(mi.Float(p.rotation * dr.two_pi))
    tangent = dr.normalize(mi.Vector2f(cos * x - sin * y, sin * x + cos * y))
    return Facets(p.wi, (along, across), is_beckmann, tangent)


def _restored(single: mi.Float, mean: mi.Float, color: mi.Color3f) -> mi.Color3f:
    """The factor that puts back the light of later bounces (Turquin; Kulla and Conty)."""
    color = dr.clip(color, 0, 1)
    return 1 + color * mean / (1 - color * (1 - mean)) * (1 - single) / single


def _gain(p: Point, facets: Facets | None, color: mi.Color3f, always: bool = False) -> mi.Color3f:
    if facets is None or not (always or p.distribution == "multi_ggx"):
        return mi.Color3f(1)
    single, mean = tables.table(tables.mirror_albedo)(p.wi.z, facets.roughness)
    return _restored(single, mean, color)


def _head_on(eta: mi.Float) -> mi.Float:
    return dr.square((eta - 1) / (eta + 1))


def _contrast(eta: mi.Float) -> mi.Float:
    return dr.sqrt(dr.abs((eta - 1) / (eta + 1)))


def _tinted_fresnel(reflectance: mi.Float, eta: mi.Float, head_on: mi.Color3f) -> mi.Color3f:
    """A dielectric's curve, moved so that it starts at another colour."""
    true = _head_on(eta)
    return dr.lerp(head_on, 1, dr.clip((reflectance - true) / (1 - true), 0, 1))


def _varnish(
    p: Point, facets: Facets | None, eta: mi.Float, head_on: mi.Color3f, always: bool = False
) -> Callable[[mi.Color3f], tuple[Lobe, mi.Float]]:
    """For a weight: the lobe of a dielectric layer, and the share of light that it takes."""
    roughness = facets.roughness if facets else 0.0
    rise, mean_rise = tables.table(tables.fresnel_rise)(p.wi.z, roughness, _contrast(eta))
    albedo = dr.lerp(head_on, 1, rise)
    gain = _gain(p, facets, dr.lerp(head_on, 1, mean_rise), always)
    darkening = gain / _gain(p, facets, mi.Color3f(1), always)

    def fresnel(cosine: mi.Float) -> mi.Color3f:
        return _tinted_fresnel(mi.fresnel(cosine, mi.Float(eta))[0], eta, head_on)

    return lambda weight: (
        Reflection(p.wi, facets, weight * gain, fresnel, albedo),
        dr.max(albedo * darkening),
    )


def _metal(
    p: Point, facets: Facets | None, weight: mi.Color3f, color: mi.Color3f, edge: mi.Color3f
) -> Lobe:
    """Schlick's curve with a dip at 82 degrees, after Kutz, Hašan and Edmondson."""
    color, far = dr.clip(color, 0, 1), 6 / 7
    dip = dr.lerp(color, 1, far**5) * (1 - dr.clip(edge, 0, 1)) * (7 / far**6)

    def fresnel(cosine: mi.Float) -> mi.Color3f:
        fifth = dr.square(dr.square(1 - cosine)) * (1 - cosine)
        return dr.clip(dr.lerp(color, 1, fifth) - dip * (cosine * fifth * (1 - cosine)), 0, 1)

    mean = dr.lerp(color, 1, 1 / 21) - dip / 126
    return Reflection(p.wi, facets, weight * _gain(p, facets, mean), fresnel, mean)


def _refractive(p: Point, weight: mi.Color3f, color: mi.Color3f, split: Split) -> Lobe:
    facets = _isotropic(p, p.roughness, p.distribution == "beckmann")
    eta = dr.select(p.is_front, mi.Float(p.ior), 1 / p.ior)
    if facets and p.distribution == "multi_ggx":
        albedos = tables.table(tables.glass_albedo)(p.wi.z, facets.roughness, _contrast(p.ior))
        single, mean = (dr.select(eta > 1, albedos[i], albedos[i + 2]) for i in (0, 1))
        weight = weight * _restored(single, mean, color)
    return Dielectric(p.wi, facets, weight, eta, split)


def _diffuse(p: Point, weight: mi.Color3f, color: mi.Color3f, roughness: mi.Float) -> Lobe:
    if is_constant(roughness, 0):
        return Lambert(weight * color)
    tint = mi.Color3f(1) if p.since_5_3 else color
    return OrenNayar(p.wi, weight * color, color, roughness, tint)


def _sheen(p: Point, color: mi.Color3f, roughness: mi.Float) -> Lobe:
    a, b, albedo = tables.table(tables.sheen_shapes)(p.wi.z, roughness)
    return Sheen(p.wi, color * albedo, a, b)


def principled(p: Point) -> Iterator[Lobe]:
    """Layers from the top down; `weight` is the light that reaches the next."""
    weight = mi.Color3f(1)
    if not is_constant(p.sheen_weight, 0):
        yield (lobe := _sheen(p, p.sheen_tint * p.sheen_weight, p.sheen_roughness))
        weight = weight * dr.maximum(1 - dr.max(lobe.albedo), 0)
    if not is_constant(p.coat_weight, 0):
        head_on = mi.Color3f(_head_on(p.coat_ior))
        coat = _varnish(p, _isotropic(p, p.coat_roughness), p.coat_ior, head_on, always=True)
        lobe, taken = coat(weight * p.coat_weight)
        yield lobe
        depth = dr.rsqrt(dr.maximum(1 - (1 - dr.square(p.wi.z)) / dr.square(p.coat_ior), 1e-6))
        tint = dr.power(dr.maximum(p.coat_tint, 1e-12), depth)
        if p.since_5_3:
            weight = weight * dr.lerp(1, tint * (1 - taken), p.coat_weight)
        else:
            weight = weight * dr.lerp(1, tint, p.coat_weight) * (1 - taken * p.coat_weight)

    facets = _anisotropic(p, dr.sqrt(1 - 0.9 * p.anisotropy))
    if not is_constant(p.metallic, 0):
        yield _metal(p, facets, weight * p.metallic, p.base_color, p.specular_tint)
        weight = weight * (1 - p.metallic)
    if is_constant(p.metallic, 1):
        return
    if not is_constant(p.transmission, 0):
        # Light passes two surfaces, which together give the colour.
        color = dr.sqrt(dr.clip(p.base_color, 0, 1))
        tinted = dr.minimum(_head_on(p.ior) * p.specular_tint, 1)

        def split(reflectance: mi.Float) -> tuple[mi.Color3f, mi.Color3f]:
            reflected = _tinted_fresnel(reflectance, p.ior, tinted)
            return reflected, (1 - reflected) * color

        yield _refractive(p, weight * p.transmission, color, split)
        weight = weight * (1 - p.transmission)
    if is_constant(p.transmission, 1):
        return
    level = _head_on(p.ior) * 2 * p.specular_level
    if not is_constant(level, 0):
        root = dr.sqrt(dr.minimum(level, 0.99))
        eta = dr.select(p.ior < 1, (1 - root) / (1 + root), (1 + root) / (1 - root))
        lobe, taken = _varnish(p, facets, eta, dr.minimum(level * p.specular_tint, 1))(weight)
        yield lobe
        weight = weight * (1 - taken)
    yield _diffuse(p, weight, p.base_color, p.diffuse_roughness)


def diffuse(p: Point) -> Iterator[Lobe]:
    yield _diffuse(p, mi.Color3f(1), p.color, p.roughness)


def translucent(p: Point) -> Iterator[Lobe]:
    yield Lambert(p.color, side=-1)


def sheen(p: Point) -> Iterator[Lobe]:
    yield _sheen(p, p.color, p.roughness)


def glossy(p: Point) -> Iterator[Lobe]:
    amount = dr.clip(p.anisotropy, -0.99, 0.99)
    facets = _anisotropic(p, dr.select(amount < 0, 1 + amount, 1 / (1 - amount)))
    white = mi.Color3f(1)
    yield Reflection(p.wi, facets, p.color * _gain(p, facets, p.color), lambda _: white, white)


def metallic(p: Point) -> Iterator[Lobe]:
    facets = _anisotropic(p, dr.sqrt(1 - 0.9 * p.anisotropy))
    yield _metal(p, facets, mi.Color3f(1), p.base_color, p.edge_tint)


def conductor(p: Point) -> Iterator[Lobe]:
    def fresnel(cosine: mi.Float) -> mi.Color3f:
        indices = (mi.Complex2f(p.eta[channel], p.k[channel]) for channel in range(3))
        return mi.Color3f(*(mi.fresnel_conductor(cosine, index) for index in indices))

    facets = _anisotropic(p, dr.sqrt(1 - 0.9 * p.anisotropy))
    # The cosine-weighted mean, by Gauss's rule of two points.
    mean = 0.364 * fresnel(mi.Float(0.355)) + 0.636 * fresnel(mi.Float(0.845))
    yield Reflection(p.wi, facets, _gain(p, facets, mean), fresnel, mean)


def glass(p: Point) -> Iterator[Lobe]:
    yield _refractive(p, p.color, p.color, lambda r: (mi.Color3f(r), mi.Color3f(1 - r)))


def refraction(p: Point) -> Iterator[Lobe]:
    def split(reflectance: mi.Float) -> tuple[mi.Color3f, mi.Color3f]:
        return mi.Color3f(0), dr.select(reflectance < 1, mi.Color3f(1), 0)

    yield _refractive(p, p.color, p.color, split)


def hair(p: Point) -> Iterator[Lobe]:
    yield Fibre(p)


# Blender 5.3 changed the rough diffuse term, and how a partial coat tints.
_VERSION = {"since_5_3": 0.0}
_PRINCIPLED = {
    **_VERSION,
    **_ANISOTROPIC,
    "base_color": _GREY,
    "metallic": 0.0,
    "ior": 1.5,
    "diffuse_roughness": 0.0,
    "specular_level": 0.5,
    "specular_tint": _WHITE,
    "transmission": 0.0,
    "coat_weight": 0.0,
    "coat_roughness": 0.03,
    "coat_ior": 1.5,
    "coat_tint": _WHITE,
    "sheen_weight": 0.0,
    "sheen_roughness": 0.5,
    "sheen_tint": _WHITE,
}
_GLASS = {**_GLOSSY, "color": _WHITE, "roughness": 0.0, "ior": 1.5}
_HAIR = {"roughness": 0.3, "radial_roughness": 0.3, "roughness_factor": 1.0, "coat": 0.0}

NODES = {
    "principled": Node(principled, _PRINCIPLED),
    "diffuse": Node(diffuse, {**_VERSION, "color": _GREY, "roughness": 0.0}),
    "translucent": Node(translucent, {"color": _GREY}),
    "sheen": Node(sheen, {"color": _GREY, "roughness": 0.5}),
    "glossy": Node(glossy, {**_ANISOTROPIC, "color": _GREY}),
    "metallic": Node(metallic, {**_ANISOTROPIC, "base_color": _GREY, "edge_tint": _WHITE}),
    "conductor": Node(conductor, {**_ANISOTROPIC, "eta": (0.2, 0.2, 0.2), "k": (3.0, 3.0, 3.0)}),
    "hair": Node(hair, {**_HAIR, "color": _GREY, "ior": 1.55, "tilt": 0.0}),
    "glass": Node(glass, _GLASS),
    "refraction": Node(refraction, {**_GLASS, "distribution": "ggx"}),
}
