"""The lobes that shaders are sums of.

Directions are in the shading frame, mirrored if need be so that `wi` is above the surface. A
lobe's value includes the cosine of `wo`, and its pdf is per solid angle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi

Split = Callable[["mi.Float"], tuple["mi.Color3f", "mi.Color3f"]]
"""This turns Fresnel's reflectance into the colours of the reflection and of the refraction."""


@dataclass
class Scattered:
    wo: mi.Vector3f
    is_valid: mi.Bool | bool = True
    weight: mi.Color3f | None = None
    """Only of a smooth lobe, which has no value to divide by a pdf."""


class Lobe:
    albedo: mi.Color3f
    """An estimate, by which the lobe is chosen."""
    is_smooth = False
    transmits = False
    eta: mi.Float | float = 1.0

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        raise NotImplementedError

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        raise NotImplementedError


class Lambert(Lobe):
    """On the side of `wi`, or with `side` -1 on the other."""

    def __init__(self, color: mi.Color3f, side: int = 1) -> None:
        self.albedo, self._side, self.transmits = color, side, side < 0

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        wo = mi.warp.square_to_cosine_hemisphere(square)
        return Scattered(mi.Vector3f(wo.x, wo.y, wo.z * self._side))

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        pdf = dr.maximum(wo.z * (self._side * dr.inv_pi), 0)
        return self.albedo * pdf, pdf


class OrenNayar(Lambert):
    """Fujii's form, with the term for several bounces that the OpenPBR specification gives.

    `tint` multiplies that term, which Cycles before 5.3 colours once more than it should.
    """

    def __init__(
        self,
        wi: mi.Vector3f,
        albedo: mi.Color3f,
        color: mi.Color3f,
        roughness: mi.Float,
        tint: mi.Color3f,
    ) -> None:
        super().__init__(albedo)
        self._wi, self._roughness = wi, roughness
        self._scale = 1 / (1 + (0.5 - 2 / (3 * dr.pi)) * roughness)
        mean = self._scale * (1 + (2 / 3 - 28 / (15 * dr.pi)) * roughness)
        color = dr.clip(color, 0, 1)
        bounced = dr.clip(tint, 0, 1) * color * mean / (1 - color * (1 - mean))
        self._rest = bounced * self._lost(wi.z) / dr.maximum(1 - mean, 1e-6)

    def _lost(self, cosine: mi.Float) -> mi.Float:
        cosine = dr.clip(cosine, 1e-3, 1)
        sine = dr.safe_sqrt(1 - cosine * cosine)
        g = sine * (dr.acos(cosine) - sine * cosine - 2 / 3)
        g += 2 / 3 * sine / cosine * (1 - sine * sine * sine)
        return 1 - self._scale * (1 + self._roughness * g * dr.inv_pi)

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        value, pdf = super().eval_pdf(wo)
        s = self._wi.x * wo.x + self._wi.y * wo.y
        s = dr.select(s > 0, s / dr.maximum(self._wi.z, wo.z), s)
        factor = self._scale * (1 + self._roughness * s) + self._rest * self._lost(wo.z)
        return value * factor, pdf


class Sheen(Lobe):
    """A linearly transformed cosine, after Zeltner, Burley and Chiang."""

    def __init__(self, wi: mi.Vector3f, albedo: mi.Color3f, a: mi.Float, b: mi.Float) -> None:
        self.albedo, self._a, self._b = albedo, a, b
        self._sin, self._cos = mi.Frame3f.sincos_phi(wi)

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        w = mi.warp.square_to_cosine_hemisphere(square)
        w = dr.normalize(mi.Vector3f(w.x - w.z * self._b, w.y, w.z * self._a))
        return Scattered(_turned(w, self._cos, self._sin))

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        w = _turned(wo, self._cos, -self._sin)
        original = mi.Vector3f(self._a * w.x + self._b * w.z, self._a * w.y, w.z)
        pdf = dr.maximum(w.z, 0) * dr.inv_pi * dr.square(self._a / dr.squared_norm(original))
        return self.albedo * pdf, pdf


def _turned(w: mi.Vector3f, cos: mi.Float, sin: mi.Float) -> mi.Vector3f:
    return mi.Vector3f(cos * w.x - sin * w.y, sin * w.x + cos * w.y, w.z)


