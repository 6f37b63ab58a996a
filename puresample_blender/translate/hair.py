"""Principled Hair as the backend's fibre, whose colour is that of light which has crossed it."""

import numpy as np

from .fields import Field
from .graph import Output
from .textures import Plugin, Textures

# These are the absorptions per radius and the fit to a colour of Chiang et al. 2016, as in Cycles.
_EUMELANIN, _PHEOMELANIN = np.array([0.506, 0.841, 1.653]), np.array([0.343, 0.733, 1.924])
_DEPTH_BY_ROUGHNESS = (0.245, 5.574, -10.73, 2.532, -0.215, 5.969)


def principled_hair(shader: Output, textures: Textures) -> Plugin:
    def field(name: str) -> Field:
        return textures.field(shader.input(name))

    def varied(name: str) -> Field:
        amount = field(name)
        if not amount.values.any():
            return Field(np.ones(1))
        random = textures.reader.attribute("HAIR_INFO:Random") or Field(np.zeros(1))
        random = field("Random") if shader.input("Random").source() else random
        return textures.combined(
            shader, lambda a, r: 1 + a.clip(0, 1) * (2 * r - 1), amount, random
        )

    is_chiang, kind = shader.node.model == "CHIANG", shader.node.parametrization
    if not is_chiang:
        textures.warn(f"{shader.title} uses Chiang's model of a round fibre in place of Huang's.")
    radial = "Radial Roughness" if is_chiang else "Roughness"
    if kind == "ABSORPTION":
        color = textures.combined(shader, _crossed, field("Absorption Coefficient"))
    else:
        given = field("Color" if kind == "COLOR" else "Tint")
        color = textures.combined(shader, _of_reflectance, given, field(radial)).simplified()
    if kind == "MELANIN":
        pigments = field("Melanin"), varied("Random Color"), field("Melanin Redness")
        color = textures.combined(shader, _pigmented, color, *pigments)
    fibre = {
        "type": "cycles_hair",
        "color": textures.color_texture(color),
        "roughness": textures.roughness(shader.input("Roughness")),
        "radial_roughness": textures.roughness(shader.input(radial)),
        "roughness_factor": textures.number_texture(varied("Random Roughness")),
        "coat": textures.number(shader.input("Coat")) if is_chiang else 0.0,
        "ior": textures.number(shader.input("IOR"), 1.001, 1000),
        "tilt": textures.number(shader.input("Offset"), -np.pi, np.pi),
    }
    # The fibre scatters where light meets its tube, whose far wall must then let it out.
    tube = {"type": "mask", "opacity": {"type": "cycles_front"}, "bsdf": fibre}
    return tube if textures.patch.mesh.is_hair else fibre


def _crossed(absorption: np.ndarray) -> np.ndarray:
    return np.exp(-2 * absorption.clip(0))


def _of_reflectance(color: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    return _crossed((np.log(color.clip(1e-30)) / np.polyval(_DEPTH_BY_ROUGHNESS, roughness)) ** 2)


def _pigmented(
    tint: np.ndarray, melanin: np.ndarray, factor: np.ndarray, redness: np.ndarray
) -> np.ndarray:
    amount = -np.log(np.maximum(1 - melanin * factor, 1e-4))
    return tint * _crossed(amount * (_EUMELANIN + redness * (_PHEOMELANIN - _EUMELANIN)))
