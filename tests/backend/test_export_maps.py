"""The fit of glTF's material, its maps, and the `.glb` file."""

import io
import json
import math
import struct
import subprocess
import sys
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from PIL import Image

import puresample
import stored_materials
from puresample.bsdf.probing import spread_evenly
from puresample.cli import main
from puresample.export.pbr import maps, relief
from puresample.export.pbr.fit import fit_texels
from puresample.export.pbr.model import Pbr
from puresample.material import Level, material_bytes

VALIDATE = """
require(process.argv[2]).validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
  .then(report => console.log(JSON.stringify(report.issues)))
"""


def fitted(description):
    model = fit_texels(
        mi.load_dict(description), np.zeros((1, 2)), np.ones(1), 0.25, lambda _: None
    )
    return {name: value.numpy().ravel() for name, value in vars(model).items()}


def rgb(*value):
    return {"type": "rgb", "value": value}


def test_the_models_samples_carry_the_light_that_it_evaluates():
    normal = dr.normalize(mi.Vector3f(0.2, -0.1, 1))
    scalars = [mi.Float(value) for value in (0.4, 0.5, 0.5, 0.7)]
    model = Pbr(mi.Color3f(0.8, 0.4, 0.1), *scalars[:2], normal, *scalars[2:], mi.Color3f(0.5))
    wi = dr.normalize(mi.Vector3f(0.6, 0.3, 0.6))
    square = mi.Point2f(*spread_evenly(dr.arange(mi.UInt32, 2**16), 2))
    wo = mi.warp.square_to_uniform_sphere(square)
    # Weighted by a direction, so that the lobes' places count too.
    evaluated = 4 * math.pi * model.value(wi, wo) * (1 + wo.x)
    sampled = sum(weight * (1 + wo.x) for wo, weight in model.sample_both(wi, square))
    assert sampled.numpy().mean(1) == pytest.approx(evaluated.numpy().mean(1), rel=0.01)


@pytest.mark.parametrize("colour", [(0.8, 0.2, 0.1), (0.9, 0.9, 0.9), (0.1, 0.1, 0.15)])
def test_matt_paint_is_a_rough_dielectric_of_its_colour(colour):
    fit = fitted({"type": "diffuse", "reflectance": rgb(*colour)})
    assert fit["base_color"] == pytest.approx(colour, abs=0.03)
    assert fit["metallic"] < 0.05
    assert fit["roughness"] > 0.7
    assert fit["normal"][2] > 0.999


def test_black_and_a_perfect_mirror_are_finite_and_keep_their_light():
    black, mirror = fitted({"type": "diffuse", "reflectance": 0.0}), fitted({"type": "conductor"})
    assert all(np.isfinite(value).all() for fit in (black, mirror) for value in fit.values())
    assert black["base_color"].max() < 0.005
    assert mirror["base_color"].min() > 0.97
    assert mirror["roughness"] < 0.06


def test_glossy_plastic_keeps_its_roughness():
    plastic = {"type": "principled", "base_color": rgb(0.1, 0.3, 0.6), "roughness": 0.3}
    fit = fitted(plastic)
    assert fit["roughness"] == pytest.approx(0.3, abs=0.04)
    assert fit["metallic"] < 0.05


def test_brushed_metal_keeps_its_tilt_and_both_roughnesses():
    metal = {"type": "roughconductor", "distribution": "ggx", "alpha_u": 0.05, "alpha_v": 0.25}
    metal["specular_reflectance"] = rgb(0.9, 0.6, 0.3)
    fit = fitted(metal)
    assert fit["metallic"] > 0.95
    assert fit["base_color"] == pytest.approx((0.9, 0.6, 0.3), abs=0.04)
    alpha = fit["roughness"] ** 2
    assert alpha == pytest.approx(0.05, rel=0.1)
    assert alpha + (1 - alpha) * fit["anisotropy"] ** 2 == pytest.approx(0.25, rel=0.1)
    assert abs(np.sin(fit["angle"])) > 0.999


def test_a_step_shades_the_floor_beside_it_across_the_tiles_edge_too():
    spans = np.full((1, 64, 64, 4), 254, np.uint8)
    spans[0, :, :16, 0] = 0
    level = Level("mixture", {"relief": spans, "relief.depth": np.array([0.25, 0.25])})
    assert relief.height(level)[0, [0, 40]].tolist() == [1, 0]
    sky = relief.occlusion(level)[5]
    assert sky[8] == 1
    assert sky[16] == pytest.approx(sky[63])
    # In the middle of a groove of half-width w and depth d, w / hypot(w, d) of the sky shows.
    assert sky[40] == pytest.approx(0.375 / math.hypot(0.375, 0.25), abs=0.06)


