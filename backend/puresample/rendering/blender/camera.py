"""Blender's camera, which Mitsuba's cannot be when it has both lens shift and depth of field."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi

# Standard deviation of Cycles' Blackman-Harris pixel filter, for a width of 1.
_FILTER_DEVIATION = 0.278


class BlenderCamera(mi.Sensor):
    """A camera that looks along its -Z axis, with Y up. Its film needs a box filter.

    `to_world`: without scale.
    `left`, `right`, `bottom`, `top`: the edges of the film, at distance 1 if in perspective.
    `orthographic`, `near_clip`, `far_clip`, `filter_size` (pixels): as in Blender.
    `aperture_radius`, `aperture_ratio`, `blades`, `blade_rotation`, `focus_distance`: the lens.
    """

    def __init__(self, props: mi.Properties) -> None:
        super().__init__(props)
        self.m_needs_sample_3 = True
        self.orthographic = props.get("orthographic", False)
        self.blades = props.get("blades", 0)
        self.filter_deviation = props.get("filter_size", 1.5) * _FILTER_DEVIATION
        radius = props.get("aperture_radius", 0.0)
        self.placement = mi.Transform4f(mi.Matrix4f(props["to_world"].matrix))
        self.top_left = mi.Point2f(props["left"], props["top"])
        self.bottom_right = mi.Point2f(props["right"], props["bottom"])
        self.clip = mi.Point2f(props.get("near_clip", 0.1), props.get("far_clip", 1000.0))
        self.aperture = mi.Point2f(radius / props.get("aperture_ratio", 1.0), radius)
        self.blade_rotation = mi.Float(props.get("blade_rotation", 0.0))
        self.focus_distance = mi.Float(props.get("focus_distance", 1.0))
        # What can be animated stays out of the kernel's code, so that all frames share it.
        dr.make_opaque(self.placement, self.top_left, self.bottom_right, self.clip)
        dr.make_opaque(self.aperture, self.blade_rotation, self.focus_distance)

    def sample_ray(
        self,
        time: mi.Float,
        wavelength_sample: mi.Float,
        film_sample: mi.Point2f,
        lens_sample: mi.Point2f,
        active: mi.Bool = True,
    ) -> tuple[mi.Ray3f, mi.Color3f]:
        point = dr.lerp(self.top_left, self.bottom_right, self._filter(film_sample))
        lens = self._sample_aperture(lens_sample) * self.aperture
        # The ray's offset from the axis is `start + slope * depth`.
        start = point + lens if self.orthographic else lens
        slope = (0 if self.orthographic else point) - lens / self.focus_distance
        step = mi.Vector3f(slope.x, slope.y, -1)
        origin = mi.Point3f(mi.Vector3f(start.x, start.y, 0) + step * self.clip.x)
        ray = mi.Ray3f(self.placement @ origin, self.placement @ dr.normalize(step))
        ray.maxt = (self.clip.y - self.clip.x) * dr.norm(step)
        return ray, mi.Color3f(1)

    def _filter(self, film_sample: mi.Point2f) -> mi.Point2f:
        """Sample the pixel filter, so that neighbours have independent noise for the denoiser."""
        size = mi.ScalarVector2f(self.film().crop_size())
        pixel = dr.floor(film_sample * size)
        offset = mi.warp.square_to_std_normal(film_sample * size - pixel)
        return (pixel + 0.5 + dr.clip(offset, -3, 3) * self.filter_deviation) / size

    def _sample_aperture(self, sample: mi.Point2f) -> mi.Point2f:
        if self.blades < 3:
            return mi.warp.square_to_uniform_disk_concentric(sample)
        blade = dr.floor(sample.x * self.blades)
        half_angle = dr.pi / self.blades
        along = dr.sqrt(sample.y) * dr.cos(half_angle)
        across = dr.sqrt(sample.y) * dr.sin(half_angle) * (2 * (sample.x * self.blades - blade) - 1)
        sin, cos = dr.sincos(self.blade_rotation + 2 * blade * half_angle)
        return mi.Point2f(cos * along - sin * across, sin * along + cos * across)

    def bbox(self) -> mi.ScalarBoundingBox3f:
        return mi.ScalarBoundingBox3f()

    def to_string(self) -> str:
        return "BlenderCamera[]"
