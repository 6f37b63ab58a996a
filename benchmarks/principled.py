"""The single Principled BSDF that comes nearest to a measured sweep: the baseline to beat."""

import bpy
import numpy as np
from scipy.optimize import minimize

from puresample.closures.formulas import Glossy, Lobes, spiral

_SCALARS = ("Metallic", "Roughness", "Anisotropic", "Anisotropic Rotation", "Specular IOR Level")


def best_principled(goniometer, lights, reference):
    """A Blender material, and its error in the numpy imitation that the search uses."""
    # Every other view is plenty for so few parameters.
    views, weights, target = (
        a[::2] for a in (goniometer.views, goniometer.solid_angles, reference)
    )

    def error(parameters):
        difference = np.abs(_imitation(parameters, views, lights) - target).sum((1, 2))
        return difference @ weights / (target.sum((1, 2)) @ weights)

    colour = (np.pi * reference.mean((0, 2)) / lights[:, 2].mean()).clip(0.01, 0.99)
    starts = [
        np.array([*colour, metallic, roughness, anisotropic, rotation, 0.5])
        for metallic, roughness in ((0.1, 0.5), (0.9, 0.35), (0.9, 0.7))
        for anisotropic, rotation in ((0.5, 0.01), (0.5, 0.26))
    ]
    search = {"method": "L-BFGS-B", "bounds": [(0, 1)] * 8, "options": {"maxiter": 25, "eps": 1e-4}}
    best = min((minimize(error, start, **search) for start in starts), key=lambda found: found.fun)

    material = bpy.data.materials.new("Principled")
    tree = material.node_tree
    node = tree.nodes["Principled BSDF"]
    node.inputs["Base Color"].default_value = (*best.x[:3], 1)
    for name, value in zip(_SCALARS, best.x[3:], strict=True):
        node.inputs[name].default_value = value
    tangent = tree.nodes.new("ShaderNodeTangent")
    tangent.direction_type = "UV_MAP"
    tree.links.new(tangent.outputs[0], node.inputs["Tangent"])
    node.distribution = "GGX"
    return material, _full_error(goniometer, best.x, lights, reference)


def _full_error(goniometer, parameters, lights, reference):
    return goniometer.relative_l1(_imitation(parameters, goniometer.views, lights), reference)


def _imitation(parameters, views, lights):
    """`[view, 3, light]`: GGX with Schlick's Fresnel term, over a diffuse base."""
    colour = parameters[:3, None]
    metallic, roughness, anisotropic, rotation, specular = parameters[3:]
    # The Principled node stretches its lobe along the tangent, and the Glossy node across it.
    stretch = (np.sqrt(1 - 0.9 * anisotropic) - 1) * np.exp(4j * np.pi * rotation)
    shape = (0, 0, max(roughness, 0.02), stretch.real, stretch.imag)
    glossy = Glossy(Lobes(*(np.full((len(views), 1), value) for value in shape)), views, "GGX", np)
    lobe = glossy.value(lights.T[None])
    grazing = (1 - np.sqrt(0.5 + 0.5 * views @ lights.T))[:, None] ** 5
    # A dielectric's index falls to 1 with its specular level, and its grazing reflection with it.
    coat = 0.08 * specular + min(1, 4 * specular) * (1 - 0.08 * specular) * grazing
    through = 1 - 0.08 * specular * glossy.albedo(spiral(4))[..., None]
    dielectric = coat * lobe + through * colour * lights[:, 2] / np.pi
    return metallic * (colour + (1 - colour) * grazing) * lobe + (1 - metallic) * dielectric
