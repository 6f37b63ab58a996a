"""The panel's layers, microfacet surface and files, as the backend's walks see them."""

import bpy
import numpy as np
import pytest

from puresample.errors import PureSampleError
from puresample_blender.baking.recipes import default_name, write_source

mi = pytest.importorskip("mitsuba", reason="walks in this process, so it needs Mitsuba here")

WALKS = 100_000


@pytest.fixture
def settings():
    return bpy.context.scene.puresample


@pytest.fixture
def walk(settings, tmp_path):
    """Walks at normal incidence: their weights and exit directions, a row each."""
    from puresample.runtime.devices import select_variant

    select_variant("cpu")
    from puresample.recipes import load_source

    def walk(position=None):
        source = load_source(write_source(settings, tmp_path))
        uv = np.random.default_rng(0).random((2, WALKS)) if position is None else position
        uv = np.broadcast_to(np.reshape(uv, (2, -1)), (2, WALKS)).astype(np.float32, order="C")
        up = np.repeat(np.float32([[0], [0], [1]]), WALKS, axis=1)
        walks = source.walk(mi.Vector3f(up), mi.Point2f(uv), 0)
        return walks.weight.numpy().T, walks.wo.numpy().T

    return walk


def add_layers(settings, *layers):
    settings.source = "LAYERS"
    for values in layers:
        layer = settings.layers.add()
        for name, value in values.items():
            setattr(layer, name, value)


def image(rows):
    """`rows` of RGB go from the bottom up."""
    rgb = np.float32(rows)
    made = bpy.data.images.new("Map", rgb.shape[1], rgb.shape[0])
    made.pixels = np.concatenate([rgb, np.ones_like(rgb[..., :1])], axis=-1).ravel()
    return made


@pytest.mark.parametrize("coats", [1, 2])
def test_a_coated_medium_has_its_published_reflectance(settings, walk, coats):
    # A second coat of the same index is no interface at all, however rough.
    tops = [{"kind": "CLEAR", "ior": 1.4}, {"kind": "CLEAR", "ior": 1.4, "roughness": 0.5}]
    medium = {"kind": "MEDIUM", "color": [0.8] * 3, "optical_depth": [1000] * 3}
    add_layers(settings, *tops[:coats], medium)
    assert walk()[0].mean() == pytest.approx(0.18095, abs=0.004)


def test_maps_lie_as_they_do_in_blender(settings, walk):
    colors = image([[(1, 0, 0), (0, 1, 0)], [(0, 0, 1), (0, 0, 1)]])
    tilted = image([[(0.5 + 0.1, 0.5, 0.5 + 0.49)]])
    smooth_then_rough = image([[(0, 0, 0), (0.5, 0.5, 0.5)]])
    maps = {"color_map": colors, "normal_map": tilted, "roughness_map": smooth_then_rough}
    add_layers(settings, {"kind": "METAL", "metal": "none", **maps})
    weight, wo = walk((0.25, 0.25))
    assert np.allclose(weight.mean(axis=0), (1, 0, 0), atol=0.02)
    assert np.allclose(np.median(wo, axis=0)[:2], (np.sin(2 * np.arctan(0.1 / 0.49)), 0), atol=0.02)
    rough_weight, rough_wo = walk((0.75, 0.25))
    assert rough_weight.mean(axis=0).argmax() == 1
    assert np.median(abs(rough_wo[:, 1])) > 10 * np.median(abs(wo[:, 1]))


@pytest.mark.parametrize("source", ["LAYERS", "MICROFACET"])
def test_anisotropy_spreads_light_along_the_rougher_axis(settings, walk, source):
    add_layers(settings, {"roughness": 0.1, "anisotropic": True, "roughness_y": 0.5})
    settings.source, settings.alpha = source, (0.02, 0.3)
    x, y, _ = np.median(abs(walk()[1]), axis=0)
    assert y > 5 * x


def test_a_height_map_beside_the_blend_lies_as_it_does_in_blender(settings, walk, tmp_path):
    ramp = image([[(row / 32,) * 3] * 32 for row in range(32)])
    ramp.filepath_raw = str(tmp_path / "ramp.png")
    ramp.save()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    settings.source, settings.height_file = "HEIGHTFIELD", "//ramp.png"
    settings.use_height_width, settings.height_width = True, 10
    _, wo = walk((0.3, 0.3))
    assert np.median(wo[:, 1]) == pytest.approx(-np.sin(2 * np.arctan(0.1)), abs=0.03)
    settings.remove_tilt = True
    assert abs(np.median(walk()[1][:, 1])) < 0.03


def test_a_measured_file_is_handed_over_as_it_is(settings, shared_data, tmp_path):
    file = next(shared_data.glob("*.bsdf"))
    settings.source, settings.measured_file = "MEASURED", str(file)
    assert write_source(settings, tmp_path) == file
    bpy.data.materials.new(file.stem)
    assert default_name(settings) == f"{file.stem}.001"


@pytest.mark.parametrize("source", ["LAYERS", "HEIGHTFIELD", "MEASURED", "RECIPE"])
def test_an_empty_source_is_refused(settings, source):
    settings.source = source
    with pytest.raises(RuntimeError, match=r"There (is|are) no"):
        bpy.ops.puresample.bake()


def test_a_missing_map_is_refused_by_name(settings, tmp_path):
    lost = bpy.data.images.new("Lost", 1, 1)
    lost.source, lost.filepath = "FILE", str(tmp_path / "lost.png")
    add_layers(settings, {"normal_map": lost})
    with pytest.raises(PureSampleError, match=r"Lost.*lost\.png"):
        write_source(settings, tmp_path)


def test_the_list_of_layers_is_edited_within_its_ends(settings):
    for action in ("UP", "REMOVE", "ADD", "ADD", "UP"):
        bpy.ops.puresample.edit_layers(action=action)
    assert [layer.kind for layer in settings.layers] == ["CLEAR", "METAL"]
    for action in ("DOWN", "DOWN", "REMOVE"):
        bpy.ops.puresample.edit_layers(action=action)
    assert ([layer.kind for layer in settings.layers], settings.layer_index) == (["METAL"], 0)
