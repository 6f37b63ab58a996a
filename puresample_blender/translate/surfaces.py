"""Surface shaders as Mitsuba BSDFs: stock ones where they match, else the backend's `cycles_*`."""

from collections.abc import Callable

import bpy
import numpy as np

from ..storage import is_baked
from .baked import baked_bsdf
from .directions import normal_map, tangent
from .fields import Field, Unsupported
from .graph import Input, Output
from .hair import principled_hair
from .textures import Plugin, Textures, rgb, two_sided

_DISTRIBUTIONS = {"GGX": "ggx", "MULTI_GGX": "multi_ggx", "BECKMANN": "beckmann"}
_LARGEST_IOR = 1000.0
_VERSION = {"since_5_3": 1.0} if bpy.app.version >= (5, 3) else {}


def matte(color: Plugin) -> Plugin:
    return two_sided({"type": "diffuse", "reflectance": color})


BLACK = matte(rgb(np.zeros(3)))
CLEAR: Plugin = {"type": "null"}


def surface(input: Input, textures: Textures) -> Plugin | None:
    """The BSDF that reaches a shader input. None if nothing there scatters light."""
    shader = input.source()
    if shader is None or shader.socket.type != "SHADER":
        return None
    kind = shader.node.type
    if kind in ("EMISSION", "BACKGROUND", "HOLDOUT") or "VOLUME" in kind:
        if kind == "HOLDOUT":
            textures.warn(f"{shader.title} is black, and cuts no hole in the image.")
        return None
    bsdf = _SHADERS.get(kind, _unknown)(shader, textures)
    if shader.has("Thin Film Thickness") and _is_used(shader, "Thin Film Thickness", textures):
        textures.warn(f"the thin film of {shader.title} is left out, and the bare surface is used.")
    if bsdf and shader.has("Normal") and (normals := normal_map(shader.input("Normal"), textures)):
        bsdf = {
            "type": "normalmap",
            "normalmap": normals,
            "use_shadowing_function": False,
            "bsdf": bsdf,
        }
    if kind == "BSDF_PRINCIPLED":
        return _blend(CLEAR, bsdf, textures.number(shader.input("Alpha")))
    return bsdf


def _is_used(shader: Output, name: str, textures: Textures) -> bool:
    """Whether an input may be other than zero."""
    try:
        return bool(textures.reader.read(shader.input(name)).values.any())
    except Unsupported:
        return True


def _pair(kind: str, first: Plugin, second: Plugin, **others: float | Plugin) -> Plugin:
    if first["type"] == second["type"] == "twosided":
        return two_sided(_pair(kind, first["bsdf"], second["bsdf"], **others))
    return {"type": kind, **others, "bsdf_0": first, "bsdf_1": second}


def _blend(first: Plugin | None, second: Plugin | None, weight: float | Plugin) -> Plugin | None:
    if weight in (0, 1) or not (first or second):
        return second if weight == 1 else first
    if first == CLEAR and second != CLEAR:
        return {"type": "mask", "opacity": weight, "bsdf": second or BLACK}
    return _pair("cycles_mix", first or BLACK, second or BLACK, weight=weight)


def _mix(shader: Output, textures: Textures) -> Plugin | None:
    weight = textures.number(shader.input(0))
    first = None if weight == 1 else surface(shader.input(1), textures)
    second = None if weight == 0 else surface(shader.input(2), textures)
    return _blend(first, second, weight)


def _add(shader: Output, textures: Textures) -> Plugin | None:
    first, second = (surface(shader.input(index), textures) for index in (0, 1))
    return _pair("cycles_add", first, second) if first and second else first or second


def _diffuse(shader: Output, textures: Textures) -> Plugin:
    color = textures.color(shader.input("Color"))
    roughness = textures.roughness(shader.input("Roughness"))
    if roughness == 0 and max(color.get("value", [0])) <= 1:
        return matte(color)
    return two_sided({"type": "cycles_diffuse", "color": color, "roughness": roughness, **_VERSION})


def _microfacets(shader: Output, textures: Textures) -> Plugin:
    """The parameters that all glossy shaders have."""
    distribution = _DISTRIBUTIONS.get(shader.node.distribution)
    if distribution is None:
        textures.warn(f"{shader.title} uses GGX in place of its own distribution.")
    parameters: Plugin = {
        "distribution": distribution or "ggx",
        "roughness": textures.roughness(shader.input("Roughness")),
    }
    is_principled = shader.has("Anisotropic")
    if is_principled or shader.has("Anisotropy"):
        amount, turn = (
            ("Anisotropic", "Anisotropic Rotation") if is_principled else ("Anisotropy", "Rotation")
        )
        lowest = -1 if shader.node.type == "BSDF_GLOSSY" else 0
        if anisotropy := textures.number(shader.input(amount), lowest):
            parameters["anisotropy"] = anisotropy
            parameters["rotation"] = textures.number(shader.input(turn), -np.inf, np.inf)
            parameters["tangent"] = tangent(shader.input("Tangent"), textures)
    return parameters


def _glossy(shader: Output, textures: Textures) -> Plugin:
    color = textures.color(shader.input("Color"))
    return two_sided({"type": "cycles_glossy", "color": color, **_microfacets(shader, textures)})


