"""Relief, level of detail, dyes and transmission in real Cycles, beside the BSDF."""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest

import stored_materials
from benchmarks.goniometer import (
    Goniometer,
    add_plane,
    add_sky,
    add_sun,
    direction,
    hue_gaps,
    render,
)
from benchmarks.swatch import Swatch
from puresample.material import material_bytes, read_material
from puresample.runtime.devices import select_variant
from puresample_blender import storage


def towards(degrees, azimuth):
    return direction(np.radians(degrees), azimuth)


def load_bsdf(material):
    select_variant("cpu")
    from puresample.bsdf import load_bsdf

    return load_bsdf(material)


def relative_l1(values, reference):
    return np.abs(values - reference).sum() / reference.sum()


def mean(picture):
    return picture.mean((0, 1))


class Shown:
    """One scene for many checks, since building a textured material's nodes takes seconds."""

    def __init__(self, material, folder):
        self.material, self._path = material, str(folder / "scene.blend")
        self._swatch = Swatch(self.material, size=32, samples=8)
        bpy.ops.wm.save_as_mainfile(filepath=self._path)
        self.bsdf, self.far_bsdf = map(load_bsdf, (self.material, self.material.from_afar()))

    def open(self):
        bpy.ops.wm.open_mainfile(filepath=self._path)
        return self._swatch


@pytest.fixture(scope="module")
def weave(tmp_path_factory):
    return Shown(stored_materials.load("weave"), tmp_path_factory.mktemp("weave"))


@pytest.fixture(scope="module")
def gauze(tmp_path_factory):
    return Shown(stored_materials.load("gauze"), tmp_path_factory.mktemp("gauze"))


def test_threads_hide_each_other_as_in_the_bsdf(weave):
    swatch = weave.open()
    for wi in (towards(0, 0), towards(45, 0.4), towards(62, 4)):
        swatch.look(wi, 1.5)
        light = towards(30, 5)
        expected = swatch.bsdf_under_a_sun(weave.bsdf, light)
        error = relative_l1(swatch.under_a_sun(light), expected)
        assert error < 0.2
        assert error < 0.5 * relative_l1(np.roll(expected, 3, (0, 1)), expected)


@pytest.mark.parametrize("camera", ["ORTHO", "PERSP"])
def test_the_detail_fades_from_six_pixels_a_tile_to_two_and_keeps_its_brightness(weave, camera):
    swatch, light, pictures = weave.open(), towards(40, 2), []
    swatch.scene.cycles.samples = 48
    for tiles in (4, 5, 6, 8, 10, 13, 17):
        swatch.look(towards(0, 0), tiles, camera)
        pictures.append(swatch.under_a_sun(light))
    means = np.array([picture.mean() for picture in pictures])
    assert np.abs(np.diff(means)).max() < 0.03 * means.mean()
    # From afar the picture is even, but for the change of the view across a perspective frame.
    grain = [np.abs(np.diff(each[..., 1], 2)).mean() / each.mean() for each in pictures]
    assert grain[0] > 0.3 and grain[-1] < 0.005 < grain[-2]


def test_a_fisheye_sees_no_detail_from_afar_even_at_its_rim(weave):
    swatch, pictures = weave.open(), []
    swatch.camera.data.type, swatch.camera.location.z = "PANO", 3
    swatch.camera.data.panorama_type, swatch.camera.data.fisheye_fov = "FISHEYE_EQUIDISTANT", 2.6
    for scale in (300, 377):
        swatch.node.inputs["Scale"].default_value = scale, scale, 1
        pictures.append(swatch.under_a_sun(towards(40, 2)))
    assert pictures[0].mean() > 0.01
    np.testing.assert_allclose(*pictures, atol=1e-4)


@pytest.mark.parametrize("degrees", [50, 75])
def test_the_mean_over_the_tile_is_the_smooth_level_s_at_a_tilt(weave, degrees):
    swatch = weave.open()
    swatch.resize(96)
    if bpy.app.version >= (5, 0):
        add_sky()
    else:
        # Under a world, this Cycles also counts samples below a tilted lobe's own horizon.
        dome = add_sun(towards(0, 0), np.pi).data
        dome.angle, dome.cycles.use_multiple_importance_sampling = np.pi, False
    for width in (8, 400):
        swatch.look(towards(degrees, 0.4), width)
        albedo = mean(swatch.through(weave.far_bsdf.eval_diffuse_reflectance, 1))
        np.testing.assert_allclose(mean(render()), albedo, atol=0.015)


def test_dyes_give_the_bsdf_s_albedo():
    """The fit in the weave of format 2 has no `term_gain` close up, and is 6 % off there."""
    weave = read_material(stored_materials.FOLDER.with_name("format-3") / "weave.puresample")
    swatch = Swatch(weave.repeating(), size=32, samples=16)
    add_sky()
    colours = {"warp": (0.02, 0.9, 0.3), "weft": (0.03, 0.1, 0.95)}
    swatch.dye(colours)
    dyed = weave.repeating().in_colours(colours)
    for width, level in ((2, dyed), (400, dyed.from_afar())):
        swatch.look(towards(30, 0.4), width)
        expected = swatch.through(load_bsdf(level).eval_diffuse_reflectance)
        np.testing.assert_allclose(mean(render()), mean(expected), atol=0.015)


