"""This module evaluates all of a fit's closures together, in white, as Cycles does."""

from typing import Any

from .formulas import Array, Glossy, Lobes, Refraction, diffuse_albedo, diffuse_value
from .layout import Layout


class Shading:
    """These are the scattering closures, seen from `wi`. An extra lobe tilts the diffuse one."""

    def __init__(self, layout: Layout, lobes: Lobes, wi: Array, distribution: str, xp: Any) -> None:
        self._sheer, self._xp = layout.sheer, xp
        self._lobes = [Glossy(lobes.part(slice(layout.glossy)), wi, distribution, xp)]
        if layout.sheer:
            refracted = lobes.part(slice(layout.glossy, layout.lobes))
            self.refraction = Refraction(refracted, wi, distribution, xp)
            self._lobes.append(self.refraction)
        self._ones = xp.ones_like(wi[:, :1])
        self._tilt = lobes.part(slice(layout.lobes, None))[:2]
        self._is_tilted = lobes.slope_x.shape[1] > layout.lobes

    def albedos(self, points: Array, sheen_albedo: Array) -> Array:
        """Return each closure's albedo, `[group, closure]`, integrated at `points` of `spiral`."""
        diffuse = diffuse_albedo(*self._tilt, self._xp) if self._is_tilted else self._ones
        broad = [diffuse, sheen_albedo[:, None]] + [self._ones] * self._sheer
        return self._xp.concatenate([each.albedo(points) for each in self._lobes] + broad, 1)

    def values(self, wo: Array, sheen_value: Array) -> Array:
        """Return each closure's BSDF × cosine, as `[group, closure, sample]`."""
        xp, flat = self._xp, wo[:, 2] / self._xp.pi
        diffuse = diffuse_value(*self._tilt, wo, xp) if self._is_tilted else xp.clip(flat, 0, None)
        broad = xp.stack([diffuse, sheen_value] + [xp.clip(-flat, 0, None)] * self._sheer, 1)
        return xp.concatenate([each.value(wo) for each in self._lobes] + [broad], 1)