def _metallic(shader: Output, textures: Textures) -> Plugin:
    is_physical = shader.node.fresnel_type == "PHYSICAL_CONDUCTOR"
    names = (
        {"eta": "IOR", "k": "Extinction"}
        if is_physical
        else {"base_color": "Base Color", "edge_tint": "Edge Tint"}
    )
    colors = {key: textures.color(shader.input(name)) for key, name in names.items()}
    kind = "cycles_conductor" if is_physical else "cycles_metallic"
    return two_sided({"type": kind, **colors, **_microfacets(shader, textures)})


def _glass(shader: Output, textures: Textures) -> Plugin:
    return {
        "type": "cycles_glass" if shader.node.type == "BSDF_GLASS" else "cycles_refraction",
        "color": textures.color(shader.input("Color")),
        "ior": textures.number(shader.input("IOR"), 1e-3, _LARGEST_IOR),
        **_microfacets(shader, textures),
    }


def _principled(shader: Output, textures: Textures) -> Plugin:
    def number(name: str, low: float = 0, high: float = 1) -> float | Plugin:
        return textures.number(shader.input(name), low, high) if shader.has(name) else 0.0

    bsdf: Plugin = {
        "type": "cycles_principled",
        **_VERSION,
        "base_color": textures.color(shader.input("Base Color")),
        "metallic": number("Metallic"),
        "ior": number("IOR", 1e-3, _LARGEST_IOR),
        "specular_level": number("Specular IOR Level", 0, np.inf),
        "specular_tint": textures.color(shader.input("Specular Tint")),
        **_microfacets(shader, textures),
    }
    if shader.has("Diffuse Roughness") and (
        roughness := textures.roughness(shader.input("Diffuse Roughness"))
    ):
        bsdf["diffuse_roughness"] = roughness
    if weight := number("Coat Weight"):
        bsdf["coat_weight"] = weight
        bsdf["coat_roughness"] = textures.roughness(shader.input("Coat Roughness"))
        bsdf["coat_ior"] = number("Coat IOR", 1, _LARGEST_IOR)
        bsdf["coat_tint"] = textures.color(shader.input("Coat Tint"))
        if shader.input("Coat Normal").source() != shader.input("Normal").source():
            textures.warn(f"the coat of {shader.title} follows Normal, not Coat Normal.")
    if weight := number("Sheen Weight"):
        bsdf["sheen_weight"] = weight
        bsdf["sheen_roughness"] = textures.roughness(shader.input("Sheen Roughness"))
        bsdf["sheen_tint"] = textures.color(shader.input("Sheen Tint"))
    if _is_used(shader, "Subsurface Weight", textures):
        textures.warn(
            f"the subsurface of {shader.title} is treated as diffuse. "
            "For light that travels inside, use Glass with a volume shader."
        )
    if bsdf["metallic"] != 1 and (weight := number("Transmission Weight")):
        return {**bsdf, "transmission": weight}
    return two_sided(bsdf)


def _sheen(shader: Output, textures: Textures) -> Plugin:
    if shader.node.distribution != "MICROFIBER":
        textures.warn(f"{shader.title} uses Microfiber in place of its own distribution.")
    color = textures.color(shader.input("Color"))
    roughness = textures.roughness(shader.input("Roughness"))
    return two_sided({"type": "cycles_sheen", "color": color, "roughness": roughness})


def _translucent(shader: Output, textures: Textures) -> Plugin:
    return {"type": "cycles_translucent", "color": textures.color(shader.input("Color"))}


def _transparent(shader: Output, textures: Textures) -> Plugin:
    color = textures.color(shader.input("Color"))
    if color == rgb(np.ones(3)):
        return CLEAR
    return {
        "type": "thindielectric",
        "int_ior": 1.0,
        "ext_ior": 1.0,
        "specular_transmittance": color,
    }


def _group(shader: Output, textures: Textures) -> Plugin:
    tree = shader.node.node_tree
    return (baked_bsdf if tree and is_baked(tree.original) else _unknown)(shader, textures)


def _unknown(shader: Output, textures: Textures) -> Plugin:
    textures.warn(
        f"{shader.title} has no counterpart in Mitsuba and is treated as diffuse. "
        "Use Principled, Diffuse, Glossy, Metallic or Glass."
    )
    color = textures.field(shader.input("Color")) if shader.has("Color") else Field(np.full(3, 0.8))
    return matte(textures.color_texture(Field(color.values.clip(0, 1), color.domain)))


_SHADERS: dict[str, Callable[[Output, Textures], Plugin | None]] = {
    "ADD_SHADER": _add,
    "MIX_SHADER": _mix,
    "BSDF_DIFFUSE": _diffuse,
    "BSDF_GLASS": _glass,
    "BSDF_GLOSSY": _glossy,
    "BSDF_HAIR_PRINCIPLED": principled_hair,
    "BSDF_METALLIC": _metallic,
    "BSDF_PRINCIPLED": _principled,
    "BSDF_REFRACTION": _glass,
    "BSDF_SHEEN": _sheen,
    "BSDF_TRANSLUCENT": _translucent,
    "BSDF_TRANSPARENT": _transparent,
    "GROUP": _group,
}
