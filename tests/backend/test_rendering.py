"""The render and preview commands."""

import errno
import shutil
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from puresample.cli import main
from puresample.material import read_material
from puresample.rendering import preview
from puresample.rendering.images import SUFFIXES, Image, to_display, write_image
from puresample.rendering.scenes import pass_sizes

DATA = Path(__file__).parents[1] / "data" / "format-1"
SCENE = """<scene version="3.0.0">
  <sensor type="orthographic">
    <transform name="to_world"><lookat origin="0,0,1" target="0,0,0" up="0,1,0"/></transform>
    <film type="hdrfilm">
      <integer name="width" value="16"/><integer name="height" value="16"/>
    </film>
  </sensor>
  <emitter type="constant"/>
  <shape type="rectangle">
    <bsdf type="puresample"><string name="filename" value="gold é.puresample"/></bsdf>
  </shape>
</scene>"""


@pytest.fixture
def scene(tmp_path):
    shutil.copy(DATA / "mixture.puresample", tmp_path / "gold é.puresample")
    (tmp_path / "scene.xml").write_text(SCENE, encoding="utf-8")
    return tmp_path / "scene.xml"


def test_render_under_a_white_sky_shows_the_albedo(scene, tmp_path):
    assert main(["render", str(scene), "-o", str(tmp_path / "a.npy"), "--spp", "200"]) == 0
    si = dr.zeros(mi.SurfaceInteraction3f)
    si.wi = mi.Vector3f(0, 0, 1)
    bsdf = preview.load_bsdf(read_material(DATA / "mixture.puresample"))
    albedo = bsdf.eval_diffuse_reflectance(si).numpy().ravel()
    np.testing.assert_allclose(np.load(tmp_path / "a.npy").mean((0, 1)), albedo, atol=0.01)


FAULTS = {
    "missing": (None, "no such file"),
    "empty": ("", "Cannot load"),
    "cut short": (SCENE[:200], "Cannot load"),
    "no scene": ('<bsdf version="3.0.0" type="diffuse"/>', "no scene"),
    "no camera": ('<scene version="3.0.0"/>', "no camera"),
    "unknown plugin": (SCENE.replace("rectangle", "rectangel"), "rectangel"),
    "missing material": (SCENE.replace("gold é", "silver"), "silver.puresample"),
    "damaged material": (SCENE.replace("gold é.puresample", "scene.xml"), "scene.xml"),
    "huge film": (SCENE.replace('"16"', '"90000"'), "limit"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_scene_gets_one_message(fault, scene, tmp_path, capfd):
    text, words = FAULTS[fault]
    if text is None:
        scene.unlink()
    else:
        scene.write_text(text, encoding="utf-8")
    assert main(["render", str(scene), "-o", str(tmp_path / "a.png")]) == 1
    _, message = capfd.readouterr().err.splitlines()
    assert message.startswith("error: ")
    assert words in message
    assert "Traceback" not in message
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("output", ["a.gif", "no folder/a.png", "."])
def test_bad_output_is_refused(output, tmp_path, capsys):
    assert main(["preview", str(DATA / "mixture.puresample"), "-o", str(tmp_path / output)]) == 1
    assert capsys.readouterr().err.startswith("error: Cannot write")


def test_full_disk_keeps_the_earlier_image(scene, tmp_path, capsys, monkeypatch):
    def fill_disk(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    output = tmp_path / "a.png"
    output.write_text("earlier")
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(Path, "write_bytes", fill_disk)
    assert main(["render", str(scene), "-o", str(output)]) == 1
    assert "Free some space" in capsys.readouterr().err
    assert output.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("suffix", [suffix for suffix in SUFFIXES if suffix != ".npy"])
def test_image_files_keep_their_colours(suffix, tmp_path):
    colour = np.zeros((16, 16, 4), np.float32)
    colour[:8] = (0.6, 0.3, 0.1, 1)
    path = tmp_path / f"image{suffix.upper()}"
    write_image(Image(colour, {"depth.T": colour[..., 0]}), path)
    bitmap = dict(mi.Bitmap(str(path)).split())["<root>"]
    read = np.array(bitmap.convert(mi.Bitmap.PixelFormat.RGB, mi.Struct.Type.Float32, False))
    np.testing.assert_allclose(read[[2, 13], 8], colour[[2, 13], 8, :3], atol=0.02)


def test_display_colours_have_straight_alpha():
    pixels = np.array([[[0.25, 0.25, 0.25, 0.25], [0, np.nan, 9, 1]]])
    assert to_display(pixels).tolist() == [[[255, 255, 255, 64], [0, 0, 255, 255]]]


@given(st.integers(1, 5000), st.integers(1, 2**25))
def test_passes_add_up_and_stay_small(spp, pixels):
    sizes = pass_sizes(spp, pixels, largest=2**23, first=2**18)
    assert sum(sizes) == spp
    assert all(size.bit_count() == 1 and (size == 1 or size * pixels <= 2**23) for size in sizes)


def test_preview_of_a_flow_is_shaded_coarsely_and_enlarged(monkeypatch):
    monkeypatch.setattr(preview, "_FLOW_SIZE", 12)
    image = preview.render_preview(read_material(DATA / "flow.puresample"), size=24, spp=4)
    assert (image.shape, image.dtype) == ((24, 24, 3), np.uint8)
    assert image[6:18, 6:18].mean() > image[0, 0].mean() + 10


def test_preview_shows_the_direction_of_anisotropy(monkeypatch):
    def brushed(**alphas):
        bsdf = mi.load_dict({"type": "roughconductor", **alphas})
        monkeypatch.setattr(preview, "load_bsdf", lambda material: bsdf)
        image = preview.render_ball(read_material(DATA / "mixture.puresample"), 64, 16)
        # The highlight of the light at the camera.
        return image[31:33, 24:40].mean() / image[24:40, 31:33].mean()

    assert brushed(alpha_u=0.3, alpha_v=0.03) > 2
    assert brushed(alpha_u=0.03, alpha_v=0.3) < 0.5
