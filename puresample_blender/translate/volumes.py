"""Volume shaders as one homogeneous medium, with coefficients per unit of world length."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .fields import Unsupported
from .graph import Input
from .textures import Textures, rounded

# Scattering and absorption coefficients, and the mean cosine of the scattering.
Component = tuple[np.ndarray, np.ndarray, float]


def medium(input: Input, textures: Textures) -> dict[str, Any] | None:
    components = list(_components(input, textures))
    scattering = sum((component[0] for component in components), np.zeros(3))
    extinction = scattering + sum(component[1] for component in components)
    if not extinction.any():
        return None
    anisotropies = {g for scatters, _, g in components if scatters.any()}
    if len(anisotropies) > 1:
        textures.warn("its volumes scatter with their mean Anisotropy.")
    g = sum(scatters.sum() * g for scatters, _, g in components) / (scattering.sum() or 1)
    return {
        "albedo": rounded(scattering / np.where(extinction > 0, extinction, 1)),
        "density": rounded(extinction),
        "g": rounded(np.clip([g], -0.999, 0.999))[0],
    }


def _components(input: Input, textures: Textures) -> Iterator[Component]:
    shader = input.source()
    if shader is None:
        return

    def value(key: str | int) -> np.ndarray:
        given = shader.input(key)
        try:
            return textures.reader.constant(given, given.source() or shader)
        except Unsupported as reason:
            textures.warn(
                f"a volume is the same throughout, so {reason.output.title} is ignored and "
                f'"{given.socket.name}" keeps the value typed into it.'
            )
            return given.typed()

    kind, nothing = shader.node.type, np.zeros(3)
    if kind in ("ADD_SHADER", "MIX_SHADER"):
        factor = float(value(0).clip(0, 1)[0]) if kind == "MIX_SHADER" else None
        shares = {0: 1.0, 1: 1.0} if factor is None else {1: 1 - factor, 2: factor}
        for index, share in shares.items():
            for scattering, absorption, g in _components(shader.input(index), textures):
                yield share * scattering, share * absorption, g
        return
    if getattr(shader.node, "phase", "HENYEY_GREENSTEIN") != "HENYEY_GREENSTEIN":
        textures.warn(f"{shader.title} uses Henyey-Greenstein in place of its own phase function.")
    g = float(value("Anisotropy")[0]) if shader.has("Anisotropy") else 0.0
    if kind == "VOLUME_COEFFICIENTS":
        if value("Emission Coefficients").any():
            textures.warn(f"the emission of {shader.title} is left out.")
        yield value("Scatter Coefficients").clip(0), value("Absorption Coefficients").clip(0), g
    elif kind in ("VOLUME_SCATTER", "VOLUME_ABSORPTION", "PRINCIPLED_VOLUME"):
        density, color = value("Density").clip(0), value("Color").clip(0) + nothing
        scattering, absorption = density * color, density * (1 - color).clip(0)
        if kind == "PRINCIPLED_VOLUME":
            if value("Blackbody Intensity").any() or value("Emission Strength").any():
                textures.warn(f"the emission of {shader.title} is left out.")
            yield scattering, absorption * (1 - np.sqrt(value("Absorption Color").clip(0, 1))), g
        else:
            yield (scattering, nothing, g) if kind == "VOLUME_SCATTER" else (nothing, absorption, g)
    else:
        textures.warn(f"{shader.title} does not scatter or absorb in a volume, and is left out.")
