"""An isotropic BRDF that is tabulated as MERL's are, as a Mitsuba BSDF."""

from __future__ import annotations

from functools import cache

import drjit as dr
import mitsuba as mi
import numpy as np

from .tables import gather_row, upload

# The grid of the sampling density: incident angles, and the half vector's azimuths and angles.
_INCIDENT, _AZIMUTHS, _HALF_ANGLES = 46, 65, 129
# Lambertian samples reach what that grid misses, and bound the weights.
_LAMBERTIAN_SHARE = 0.1


def tabulated_bsdf(table: np.ndarray) -> mi.BSDF:
    """`table` is [sqrt of the half angle, difference angle, difference azimuth, channel].

    The angles are Rusinkiewicz's. They span 90°, 90° and 180°, and a cell is constant.
    """
    return _bsdf_class(mi.variant())(table)


def _half_vector(point: mi.Point2f, wi: mi.Vector3f) -> mi.Vector3f:
    """Of a point of the unit square: the root of the half angle, and the azimuth from `wi`."""
    azimuth = dr.atan2(wi.y, wi.x) + dr.two_pi * point.y
    return mi.sph_to_dir(dr.square(point.x) * dr.pi / 2, azimuth)


def _polar_angle(w: mi.Vector3f) -> mi.Float:
    """Unlike the arc cosine, this is exact near the pole, where the sharpest lobes are."""
    return dr.atan2(dr.sqrt(w.x * w.x + w.y * w.y), w.z)


def _solid_angle(x: mi.Float, cos_difference: mi.Float) -> mi.Float:
    """Of exit directions, for each unit of the square's area."""
    return 4 * cos_difference * dr.sin(dr.square(x) * dr.pi / 2) * (dr.pi * x) * dr.two_pi


@cache
def _bsdf_class(variant: str) -> type:
    class Tabulated(mi.BSDF):
        def __init__(self, table: np.ndarray) -> None:
            super().__init__(mi.Properties())
            self.m_flags = mi.BSDFFlags.GlossyReflection | mi.BSDFFlags.FrontSide
            self.m_components = [self.m_flags]
            self._shape = table.shape[:3]
            self._rows = upload(np.pad(table.reshape(-1, 3), ((0, 0), (0, 1))))
            self._density = self._tabulate_density()

        def _tabulate_density(self) -> mi.Hierarchical2D1:
            """For each incident angle, BRDF × cosine over the square of half vectors."""
            angles = np.linspace(0, np.radians(89.5), _INCIDENT)
            axes = angles, np.linspace(0, 1, _AZIMUTHS), np.linspace(0, 1, _HALF_ANGLES)
            angle, y, x = (mi.Float(grid.ravel()) for grid in np.meshgrid(*axes, indexing="ij"))
            wi = mi.Vector3f(dr.sin(angle), 0, dr.cos(angle))
            half = _half_vector(mi.Point2f(x, y), wi)
            value = dr.sum(self._value(wi, mi.reflect(wi, half)))
            density = (value * _solid_angle(x, dr.abs(dr.dot(wi, half)))).numpy()
            density = density.reshape(_INCIDENT, _AZIMUTHS, _HALF_ANGLES)
            density = density + (1e-6 * density.mean() or 1)
            return mi.Hierarchical2D1(density.astype(np.float32), [angles.tolist()])

        def _value(self, wi: mi.Vector3f, wo: mi.Vector3f) -> mi.Color3f:
            above = (wi.z > 0) & (wo.z > 0)
            half = dr.normalize(wi + wo)
            # `wi` in a frame whose pole is the half vector, with X pointing away from the normal.
            half_angle = _polar_angle(half)
            sine, cosine = dr.sincos(dr.atan2(half.y, half.x))
            x = (wi.x * cosine + wi.y * sine) * half.z - wi.z * dr.sin(half_angle)
            difference = mi.Vector3f(x, wi.y * cosine - wi.x * sine, dr.dot(wi, half))
            azimuth = dr.atan2(difference.y, difference.x)
            shares = (
                dr.sqrt(half_angle * (2 / dr.pi)),
                _polar_angle(difference) * (2 / dr.pi),
                # By reciprocity, half a turn changes nothing.
                dr.select(azimuth < 0, azimuth / dr.pi + 1, azimuth / dr.pi),
            )
            cell = mi.UInt32(0)
            for share, count in zip(shares, self._shape, strict=True):
                cell = cell * count + dr.minimum(mi.UInt32(share * count), count - 1)
            brdf = mi.Color3f(*gather_row(self._rows, cell, 4, above)[:3])
            return dr.select(above, brdf * wo.z, 0)

        def eval(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            wo: mi.Vector3f,
            active: mi.Bool = True,
        ) -> mi.Color3f:
            return dr.select(active, self._value(si.wi, wo), 0)

        def pdf(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            wo: mi.Vector3f,
            active: mi.Bool = True,
        ) -> mi.Float:
            wi, half = si.wi, dr.normalize(si.wi + wo)
            active = active & (wi.z > 0) & (wo.z > 0)
            x = dr.clip(dr.sqrt(_polar_angle(half) * (2 / dr.pi)), 1e-3, 1)
            turns = (dr.atan2(half.y, half.x) - dr.atan2(wi.y, wi.x)) / dr.two_pi
            point = mi.Point2f(x, turns - dr.floor(turns))
            on_square = self._density.eval(point, [_polar_angle(wi)], active)
            lobes = on_square / _solid_angle(x, dr.dot(wi, half))
            return dr.select(active, dr.lerp(lobes, wo.z / dr.pi, _LAMBERTIAN_SHARE), 0)

        def sample(
            self,
            ctx: mi.BSDFContext,
            si: mi.SurfaceInteraction3f,
            lobe: mi.Float,
            sample: mi.Point2f,
            active: mi.Bool = True,
        ) -> tuple[mi.BSDFSample3f, mi.Color3f]:
            point = self._density.sample(sample, [_polar_angle(si.wi)], active)[0]
            drawn = dr.zeros(mi.BSDFSample3f)
            drawn.wo = dr.select(
                lobe < _LAMBERTIAN_SHARE,
                mi.warp.square_to_cosine_hemisphere(sample),
                mi.reflect(si.wi, _half_vector(point, si.wi)),
            )
            drawn.pdf, drawn.eta = self.pdf(ctx, si, drawn.wo, active), 1
            drawn.sampled_type = +mi.BSDFFlags.GlossyReflection
            return drawn, dr.select(drawn.pdf > 0, self._value(si.wi, drawn.wo) / drawn.pdf, 0)

        def to_string(self) -> str:
            return f"Tabulated[{self._shape}]"

    return Tabulated