class Facets:
    """A microfacet distribution seen from `wi`, with height-correlated masking."""

    def __init__(
        self,
        wi: mi.Vector3f,
        alphas: tuple[mi.Float, mi.Float],
        is_beckmann: bool = False,
        tangent: mi.Vector2f | None = None,
    ) -> None:
        kind = mi.MicrofacetType.Beckmann if is_beckmann else mi.MicrofacetType.GGX
        self._distribution = mi.MicrofacetDistribution(kind, *map(mi.Float, alphas), True)
        self._tangent = tangent
        self._wi = self._aligned(wi)
        self.roughness = dr.sqrt(dr.sqrt(alphas[0] * alphas[1]))

    def _aligned(self, w: mi.Vector3f, way: int = -1) -> mi.Vector3f:
        return w if self._tangent is None else _turned(w, self._tangent.x, way * self._tangent.y)

    def sample(self, square: mi.Point2f) -> mi.Vector3f:
        return self._aligned(mi.Vector3f(self._distribution.sample(self._wi, square)[0]), 1)

    def density(self, normal: mi.Vector3f, wo: mi.Vector3f) -> tuple[mi.Float, mi.Float]:
        """The pdf of the visible normal, and the share of its light that leaves along `wo`."""
        normal = self._aligned(normal)
        seen = self._distribution.smith_g1(self._wi, normal)
        lit = self._distribution.smith_g1(self._aligned(wo), normal)
        pdf = self._distribution.eval(normal) * seen * dr.dot(self._wi, normal) / self._wi.z
        return pdf, lit / dr.maximum(seen + lit - seen * lit, 1e-12)


class Reflection(Lobe):
    """`facets` is None for a mirror. `fresnel` takes the cosine to the facet's normal."""

    def __init__(
        self,
        wi: mi.Vector3f,
        facets: Facets | None,
        weight: mi.Color3f,
        fresnel: Callable[[mi.Float], mi.Color3f],
        mean_fresnel: mi.Color3f,
    ) -> None:
        self._wi, self._facets, self._weight, self._fresnel = wi, facets, weight, fresnel
        self.albedo = weight * mean_fresnel
        self.is_smooth = facets is None

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        if self._facets is None:
            return Scattered(mi.reflect(self._wi), True, self._weight * self._fresnel(self._wi.z))
        wo = mi.reflect(self._wi, self._facets.sample(square))
        return Scattered(wo, wo.z > 0)

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        assert self._facets is not None
        normal = dr.normalize(self._wi + wo)
        cosine = dr.dot(self._wi, normal)
        pdf, share = self._facets.density(normal, wo)
        pdf = dr.select(wo.z > 0, pdf / (4 * cosine), 0)
        value = self._weight * self._fresnel(cosine) * (pdf * share)
        return dr.select(pdf > 0, value, 0), pdf


class Dielectric(Lobe):
    """This lobe both reflects and refracts."""

    transmits = True

    def __init__(
        self,
        wi: mi.Vector3f,
        facets: Facets | None,
        weight: mi.Color3f,
        eta: mi.Float,
        split: Split,
    ) -> None:
        self._wi, self._facets, self._weight, self._split = wi, facets, weight, split
        self.albedo, self.is_smooth = weight, facets is None
        # At an index of exactly 1, a refracted direction does not tell which facet it met.
        self.eta = eta if facets is None else dr.select(dr.abs(eta - 1) < 2e-3, 1.002, eta)

    def _interface(self, cosine: mi.Float) -> tuple[mi.Color3f, mi.Color3f, mi.Float, mi.Float]:
        """Both colours, the chance of reflecting, and the cosine of the refracted ray."""
        reflectance, cos_refracted, _, _ = mi.fresnel(cosine, mi.Float(self.eta))
        reflected, refracted = self._split(reflectance)
        chance = dr.sum(reflected) / dr.maximum(dr.sum(reflected + refracted), 1e-20)
        return reflected, refracted, chance, cos_refracted

    def sample(self, choice: mi.Float, square: mi.Point2f) -> Scattered:
        normal = self._facets.sample(square) if self._facets else mi.Vector3f(0, 0, 1)
        reflected, refracted, chance, cos_refracted = self._interface(dr.dot(self._wi, normal))
        reflects = choice < chance
        through = mi.refract(self._wi, normal, cos_refracted, 1 / mi.Float(self.eta))
        wo = dr.select(reflects, mi.reflect(self._wi, normal), through)
        is_valid = dr.select(reflects, wo.z > 0, wo.z < 0)
        if self._facets:
            return Scattered(wo, is_valid)
        color = dr.select(reflects, reflected / chance, refracted / (1 - chance))
        return Scattered(wo, is_valid, self._weight * color)

    def eval_pdf(self, wo: mi.Vector3f) -> tuple[mi.Color3f, mi.Float]:
        assert self._facets is not None
        reflects = wo.z > 0
        eta = dr.select(reflects, 1, self.eta)
        half = self._wi + wo * eta
        normal = dr.mulsign(dr.normalize(half), half.z)
        reflected, refracted, chance, _ = self._interface(dr.dot(self._wi, normal))
        pdf, share = self._facets.density(normal, wo)
        pdf *= dr.square(eta) * dr.abs(dr.dot(wo, normal)) / dr.squared_norm(half)
        is_possible = (pdf > 0) & (dr.dot(wo, normal) * wo.z > 0)
        value = self._weight * dr.select(reflects, reflected, refracted) * (pdf * share)
        pdf *= dr.select(reflects, chance, 1 - chance)
        return dr.select(is_possible, value, 0), dr.select(is_possible, pdf, 0)
