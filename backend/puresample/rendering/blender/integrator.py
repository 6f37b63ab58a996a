"""A path tracer with the conventions of Cycles, where Mitsuba's `path` has others."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import drjit as dr
import mitsuba as mi

from ...material.primaries import REC709
from .lamps import POINT_DENSITY, Arrival, group_lamps
from .lighting import lamps_along, mis_weight, sample_light
from .visibility import BlenderVisibility

_MAX_TRANSPARENT_SURFACES = 64
_BOUNCES_BEFORE_ROULETTE = 3


@dataclass
class PathState:
    ray: mi.Ray3f
    vertex: mi.Point3f
    """Where the path last scattered. Transparent surfaces since then only moved the ray."""
    pdf: mi.Float
    """Of the direction sampled there."""
    throughput: mi.Color3f
    eta: mi.Float
    bounces: mi.UInt32
    crossings: mi.UInt32
    radiance: mi.Color3f
    albedo: mi.Color3f
    normal: mi.Vector3f
    opaque: mi.Bool
    active: mi.Bool


class BlenderPath(mi.SamplingIntegrator):
    """Paths among lamps that block nothing, with shadows through transparent surfaces.

    `lamps`: a JSON file of Blender's lamps, beside Mitsuba's own emitters.
    `bounces`: 0 is direct light alone.
    `clamp`: the most that one sample of indirect light may add; 0 for no limit.
    `transparent`: the camera does not see the world, and alpha is 0 there.
    `backdrop_emitter`: an environment that the camera sees in place of the scene's.
    `guides`: add the albedo and normal that a denoiser needs.
    `primaries`: those of the scene's colours, from which an image file is converted.
    """

    def __init__(self, props: mi.Properties) -> None:
        super().__init__(props)
        self.bounces = props.get("bounces", 12)
        self.clamp = props.get("clamp", 0.0)
        self.transparent = props.get("transparent", False)
        self.guides = props.get("guides", False)
        self.primaries = props.get("primaries", REC709)
        self.backdrop = props.get("backdrop_emitter")
        self.lamps = []
        if "lamps" in props:
            path = Path(str(mi.file_resolver().resolve(props["lamps"])))
            self.lamps = group_lamps(json.loads(path.read_bytes()))

    def aov_names(self) -> list[str]:
        names = ["albedo.R", "albedo.G", "albedo.B", "normal.X", "normal.Y", "normal.Z"]
        return names if self.guides else []

    def sample(
        self,
        scene: mi.Scene,
        sampler: mi.Sampler,
        ray: mi.RayDifferential3f,
        medium: mi.Medium = None,
        active: mi.Bool = True,
    ) -> tuple[mi.Color3f, mi.Bool, list[mi.Float]]:
        path = dr.zeros(PathState)
        path.ray, path.vertex, path.pdf = mi.Ray3f(ray), mi.Point3f(ray.o), mi.Float(dr.inf)
        path.throughput, path.eta, path.active = mi.Color3f(1), mi.Float(1), mi.Bool(active)
        path, _ = dr.while_loop(
            (path, sampler),
            lambda path, _: path.active,
            lambda path, sampler: (self._advance(scene, sampler, path), sampler),
        )
        guides = [*path.albedo, *path.normal] if self.guides else []
        return path.radiance, path.opaque | (not self.transparent), guides

    def _advance(self, scene: mi.Scene, sampler: mi.Sampler, path: PathState) -> PathState:
        si = scene.ray_intersect(path.ray)
        bsdf = si.bsdf()
        from_camera = path.bounces == 0
        hidden = from_camera & _hidden_from_camera(scene, bsdf)
        self._collect_emission(scene, si, path, hidden)
        # Crossing a transparent surface is no bounce, so it is allowed after the last one too.
        may_bounce = path.bounces <= self.bounces
        may_cross = mi.has_flag(bsdf.flags(), mi.BSDFFlags.Null)
        scatters = si.is_valid() & ~hidden & (may_bounce | may_cross)

        # Sample a light and the BSDF, with one call of the BSDF.
        smooth = scatters & may_bounce & mi.has_flag(bsdf.flags(), mi.BSDFFlags.Smooth)
        transmits = mi.has_flag(bsdf.flags(), mi.BSDFFlags.Transmission)
        light, casts_shadows = sample_light(scene, self.lamps, si, transmits, sampler, smooth)
        value, pdf, sample, weight = bsdf.eval_pdf_sample(
            mi.BSDFContext(),
            si,
            si.to_local(light.direction),
            sampler.next_1d(),
            sampler.next_2d(),
            scatters,
        )
        direct = value * light.weight * mis_weight(light.pdf, pdf)
        lit = smooth & dr.any(direct != 0)
        direct *= _transmittance(scene, si, light, lit & casts_shadows)
        self._add(path, dr.select(lit, direct, 0), path.bounces > 0)

        crosses = hidden | (scatters & mi.has_flag(sample.sampled_type, mi.BSDFFlags.Null))
        scatters &= may_bounce & ~crosses
        first = scatters & from_camera
        path.opaque |= first
        path.albedo = dr.select(first, dr.clip(weight, 0, 1), path.albedo)
        path.normal = dr.select(first, dr.mulsign(si.sh_frame.n, si.wi.z), path.normal)

        delta = mi.has_flag(sample.sampled_type, mi.BSDFFlags.Delta)
        path.ray = si.spawn_ray(dr.select(crosses, path.ray.d, si.to_world(sample.wo)))
        path.vertex = dr.select(scatters, si.p, path.vertex)
        path.pdf = dr.select(scatters, dr.select(delta, dr.inf, sample.pdf), path.pdf)
        path.throughput *= dr.select(hidden, 1, weight)
        path.eta *= dr.select(scatters, sample.eta, 1)
        path.bounces += dr.select(scatters, 1, 0)
        path.crossings += dr.select(crosses, 1, 0)

        # Russian roulette.
        strength = dr.max(path.throughput) * dr.square(path.eta)
        survival = dr.select(path.bounces > _BOUNCES_BEFORE_ROULETTE, dr.minimum(strength, 1), 1)
        path.throughput /= survival
        path.active = (scatters | crosses) & (strength > 0) & (sampler.next_1d() < survival)
        path.active &= path.crossings <= _MAX_TRANSPARENT_SURFACES
        return path

    def _collect_emission(
        self, scene: mi.Scene, si: mi.SurfaceInteraction3f, path: PathState, hidden: mi.Bool
    ) -> None:
        """Add the lamps on the way to `si`, and what `si` or the world emits."""
        from_camera = path.bounces == 0
        start = dr.norm(path.ray.o - path.vertex)
        span = (start, start + si.t)
        emitted = lamps_along(self.lamps, path.vertex, path.ray.d, span, path.pdf, from_camera)
        background = from_camera & ~si.is_valid()
        if self.backdrop is not None and not self.transparent:
            emitted += dr.select(background, self.backdrop.eval(si, background), 0)
        if scene.emitters():
            shown = ~hidden & ~(background & (self.transparent or self.backdrop is not None))
            previous = dr.zeros(mi.SurfaceInteraction3f)
            previous.p = path.vertex
            ds = mi.DirectionSample3f(scene, si, previous)
            light_pdf = scene.pdf_emitter_direction(previous, ds, path.pdf < POINT_DENSITY)
            emitted += ds.emitter.eval(si, shown) * mis_weight(path.pdf, light_pdf)
        self._add(path, emitted, path.bounces > 1)

    def _add(self, path: PathState, light: mi.Color3f, indirect: mi.Bool) -> None:
        light = light * path.throughput
        brightness = dr.sum(dr.abs(light)) / 3
        if self.clamp > 0:
            light *= dr.select(indirect & (brightness > self.clamp), self.clamp / brightness, 1)
        path.radiance += dr.select(dr.isfinite(brightness), light, 0)

    def to_string(self) -> str:
        return f"BlenderPath[bounces={self.bounces}]"


def _hidden_from_camera(scene: mi.Scene, bsdf: mi.BSDFPtr) -> mi.Bool:
    hidden = mi.Bool(False)
    for candidate in dict.fromkeys(shape.bsdf() for shape in scene.shapes()):
        if isinstance(candidate, BlenderVisibility) and not candidate.camera:
            hidden |= bsdf == dr.opaque(mi.BSDFPtr, candidate)
    return hidden


def _is_opaque(shape: mi.Shape) -> bool:
    """An instance does not tell what its meshes are made of."""
    return bool(shape.is_mesh() and not mi.has_flag(shape.bsdf().flags(), mi.BSDFFlags.Null))


def _transmittance(
    scene: mi.Scene, si: mi.SurfaceInteraction3f, light: Arrival, active: mi.Bool
) -> mi.Color3f:
    """The share of the light that reaches `si`."""
    # Aimed at the light from the lifted origin, the ray cannot clip the emitter at a slant.
    ray = si.spawn_ray(light.direction)
    remainder = light.direction * light.distance - (ray.o - si.p)
    ray.d = dr.normalize(remainder)
    ray.maxt = dr.norm(remainder) * (1 - mi.math.ShadowEpsilon)
    blocked = scene.ray_test(ray, active)
    if all(map(_is_opaque, scene.shapes())):
        return mi.Color3f(dr.select(blocked, 0, 1))

    def cross(
        ray: mi.Ray3f, share: mi.Color3f, crossings: mi.UInt32, active: mi.Bool
    ) -> tuple[mi.Ray3f, mi.Color3f, mi.UInt32, mi.Bool]:
        hit = scene.ray_intersect(ray)
        passed = hit.bsdf().eval_null_transmission(hit, crossings < _MAX_TRANSPARENT_SURFACES)
        share *= dr.select(hit.is_valid(), passed, 1)
        onward = hit.spawn_ray(ray.d)
        onward.maxt = ray.maxt - hit.t
        return onward, share, crossings + 1, hit.is_valid() & dr.any(share > 0)

    start = (ray, mi.Color3f(1), mi.UInt32(0), active & blocked)
    return dr.while_loop(start, lambda *state: state[-1], cross)[1]
