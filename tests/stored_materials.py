"""The small materials in tests/data, which tests/data/make_materials.py baked."""

from pathlib import Path

import numpy as np

from puresample.material import Material, read_material
from puresample.material.effects import Glints, Sparkle, Variation
from puresample.material.network import layers

FOLDER = Path(__file__).parent / "data" / "format-1"
HOMOGENEOUS = ("mixture", "flow", "meanflow")
NAMES = (*HOMOGENEOUS, "textured")
# Of format 2. The weave has relief and dyes; the gauze is sheer too; the slats are only sheer.
# The folded one is the slats with their mirror. The corrected one is a ridge, with every table.
SECOND_FORMAT = ("weave", "gauze", "slats", "folded", "corrected")


THIRD_FORMAT = ("polish",)
"""This is a metal slat over a dyed floor. The slider "rough" is the alpha of the slat."""


def path(name):
    if name in THIRD_FORMAT:
        return FOLDER.with_name("format-3") / f"{name}.puresample"
    return (
        FOLDER.with_name("format-2") if name in SECOND_FORMAT else FOLDER
    ) / f"{name}.puresample"


def load(name):
    return read_material(path(name))


def uneven(name, amount=1.0, sparkle=0.0, **variation):
    """A stored material with threads that vary, and with glints if it is to `sparkle`."""
    glints = Glints((0.4, 0.4, 0.4), (0, 0), (0.2, 0.02, 0.15), 0.1, 0.05)
    return load(name).with_header(
        variation=Variation(amount, **{"threads": (2, 2), **variation}),
        sparkle=Sparkle(sparkle, glints if sparkle else None),
    )


def without_fit(material):
    arrays = {k: a for k, a in material.arrays.items() if not k.startswith("closures.")}
    return Material(material.header, arrays).with_header(closures=None)


def with_white_albedo(material):
    """Of one without dyes or transmission, whose albedo has a network."""
    name = "detail.albedo" if material.textured else "smooth.albedo"
    head = f"{name}.{len(layers(material.arrays, name)) - 1}"
    white = {
        f"{head}.weight": np.zeros_like(material.arrays[f"{head}.weight"]),
        f"{head}.bias": np.ones(3),
    }
    return Material(material.header, material.arrays | white)


def surface(wi, count=1, uv=(0.3, 0.6)):
    import drjit as dr
    import mitsuba as mi

    si = dr.zeros(mi.SurfaceInteraction3f, count)
    si.wi = dr.normalize(mi.Vector3f(*wi)) + dr.zeros(mi.Vector3f, count)
    si.uv = mi.Point2f(*uv) + dr.zeros(mi.Point2f, count)
    si.sh_frame = mi.Frame3f(mi.Vector3f(1, 0, 0), mi.Vector3f(0, 1, 0), mi.Vector3f(0, 0, 1))
    si.n, si.dp_du, si.dp_dv = si.sh_frame.n, si.sh_frame.s, si.sh_frame.t
    dr.make_opaque(si.wi, si.uv)
    return si


def probe(material):
    """A few directions and values of the BSDF, by which a later release is held to this one."""
    import drjit as dr
    import mitsuba as mi

    from puresample.bsdf import load_bsdf

    si = surface([0.5, 0.2, 0.8], 6)
    u, v = dr.linspace(mi.Float, 0.07, 0.93, 6), mi.Float(0.3, 0.8, 0.1, 0.6, 0.45, 0.9)
    si.uv = mi.Point2f(u, v)
    sample, weight = load_bsdf(material).sample(mi.BSDFContext(), si, u, mi.Point2f(v, u))
    dr.eval(sample, weight)
    return np.concatenate([sample.wo, weight * sample.pdf]).astype(float).round(6)
