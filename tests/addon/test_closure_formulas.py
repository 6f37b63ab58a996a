"""The formulas that the fit uses, against real Cycles."""

import bpy
import numpy as np
import pytest

from benchmarks.goniometer import Goniometer, add_plane, add_sky, direction
from puresample.closures import formulas
from puresample.material.fit import REFRACTIVE_INDEX
from puresample.material.pinned import FIT_SHEEN_ROUGHNESS
from puresample_blender.nodes.graph import Graph

LIGHTS = direction(np.radians([15, 50, 80]), np.array([0.3, 2.2, 4.6]))
# Slope X, slope Y, roughness, anisotropy, rotation in turns.
GLOSSY_CASES = [(0, 0, 0.4, 0, 0), (0.3, -0.2, 0.45, 0.5, 0.1), (-0.7, 0.4, 0.85, 0.6, -0.2)]


class SampledBeforeBlender5(formulas.Glossy):
    """Older Cycles keeps a sample that is below the lobe's own horizon but above the surface."""

    def _smith_lambda(self, x, y, z):
        return super()._smith_lambda(x, y, np.abs(z))


def plane_of(kind, inputs, distribution=None):
    material = bpy.data.materials.new("Closure")
    if material.node_tree is None:
        material.use_nodes = True
    material.node_tree.nodes.clear()
    graph = Graph(material.node_tree)
    inputs = {
        name: graph.join(*value) if isinstance(value, np.ndarray) else value
        for name, value in inputs.items()
    }
    properties = {"distribution": distribution} if distribution else {}
    node = graph.node(kind, {"Color": (1, 1, 1, 1), **inputs}, **properties)
    graph.node("ShaderNodeOutputMaterial", {"Surface": node.outputs[0]})
    add_plane(material, 100)


def under_a_white_sky(goniometer):
    add_sky()
    goniometer.scene.cycles.samples = 1024
    return goniometer.measure()[:, 0]


@pytest.mark.parametrize("distribution", formulas.DISTRIBUTIONS)
@pytest.mark.parametrize("case", GLOSSY_CASES)
def test_glossy_value_and_albedo_are_those_of_cycles(distribution, case):
    x, y, roughness, anisotropy, turns = case
    goniometer = Goniometer(size=12, samples=1)
    inputs = {
        "Normal": np.array([x, y, 1]) / np.linalg.norm([x, y, 1]),
        "Tangent": np.array([1, 0, 0]),
        "Roughness": roughness,
        "Anisotropy": anisotropy,
        "Rotation": turns,
    }
    plane_of("ShaderNodeBsdfAnisotropic", inputs, distribution)
    wi = goniometer.views
    stretch = anisotropy * np.cos(4 * np.pi * turns), anisotropy * np.sin(4 * np.pi * turns)
    lobes = formulas.Lobes(*(np.full((len(wi), 1), v) for v in (x, y, roughness, *stretch)))
    lobes = formulas.keep_above_horizon(lobes, wi, 0.01, np)
    glossy = formulas.Glossy(lobes, wi, distribution, np)

    rendered = goniometer.sweep(LIGHTS)[:, :1]
    assert goniometer.relative_l1(glossy.value(LIGHTS.T[None]), rendered) < 0.005
    if bpy.app.version < (5, 0):
        glossy = SampledBeforeBlender5(lobes, wi, distribution, np)
    albedo = glossy.albedo(formulas.spiral(8192))[:, 0]
    np.testing.assert_allclose(albedo, under_a_white_sky(goniometer), atol=0.02)


def test_sheen_value_and_albedo_are_those_of_cycles():
    goniometer = Goniometer(size=12, samples=1)
    plane_of("ShaderNodeBsdfSheen", {"Roughness": FIT_SHEEN_ROUGHNESS}, "ASHIKHMIN")
    wi = goniometer.views
    value = formulas.sheen_value(wi, LIGHTS.T[None])[:, None]
    assert goniometer.relative_l1(value, goniometer.sweep(LIGHTS)[:, :1]) < 0.005
    np.testing.assert_allclose(formulas.sheen_albedo(wi), under_a_white_sky(goniometer), atol=0.02)


@pytest.mark.parametrize("distribution", formulas.DISTRIBUTIONS)
@pytest.mark.parametrize(("x", "y", "roughness"), [(0, 0, 0.5), (0.3, -0.2, 0.6)])
def test_refraction_value_and_albedo_are_those_of_cycles(distribution, x, y, roughness):
    goniometer = Goniometer(size=8, samples=1)
    normal = np.array([x, y, 1]) / np.linalg.norm([x, y, 1])
    inputs = {"Normal": normal, "Roughness": roughness, "IOR": REFRACTIVE_INDEX}
    plane_of("ShaderNodeBsdfRefraction", inputs, distribution)
    wi, lights = goniometer.views, -direction(np.radians([5, 25, 55]), np.array([0.3, 2.2, 5.6]))
    lobes = formulas.Lobes(*(np.full((len(wi), 1), v) for v in (x, y, roughness, 0, 0)))
    lobes = formulas.keep_above_horizon(lobes, wi, 0.01, np)
    lobe = formulas.Refraction(lobes, wi, distribution, np)

    # Light that would have to turn further only leaks through, and the fit avoids it.
    possible = (-wi @ lights.T > 1 / REFRACTIVE_INDEX)[:, None]
    rendered = goniometer.sweep(lights)[:, :1] * possible
    assert goniometer.relative_l1(lobe.value(lights.T[None]), rendered) < 0.005
    albedo = lobe.albedo(formulas.spiral(8192))[:, 0]
    np.testing.assert_allclose(albedo, under_a_white_sky(goniometer), atol=0.02)


def test_a_refracted_lobe_reaches_as_far_aside_as_cycles_lets_its_normal_tilt():
    wi, angles = np.array([[0.0, 0, 1]]), np.radians(np.arange(80))
    lobes = formulas.Lobes(*(np.full((1, 1), value) for value in (9.0, 0, 0.3, 0, 0)))
    lobes = formulas.keep_above_horizon(lobes, wi, formulas.CORRECTED_HEIGHT, np)
    lobe = formulas.Refraction(lobes, wi, "BECKMANN", np)
    assert lobe.value(-direction(angles, 0 * angles).T[None]).argmax() >= 42
    assert lobe.albedo(formulas.spiral(96)).item() > 0.98


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="older Cycles softens the shadow otherwise")
@pytest.mark.parametrize("slopes", [(0.3, -0.2), (-1.5, 1.0)])
def test_tilted_diffuse_value_and_albedo_are_those_of_cycles(slopes):
    goniometer = Goniometer(size=4, samples=1)
    plane_of(
        "ShaderNodeBsdfDiffuse", {"Normal": np.array([*slopes, 1]) / np.hypot(np.hypot(*slopes), 1)}
    )
    x, y = (np.full((len(goniometer.views), 1), slope) for slope in slopes)
    value = formulas.diffuse_value(x, y, LIGHTS.T[None], np)[:, None]
    assert goniometer.relative_l1(value, goniometer.sweep(LIGHTS)[:, :1]) < 0.005
    albedo = formulas.diffuse_albedo(x, y, np)[:, 0]
    np.testing.assert_allclose(albedo, under_a_white_sky(goniometer), atol=0.01)
