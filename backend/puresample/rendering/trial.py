"""The trial that a device must pass: walks through a mesh, and a render of a baked material.

The material is the tests' small weave of format 2, which has dyes, a texture and relief.
"""

from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np

from .. import models  # noqa: F401  (a file can be read only once its model is registered)
from ..bsdf import load_bsdf
from ..material import read_material
from ..sources.mesh import Mesh, Part, mesh_source

_WALKS = 256


def run_trial() -> None:
    """Raises, or aborts the process, if the current variant does not work."""
    ridges = [(x, y, abs(x - 0.5)) for x in (0, 0.5, 1) for y in (0, 1)]
    faces = [(0, 2, 1), (1, 2, 3), (2, 4, 3), (3, 4, 5)]
    white = mi.load_dict({"type": "diffuse", "reflectance": 1.0})
    groove = mesh_source([Part(Mesh(np.array(ridges), np.array(faces)), white)])
    position = mi.Point2f(dr.linspace(mi.Float, 0.01, 0.99, _WALKS), 0.5)
    walks = groove.walk(mi.Vector3f(0.6, 0, dr.full(mi.Float, 0.8, _WALKS)), position, 0)
    # Older OptiX drivers cannot compile Dr.Jit's `copysign`, which some BSDFs use.
    albedo = dr.copysign(walks.weight.x, walks.wo.z).numpy().mean()
    if not abs(albedo - 1) < 0.02:
        raise RuntimeError(f"a white groove returned {albedo:.2f} of the light")

    weave = read_material(Path(__file__).with_suffix(".puresample"))
    above = mi.ScalarTransform4f().look_at(origin=[0, 0, 1], target=[0, 0, 0], up=[0, 1, 0])
    film = {"type": "hdrfilm", "width": 32, "height": 32}
    scene = {
        "type": "scene",
        "integrator": {"type": "path"},
        "sensor": {"type": "orthographic", "to_world": above, "film": film},
        "sky": {"type": "constant"},
        # With pixels of this size the levels fade into each other, so both are rendered.
        "tile": {"type": "rectangle", "bsdf": load_bsdf(weave, pixel_size=0.5)},
    }
    colour = mi.render(mi.load_dict(scene), spp=64).numpy().mean((0, 1))
    if not np.allclose(colour, weave.header.error.albedo_curve[0].walked, atol=0.02):
        raise RuntimeError(f"a baked weave was rendered in the wrong colour, {colour}")
