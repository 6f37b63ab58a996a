"""Translated shaders against Cycles: cards at several tilts, one a pixel, under suns and a sky."""

import bpy
import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from mathutils import Vector

from addon.modelled_tiles import Exported, add_floor, add_mesh
from addon.rendered_scenes import add_node, add_world, render_with, set_up, show, with_nodes
from puresample import shaders
from puresample.runtime.devices import select_variant
from puresample_blender.translate import export_parts

GOLD, BLUE = (0.9, 0.6, 0.2, 1), (0.2, 0.4, 0.8, 1)
# The last is seen from behind.
TILTS = np.radians([0, 35, 60, 75, 155])
SUNS = [(0.2, 0.1, 1), (0.9, 0.25, 0.4), (0.8, -0.3, -0.45), (-0.15, 0.1, -1)]
ANISOTROPIC = {"Roughness": 0.45, "Anisotropy": 0.7, "Rotation": 0.1}


def node(kind, **values):
    """A shader, as a function of the tree. Capitalised keys are inputs, the rest settings."""

    def build(tree):
        made = tree.nodes.new(f"ShaderNode{kind}")
        for key, value in values.items():
            if key[0].islower():
                setattr(made, key, value)
                continue
            socket = made.inputs[int(key[1:]) if key[0] == "_" else key.replace("_", " ")]
            if callable(value):
                tree.links.new(value(tree).outputs[0], socket)
            else:
                socket.default_value = value
        return made

    return build


def principled(**values):
    return node("BsdfPrincipled", **{"Base_Color": BLUE, **values})


def glossy(**values):
    return node("BsdfAnisotropic", Color=GOLD, **values)


DIFFUSE = node("BsdfDiffuse", Color=BLUE)
CASES = {
    "no material": None,
    "diffuse": DIFFUSE,
    "glossy": glossy(Roughness=0.7),
    "glossy, one bounce": glossy(Roughness=0.7, distribution="GGX"),
    "beckmann": glossy(Roughness=0.5, distribution="BECKMANN"),
    "anisotropic": glossy(**ANISOTROPIC),
    "across the UVs": glossy(
        Roughness=0.4, Anisotropy=-0.5, Tangent=node("Tangent", direction_type="UV_MAP")
    ),
    "mirror": glossy(Roughness=0),
    "glass": node("BsdfGlass", Color=GOLD),
    "rough glass": node("BsdfGlass", Color=GOLD, Roughness=0.6, IOR=1.4),
    "refraction": node("BsdfRefraction", Color=BLUE, Roughness=0.5),
    "translucent": node("BsdfTranslucent", Color=GOLD),
    "plastic": principled(Roughness=0.4),
    "tinted": principled(Specular_IOR_Level=0.9, Specular_Tint=GOLD, IOR=1.8, Roughness=0.7),
    "metal": principled(Metallic=1, Specular_Tint=GOLD, Anisotropic=0.8, Anisotropic_Rotation=0.3),
    "coated": principled(Metallic=0.5, Coat_Weight=0.8, Coat_Tint=GOLD, Coat_Roughness=0.3),
    "transmissive": principled(Transmission_Weight=0.7),
    "cloth": principled(Sheen_Weight=0.8, Sheen_Tint=GOLD, Sheen_Roughness=0.6),
    "see-through": principled(Alpha=0.6, Roughness=0),
    "mirror mixed in": node("MixShader", _0=0.3, _1=DIFFUSE, _2=glossy(Roughness=0)),
    "sum": node("AddShader", _0=DIFFUSE, _1=glossy()),
    "by Fresnel": node(
        "MixShader", _0=node("Fresnel"), _1=node("BsdfTransparent", Color=BLUE), _2=glossy()
    ),
}
if bpy.app.version >= (4, 3):
    CASES |= {
        "rough diffuse": node("BsdfDiffuse", Color=GOLD, Roughness=0.8),
        "metallic": node("BsdfMetallic", Base_Color=GOLD, Edge_Tint=BLUE, **ANISOTROPIC),
        "conductor": node("BsdfMetallic", fresnel_type="PHYSICAL_CONDUCTOR", IOR=(0.2, 0.9, 1.4)),
    }
# Cycles turns a rotated tangent the other way on the back; the translation keeps one grain.
ONE_SIDED = {"anisotropic", "metal", "metallic"}


def make_material(build):
    if build:
        made = with_nodes(bpy.data.materials.new("Case"))
        show(made.node_tree, build(made.node_tree))
        return made


def add_cards(cases):
    for row, (name, build) in enumerate(cases.items()):
        corners = [
            (column + 0.5 + x * np.cos(tilt), row + 0.5 + y, -x * np.sin(tilt))
            for column, tilt in enumerate(TILTS)
            for x, y in ((-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3))
        ]
        faces = np.arange(len(corners)).reshape(-1, 4).tolist()
        # The mesh's centre, round which the default tangent circles, is off the cards.
        cards = add_mesh([*corners, (0, row + 3, 0)], faces, make_material(build), name)
        uv = np.tile(np.array([0, 0, 1, 1, 0, 2, -1, 1], "f"), len(faces))
        cards.data.uv_layers.new().uv.foreach_set("vector", uv)
        for rays in ("diffuse", "glossy", "transmission", "shadow"):
            setattr(cards, f"visible_{rays}", False)


