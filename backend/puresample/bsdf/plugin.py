"""The `puresample` plugin: a material's levels, placed on a surface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import drjit as dr
import mitsuba as mi

from ..errors import PureSampleError
from ..material import read_material
from ..models.drjit_parts import Arrival, Spot
from . import loading, sharing
from .inputs import Inputs
from .levels import Levels
from .placement import Pixel, Placement
from .refusals import noting_refusals
from .scatterer import Scatterer


def define_plugin() -> type:
    """Define the plugin's class for the current variant, to which `mi.BSDF` belongs."""
    flag = mi.BSDFFlags
    events = (flag.GlossyReflection, flag.GlossyTransmission, flag.Null)

    class PureSampleBSDF(mi.BSDF):
        """A baked material. An opaque one reflects on the front; wrap it in `twosided` for both.

        filename: a `.puresample` file.
        to_uv: a transform from the surface's UVs to the tile's. A rotation turns the lobes too.
        dye_NAME: a texture, for each of the material's dyes.
        slider_NAME: a number or a texture, for each of its sliders. It is clamped to the range.
        variation, sparkle: numbers or textures. 0 repeats the tile exactly, and 1 is as baked.
        tint: a texture that multiplies the scattered light.
        primaries: those of the scene, and so of the dyes and the tint. They are "rec709" if unsaid.
        pixel_angle, pixel_size: a pixel is pixel_size + pixel_angle × distance wide. With either,
            a textured material fades to its smooth level as the tile shrinks in the image, and
            glints are merged.
        camera_position: where that distance is from. Without it, it is the ray's length.

        <bsdf type="puresample"><string name="filename" value="velvet.puresample"/></bsdf>
        """

        def __init__(self, props: mi.Properties) -> None:
            super().__init__(props)
            with noting_refusals():
                material, parallax = loading.in_memory(props) or (_read(props), True)
                to_uv = props.get("to_uv", mi.ScalarTransform4f())
                self._placement = Placement(to_uv, material.textured)
                self._inputs = Inputs(props, material.header)
                self._material, self._levels = material, Levels(material, parallax)
                self._levels.hold(self._inputs.held)
                self._pixel: Pixel | None = None
                names = ("pixel_angle", "pixel_size", "camera_position")
                angle, size, camera = (props.get(name, None) for name in names)
                if angle is None and size is None:
                    loading.wait_for_camera(self)
                else:
                    self.look_from(angle or 0, size or 0, camera)
            # Dr.Jit runs the only BSDF in existence even where every ray has missed, which doubles
            # the time of a one-material scene. With a second one it checks first.
            self._second_bsdf = mi.load_dict({"type": "diffuse"}, parallel=False)

            common = flag.FrontSide | (flag.BackSide if material.sheer else 0) | flag.Anisotropic
            if material.textured or self._inputs.vary:
                common |= flag.SpatiallyVarying
            self._events = events if material.sheer else events[:1]
            self.m_components = [event | common for event in self._events]
            self.m_flags = common | sum(map(int, self._events))

        def look_from(self, angle: float, size: float, camera: Any) -> None:
            pixel = Pixel(angle, size, camera)
            self._pixel = pixel if angle or size else None

        def sample(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            sample1: mi.Float,
            sample2: mi.Point2f,
            active: mi.Bool = True,
        ) -> tuple[mi.BSDFSample3f, mi.Color3f]:
            unless_done = sharing.take(self, si, active)
            numbers = mi.Float(sample1), mi.Point2f(sample2)
            frame, arrival = self._enter(si, active, *numbers)
            close_spot = unless_done(lambda: self._levels.look_closely(arrival))
            wo, pdf, weight, untouched = self._apply(
                Scatterer.sample, ctx, arrival, close_spot, *numbers
            )
            valid = arrival.active & (pdf > 0) & dr.isfinite(pdf)
            event = dr.select(untouched, mi.UInt32(2), dr.select(wo.z < 0, mi.UInt32(1), 0))
            result = dr.zeros(mi.BSDFSample3f)
            wo = dr.select(untouched, -si.wi, frame.to_world(_mirrored(wo, arrival.back)))
            result.wo = dr.select(valid, wo, mi.Vector3f(0, 0, 1))
            result.pdf, result.eta = dr.select(valid, pdf, 0), 1.0
            result.sampled_component = event
            glossy = dr.select(event == 0, mi.UInt32(+events[0]), +events[1])
            result.sampled_type = dr.select(untouched, +events[2], glossy)
            tint = dr.select(untouched, 1, self._inputs.tint(si, valid))
            return result, dr.select(valid, self._inputs.shown(weight) * tint, 0)

        def eval_pdf(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            wo: mi.Vector3f,
            active: mi.Bool = True,
        ) -> tuple[mi.Color3f, mi.Float]:
            value, pdf, close_spot = self._evaluate(ctx, si, wo, active)
            if close_spot:
                sharing.offer(self, si, active, close_spot)
            return value, pdf

        def eval(self, *args: Any, **keywords: Any) -> mi.Color3f:
            return self._evaluate(*args, **keywords)[0]

        def pdf(self, *args: Any, **keywords: Any) -> mi.Float:
            return self._evaluate(*args, **keywords)[1]

        def eval_diffuse_reflectance(
            self, si: mi.SurfaceInteraction3f, active: mi.Bool = True
        ) -> mi.Color3f:
            return self._albedo(0, si, active) * self._inputs.tint(si, active)

        def eval_null_transmission(
            self, si: mi.SurfaceInteraction3f, active: mi.Bool = True
        ) -> mi.Color3f:
            return self._albedo(2, si, active) if self._material.sheer else mi.Color3f(0)

        def traverse(self, callback: mi.TraversalCallback) -> None:
            for name, texture in self._inputs.textures.items():
                callback.put(name, texture, mi.ParamFlags.Differentiable)

        def parameters_changed(self, keys: list[str]) -> None:
            self._inputs.refresh()
            self._levels.hold(self._inputs.held)

        def to_string(self) -> str:
            header = self._material.header
            return f"PureSample[{header.source.name!r}, {header.model}]"

        def _evaluate(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            wo: mi.Vector3f,
            active: mi.Bool = True,
        ) -> tuple[mi.Color3f, mi.Float, Spot | None]:
            frame, arrival = self._enter(si, active, mi.Vector3f(wo))
            close_spot = self._levels.look_closely(arrival)
            wo = _mirrored(frame.to_local(wo), arrival.back)
            value, pdf = self._apply(Scatterer.eval_pdf, ctx, arrival, close_spot, wo)
            valid = arrival.active & self._faces(wo) & dr.isfinite(pdf)
            value = self._inputs.shown(value) * self._inputs.tint(si, valid)
            return dr.select(valid, value, 0), dr.select(valid, pdf, 0), close_spot

        def _albedo(self, event: int, si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
            _, arrival = self._enter(si, active)
            close_spot = self._levels.look_closely(arrival)
            albedo = self._apply(
                lambda _, __, spot: spot.albedos[event], mi.BSDFContext(), arrival, close_spot
            )
            return dr.select(arrival.active, self._inputs.shown(albedo), 0)

        def _faces(self, direction: mi.Vector3f) -> mi.Bool:
            return (dr.abs(direction.z) if self._material.sheer else direction.z) > 0

        def _enter(
            self, si: mi.SurfaceInteraction3f, active: mi.Bool, *other_inputs: Any
        ) -> tuple[mi.Frame3f, Arrival]:
            frame, active = self._placement.frame(si), self._faces(si.wi) & active
            wi = frame.to_local(si.wi)
            back = wi.z < 0 if self._material.sheer else mi.Bool(False)
            # Lanes that face away still index the tables, and must stay inside them.
            wi = dr.select(active, _mirrored(wi, back), mi.Vector3f(0, 0, 1))
            uv = self._placement.uv(si)
            dyes = self._inputs.dyes(si, active, dr.width(wi, uv, *other_inputs))
            footprint = None
            if self._pixel:
                footprint = self._pixel.footprint(si) / self._placement.area(si)
            arrival = Arrival(
                wi=wi,
                back=back,
                uv=uv,
                active=active,
                dyes=dyes,
                numbers=self._inputs.numbers(si, active),
                footprint=footprint,
            )
            return frame, arrival

        def _apply(
            self,
            task: Callable[..., Any],
            ctx: mi.BSDFContext,
            arrival: Arrival,
            close_spot: Spot | None,
            *others: Any,
        ) -> Any:
            enabled = [ctx.is_enabled(event, index) for index, event in enumerate(self._events)]

            def as_asked(level: Scatterer, arrival: Arrival, spot: Spot, *others: Any) -> Any:
                albedos = [albedo * on for albedo, on in zip(spot.albedos, enabled, strict=True)]
                return task(level, arrival, replace(spot, albedos=albedos), *others)

            if not any(enabled):
                arrival.active = mi.Bool(False)
            known = self._inputs.known(arrival.dyes)
            return self._levels.apply(as_asked, arrival, close_spot, known, *others)

    return PureSampleBSDF


def _read(props: mi.Properties) -> Any:
    if "filename" not in props:
        raise PureSampleError("A puresample BSDF needs a filename.")
    return read_material(str(mi.file_resolver().resolve(props["filename"])))


def _mirrored(direction: mi.Vector3f, back: mi.Bool) -> mi.Vector3f:
    return mi.Vector3f(direction.x, direction.y, dr.select(back, -direction.z, direction.z))
