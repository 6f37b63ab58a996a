"""Direct light from lamps and Mitsuba's emitters, weighted against BSDF sampling (MIS)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import drjit as dr
import mitsuba as mi

from .lamps import POINT_DENSITY, Arrival, Lamps


def mis_weight(pdf: mi.Float, other_pdf: mi.Float) -> mi.Float:
    weight = dr.rcp(1 + dr.square(other_pdf / pdf))
    return dr.select(dr.isfinite(weight), weight, 0)


@dataclass
class Choice:
    """One of the arrivals offered so far, kept with a probability that follows its importance."""

    arrival: Arrival
    casts_shadows: mi.Bool
    importance: mi.Float
    total: mi.Float


def sample_light(
    scene: mi.Scene,
    groups: list[Lamps],
    si: mi.SurfaceInteraction3f,
    transmits: mi.Bool,
    sampler: mi.Sampler,
    active: mi.Bool,
) -> tuple[Arrival, mi.Bool]:
    """One arrival that stands for all lights, unshadowed, and whether its light casts shadows.

    Every lamp offers a direction. That is cheap beside the one BSDF call and shadow ray after it.
    """
    facing = dr.mulsign(mi.Vector3f(si.sh_frame.n), si.wi.z)

    def offer(choice: Choice, arrival: Arrival, shadows: mi.Bool, chance: mi.Float) -> Choice:
        cos = dr.dot(arrival.direction, facing)
        # Normal maps reflect light from a little below the horizon too.
        importance = (dr.sum(dr.abs(arrival.weight)) / 3) * (
            dr.select(transmits, dr.abs(cos), dr.maximum(cos, 0)) + 0.05
        )
        importance = dr.select(dr.isfinite(importance), importance, 0)
        total = choice.total + importance
        offered = Choice(arrival, shadows, importance, total)
        choice = dr.select(chance * total < importance, offered, choice)
        choice.total = total
        return choice

    def offer_lamp(
        lamps: Lamps, index: mi.UInt32, choice: Choice, sampler: mi.Sampler
    ) -> tuple[mi.UInt32, Choice, mi.Sampler]:
        arrival = lamps.sample(index, si.p, position_sample)
        shadows = lamps.flag("shadow", index)
        # Rays cannot find a lamp through what should cast no shadow, so it is sampled alone.
        arrival.pdf = dr.select(shadows, arrival.pdf, POINT_DENSITY)
        return index + 1, offer(choice, arrival, shadows, sampler.next_1d()), sampler

    position_sample = sampler.next_2d()
    choice = dr.zeros(Choice)
    if scene.emitters():
        ds, weight = scene.sample_emitter_direction(si, position_sample, False, active)
        pdf = dr.select(ds.delta, POINT_DENSITY, ds.pdf)
        choice = offer(choice, Arrival(ds.d, ds.dist, weight, pdf), mi.Bool(True), mi.Float(0))
    for lamps in groups:
        _, choice, sampler = dr.while_loop(
            (mi.UInt32(0), choice, sampler),
            lambda index, *_, count=lamps.count: active & (index < count),
            partial(offer_lamp, lamps),
        )
    choice.arrival.weight *= dr.select(choice.importance > 0, choice.total / choice.importance, 0)
    return choice.arrival, choice.casts_shadows


def lamps_along(
    groups: list[Lamps],
    origin: mi.Point3f,
    direction: mi.Vector3f,
    span: tuple[mi.Float, mi.Float],
    bsdf_pdf: mi.Float,
    from_camera: mi.Bool,
) -> mi.Color3f:
    """The radiance of the lamps that a ray crosses within a span of distances from `origin`."""

    def add(lamps: Lamps, index: mi.UInt32, total: mi.Color3f) -> tuple[mi.UInt32, mi.Color3f]:
        arrival = lamps.look(index, origin, direction)
        seen = (arrival.distance > span[0]) & (arrival.distance <= span[1])
        seen &= dr.select(from_camera, lamps.flag("camera", index), lamps.flag("shadow", index))
        share = arrival.pdf * mis_weight(bsdf_pdf, arrival.pdf)
        return index + 1, total + dr.select(seen, arrival.weight * share, 0)

    total = mi.Color3f(0)
    for lamps in groups:
        _, total = dr.while_loop(
            (dr.zeros(mi.UInt32, dr.width(direction)), total),
            lambda index, _, count=lamps.count: index < count,
            partial(add, lamps),
        )
    return total