def test_a_linked_dye_and_tint_do_what_constant_ones_do(gauze):
    """Cycles folds constants away, so only links fill its stack."""
    swatch, light = gauze.open(), towards(35, 3)
    swatch.look(towards(30, 0.4), 8)
    colour = (0.1, 0.6, 0.9, 1)
    sockets = [each for each in swatch.node.inputs if each.type == "RGBA"]
    for socket in sockets:
        socket.default_value = colour
    constant = swatch.under_a_sun(light)
    tree = swatch.node.id_data
    for socket in sockets:
        texture = tree.nodes.new("ShaderNodeTexChecker")
        texture.inputs["Color1"].default_value = texture.inputs["Color2"].default_value = colour
        tree.links.new(texture.outputs["Color"], socket)
    assert len(sockets) == 3 and constant.mean() > 0.001
    np.testing.assert_allclose(swatch.under_a_sun(light), constant, atol=1e-4)


def test_a_limit_on_the_textures_size_only_blurs(gauze):
    swatch, light = gauze.open(), towards(35, 3)
    swatch.look(towards(30, 0.4), 1)
    whole = swatch.under_a_sun(light)
    swatch.scene.render.use_simplify, swatch.scene.cycles.texture_limit_render = True, "512"
    assert 0 < relative_l1(swatch.under_a_sun(light), whole) < 0.3


def test_a_material_of_one_hue_shows_no_other(weave):
    swatch, wine = weave.open(), dict.fromkeys(("warp", "weft"), (0.7, 0.08, 0.2))
    swatch.dye(wine)
    bsdf = load_bsdf(weave.material.in_colours(wine).from_afar())
    for view, light in np.random.default_rng(0).uniform((0, 0), (75, 6.3), (8, 2, 2)):
        swatch.look(towards(*view), 400)
        shown = swatch.under_a_sun(towards(*light))
        assert hue_gaps(shown, swatch.bsdf_under_a_sun(bsdf, towards(*light), 1)).max() < 3


@pytest.mark.parametrize("wi", [towards(0, 0), towards(55, 0.4), towards(140, 2)])
def test_the_view_through_a_sheer_material_is_the_bsdf_s_and_untinted(gauze, wi):
    swatch = gauze.open()
    swatch.node.inputs["Tint"].default_value = 0, 0, 0, 1
    add_sky()
    swatch.look(wi, 1.5)
    holes = swatch.through(gauze.bsdf.eval_null_transmission)
    assert relative_l1(render(), holes) < 0.4 * relative_l1(mean(holes), holes)
    swatch.look(wi, 400)
    expected = swatch.through(gauze.far_bsdf.eval_null_transmission, 1)
    np.testing.assert_allclose(mean(render()), mean(expected), atol=0.015)


@pytest.mark.parametrize("side", [1, -1])
def test_slats_scatter_to_both_sides_and_cast_shadows_as_in_the_bsdf(side):
    import drjit as dr
    import mitsuba as mi

    material = stored_materials.load("slats")
    goniometer, bsdf = Goniometer(size=16, samples=1), load_bsdf(material)
    plane = add_plane(storage.create_material("Slats", material_bytes(material)), 400)
    # The camera stays above, so it is the plane that is turned over, about its X axis.
    plane.rotation_euler.x, turn = np.pi * (side < 0), np.array([1, side, side])
    lights = towards(np.array([15, 50, 60, 125, 140, 165]), np.array([1, 3, 6, 0.4, 3.5, 2]))
    si = stored_materials.surface(
        np.float32(goniometer.views * turn).T.copy(), len(goniometer.views)
    )
    exits = [mi.Vector3f((light * turn).tolist()) for light in lights]
    dr.make_opaque(exits)
    expected = np.stack([bsdf.eval(mi.BSDFContext(), si, wo).numpy().T for wo in exits], -1)
    error = goniometer.relative_l1(goniometer.sweep(lights), expected) / 2
    assert error < material.header.closures.error + 0.03

    # Under a sky, over a black floor, only reflected light shows.
    floor = add_plane(bpy.data.materials.new("Black"), 4000)
    floor.location.z = -5
    if bpy.app.version < (5, 0):
        floor.active_material.use_nodes = True
    floor.active_material.node_tree.nodes.clear()
    background, goniometer.scene.cycles.samples = add_sky(), 128
    reflected = bsdf.eval_diffuse_reflectance(si).numpy().T
    assert np.abs(goniometer.measure() - reflected).mean() < 0.03
    floor.hide_render = True
    assert goniometer.measure().mean() == pytest.approx(0.99, abs=0.02), "a white furnace"
    background.inputs["Strength"].default_value, goniometer.scene.cycles.samples = 0, 1

    # A floor's brightness under a sun, with the slats above it and without them.
    add_plane(None, 400).location.z = -5
    goniometer.scene.camera.location.z, goniometer.scene.cycles.max_bounces = -2, 0
    shaded, plane.hide_render = goniometer.sweep(lights[:3]), True
    passed = shaded.mean(0) / goniometer.sweep(lights[:3]).mean(0)
    si = stored_materials.surface(np.float32(lights[:3] * turn).T.copy(), 3)
    np.testing.assert_allclose(passed, bsdf.eval_null_transmission(si).numpy(), atol=0.015)


@pytest.mark.parametrize("name", ["mixture", "textured"])
def test_a_fit_of_the_first_release_looks_as_it_did(name):
    released = json.loads((Path(__file__).parents[1] / "data" / "cycles.json").read_text())
    goniometer = Goniometer(size=6, samples=1)
    surface = storage.import_material(stored_materials.path(name))
    storage.find_group_node(surface).inputs["Scale"].default_value = 20, 20, 1
    add_plane(surface, 100)
    shown = goniometer.sweep([towards(35, 2.2)])[..., 0]
    assert relative_l1(shown, np.array(released[name])) < 0.01