def render_in_cycles(rows):
    """[light, case, tilt, 3]: under each sun, and then under the sky."""
    scene = set_up(len(TILTS), rows, 1, bounces=2, location=(len(TILTS) / 2, rows / 2, 5))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", max(rows, len(TILTS))
    scene.cycles.filter_width = 0.01
    bpy.ops.object.light_add(type="SUN")
    sun = bpy.context.object
    sun.data.angle, sun.data.energy = 0, 1
    images = []
    for direction in SUNS:
        sun.rotation_euler = Vector(direction).to_track_quat("Z").to_euler()
        images.append(render_with("CYCLES"))
    sun.hide_render, scene.cycles.samples = True, 4096
    tree, background = add_world()
    ramp = add_node(tree, "Mapping", Vector=add_node(tree, "TexCoord").outputs["Generated"])
    ramp.inputs["Location"].default_value, ramp.inputs["Scale"].default_value = [[0.5] * 3] * 2
    tree.links.new(ramp.outputs[0], background.inputs["Color"])
    scene.world.cycles.sampling_method = "NONE"
    return np.array([*images, render_with("CYCLES")])[:, ::-1, :, :3]


def for_mitsuba(plugin, folder):
    if not isinstance(plugin, dict):
        return plugin
    converted = {key: for_mitsuba(value, folder) for key, value in plugin.items()}
    return converted | (
        {"filename": str(folder / plugin["filename"])} if "filename" in plugin else {}
    )


def shade_in_mitsuba(rows, folder, samples=2**13):
    select_variant("cpu")
    shaders.register()
    warnings = []
    shapes = {
        f"part{index}": for_mitsuba(
            {"type": "ply", "filename": part.file, "face_normals": True, "bsdf": part.bsdf}, folder
        )
        for index, part in enumerate(
            export_parts(bpy.context.evaluated_depsgraph_get(), folder, warnings)
        )
    }
    assert not warnings
    scene = mi.load_dict({"type": "scene", **shapes}, parallel=False)
    lane = dr.arange(mi.UInt32, rows * len(TILTS) * samples)
    cell, index = lane // samples, lane % samples
    origin = mi.Point3f(mi.Float(cell % len(TILTS)) + 0.5, mi.Float(cell // len(TILTS)) + 0.5, 5)
    si = scene.ray_intersect(mi.Ray3f(origin, mi.Vector3f(0, 0, -1)))
    sun = dr.gather(mi.Vector3f, mi.Float(np.ravel(SUNS)), index % len(SUNS))
    # Cycles does not scale radiance as it refracts.
    context = mi.BSDFContext(mi.TransportMode.Importance)
    lit = si.bsdf().eval(context, si, si.to_local(dr.normalize(sun)))
    numbers = (np.arange(samples) + 0.5) * [[1 / samples], [0.7548776662], [0.5698402910]] % 1
    first, *square = (dr.gather(mi.Float, mi.Float(row), index) for row in numbers)
    sample, weight = si.bsdf().sample(context, si, first, mi.Point2f(*square))
    sky = weight * (si.to_world(sample.wo) / 2 + 0.5)
    dr.eval(lit, sky)
    lit, sky = (np.array(x).T.reshape(rows, len(TILTS), samples, 3) for x in (lit, sky))
    return np.array([*np.moveaxis(lit[:, :, : len(SUNS)], 2, 0), sky.mean(axis=2, dtype=float)])


@pytest.fixture(scope="module")
def shaded(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    add_cards(CASES)
    ours = shade_in_mitsuba(len(CASES), tmp_path_factory.mktemp("cards"))
    theirs = render_in_cycles(len(CASES))
    tilts = {name: slice(-1 if name in ONE_SIDED else None) for name in CASES}
    return {
        name: (ours[:, row, tilts[name]], theirs[:, row, tilts[name]])
        for row, name in enumerate(CASES)
    }


@pytest.mark.parametrize("name", CASES)
def test_reflects_a_sun_as_cycles_does(shaded, name):
    ours, theirs = shaded[name]
    if name == "rough glass":
        # Cycles also lets a little light through facets that could not refract it that way.
        theirs = np.where((ours == 0) & (theirs < 0.01), 0, theirs)
    np.testing.assert_allclose(ours[:-1], theirs[:-1], rtol=0.02, atol=0.002)


@pytest.mark.parametrize("name", CASES)
def test_reflects_a_sky_as_cycles_does(shaded, name):
    ours, theirs = shaded[name]
    assert theirs[-1].max() > 0.2
    np.testing.assert_allclose(ours[-1], theirs[-1], atol=0.01)


@pytest.mark.parametrize("name", ["plastic", "diffuse", "glossy", "metallic", "glass"])
def test_a_flat_tile_has_the_albedo_that_cycles_renders(name):
    if name not in CASES:
        pytest.skip("Blender has a Metallic shader from version 4.3")
    tile = add_floor(make_material(CASES[name]))
    exported = Exported(tile)
    # A black sheet below takes the light that the walk counts as fallen through.
    black = make_material(node("BsdfDiffuse", Color=(0, 0, 0, 1)))
    add_mesh([(-99, -99, -0.01), (99, -99, -0.01), (0, 99, -0.01)], [(0, 1, 2)], black)
    theta = 0.9
    scene = set_up(8, 8, 512, 4, location=(0.5 + 3 * np.sin(theta), 0.5, 3 * np.cos(theta)))
    scene.camera.rotation_euler = (0, theta, 0)
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 0.5
    add_world()
    assert not exported.warnings
    expected = render_with("CYCLES")[..., :3].mean((0, 1))
    np.testing.assert_allclose(exported.albedo(theta=theta), expected, atol=0.01)