def test_resizing_wraps_round():
    values = np.random.default_rng(0).random((8, 8, 2))
    for size in (4, 16):
        shifted = maps._resized(np.roll(values, 2, 1), size)
        assert np.allclose(shifted, np.roll(maps._resized(values, size), size // 4, 1))


def read_glb(path):
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    views = [document["bufferViews"][image["bufferView"]] for image in document.get("images", ())]
    images = [Image.open(io.BytesIO(binary[view["byteOffset"] :])) for view in views]
    return document["materials"][0], [np.array(image) / 255 for image in images]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    dyes = ["--dye", "warp=0.1,0.1,0.8", "--dye", "weft=0.8,0.1,0.1"]
    for name, output in (("weave", "maps.v2/"), ("gauze", "gauze.glb")):
        source = str(stored_materials.path(name))
        assert main(["export", source, "-o", f"{folder}/{output}", "--effort=0.01", *dyes]) == 0
    return folder


def test_an_untextured_material_gives_constants_in_any_variant(exported):
    earlier = mi.variant()
    mi.set_variant("scalar_rgb")
    try:
        said = puresample.load(stored_materials.path("mixture")).export(exported / "gold.glb")
        assert mi.variant() == "scalar_rgb"
    finally:
        mi.set_variant(earlier)
    assert "lobe error" in said
    material, images = read_glb(exported / "gold.glb")
    red, _, blue, alpha = material["pbrMetallicRoughness"]["baseColorFactor"]
    assert red > 2 * blue
    assert alpha == 1
    assert not images


def test_the_weaves_maps_show_its_threads_in_the_dyes_given(exported):
    def at(name, u, v):
        pixels = np.array(Image.open(exported / "maps.v2" / f"{name}.png"))
        return pixels[int((1 - v) * len(pixels)), int(u * len(pixels))] / np.iinfo(pixels.dtype).max

    # The warp runs along v, and is on top at (1/4, 1/4); the weft is at (3/4, 1/4).
    assert at("base_color", 0.25, 0.25).argmax() == 2
    assert at("base_color", 0.75, 0.25).argmax() == 0
    assert at("height", 0.25, 0.25) > 0.9 > 0.1 > at("height", 0.5, 0.5)
    assert at("occlusion", 0.25, 0.25) > 0.9 > 0.5 > at("occlusion", 0.5, 0.5)
    assert at("normal", 0.34, 0.25)[0] > 0.6 > 0.4 > at("normal", 0.16, 0.25)[0]
    assert at("normal", 0.75, 0.34)[1] > 0.6 > 0.4 > at("normal", 0.75, 0.16)[1]
    facts = json.loads((exported / "maps.v2" / "maps.json").read_text())
    assert facts["height_scale"] == pytest.approx([0.6, 0.6], abs=0.02)
    assert facts["means"]["opacity"] == [1]


def test_the_gauzes_holes_are_clear_and_have_its_threads_colours(exported):
    material, images = read_glb(exported / "gauze.glb")
    colour = images[material["pbrMetallicRoughness"]["baseColorTexture"]["index"]]
    assert material["alphaMode"] == "BLEND"
    # Two threads of 0.16 each way.
    assert 1 - colour[..., 3].mean() == pytest.approx((1 - 0.32) ** 2, abs=0.04)
    assert colour[colour[..., 3] < 0.05, :3].max(-1).min() > 0.3


def test_an_oblong_tile_gives_an_oblong_swatch(tmp_path):
    oblong = stored_materials.load("mixture").with_header(aspect=0.25)
    source, output = tmp_path / "oblong.puresample", tmp_path / "oblong.glb"
    source.write_bytes(material_bytes(oblong))
    assert main(["export", str(source), "-o", str(output), "--effort=0.01"]) == 0
    assert b'"min": [-0.5, 0.0, -0.125], "max": [0.5, 0.0, 0.125]' in output.read_bytes()


def test_khronos_validator_finds_nothing(exported):
    validator = Path(sys.prefix, "node_modules", "gltf-validator")
    if not validator.is_dir():
        pytest.skip("make validator")
    command = ["node", "-e", VALIDATE, exported / "gauze.glb", validator]
    issues = json.loads(subprocess.check_output(command))
    assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"]
