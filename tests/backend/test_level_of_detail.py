"""A textured material fades to its smooth level as its tile shrinks in the image."""

from dataclasses import replace

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest

import puresample
from puresample.bsdf import load_bsdf
from puresample.bsdf.scatterer import Scatterer
from puresample.rendering.scenes import load_scene
from puresample.sampling import scatter_in_cube
from stored_materials import load, path, surface

SCENE = """<scene version="3.0.0">
  <integrator type="path"/>
  <sensor type="{camera}">
    <transform name="to_world"><lookat origin="0,-1,2" target="0,0,0" up="0,1,0"/></transform>
    <film type="hdrfilm">
      <integer name="width" value="32"/><integer name="height" value="32"/><rfilter type="box"/>
    </film>
  </sensor>
  <emitter type="directional"><vector name="direction" value="0.4, 0.2, -1"/></emitter>
  <shape type="rectangle">
    <transform name="to_world"><scale value="8"/></transform>
    <bsdf type="twosided"><bsdf type="puresample">
      <string name="filename" value="{file}"/>
      <transform name="to_uv"><scale value="{tiles}"/></transform>
    </bsdf></bsdf>
  </shape>
</scene>"""


def scattered_hits(count=2**14):
    si = surface([0.5, 0.2, 0.8], count)
    si.uv = scatter_in_cube(dr.arange(mi.UInt32, count))[1]
    return si


def albedos(bsdf, si):
    return bsdf.eval_diffuse_reflectance(si).numpy()


def test_a_zoom_fades_from_one_level_to_the_other_without_a_step():
    material, si = load("weave"), scattered_hits()
    detail, smooth = (albedos(load_bsdf(each), si) for each in (material, material.from_afar()))
    shares = []
    for pixels in np.geomspace(1.5, 8, 9):
        seen = albedos(load_bsdf(material, pixel_size=float(1 / pixels)), si)
        is_detail, is_smooth = (
            np.isclose(seen, each, atol=1e-5).all(0) for each in (detail, smooth)
        )
        assert (is_detail | is_smooth).all()
        assert seen.mean(1) == pytest.approx(smooth.mean(1), rel=0.03)
        shares.append(is_detail.mean())
    assert shares[0] == 0 and shares[-1] == 1
    assert shares == sorted(shares) and np.diff(shares).max() < 0.25


@pytest.mark.parametrize(
    ("parameters", "field"), [({}, "t"), ({"camera_position": [0, 0, 0]}, "p")]
)
def test_a_pixel_grows_with_the_distance(parameters, field):
    bsdf, si = load_bsdf(load("weave"), pixel_angle=0.01, **parameters), scattered_hits(64)
    spreads = []
    for distance in (1.0, 100.0):
        setattr(si, field, dr.opaque(mi.Float, distance))
        spreads.append(np.ptp(albedos(bsdf, si), axis=1).max())
    assert spreads[0] > 0.2 and spreads[1] == 0


def test_an_old_textured_material_has_nothing_to_fade_to():
    material, si = load("textured"), scattered_hits(64)
    far = albedos(load_bsdf(material, pixel_size=100.0), si)
    np.testing.assert_array_equal(far, albedos(load_bsdf(material), si))


@pytest.mark.parametrize("camera", ["perspective", "orthographic"])
def test_a_scene_file_fades_by_its_own_camera(camera, tmp_path):
    def speckle(tiles):
        (tmp_path / "a.xml").write_text(
            SCENE.format(camera=camera, file=path("weave"), tiles=tiles)
        )
        scene = load_scene(tmp_path / "a.xml")
        first, second = (mi.render(scene, spp=4, seed=seed).numpy() for seed in range(2))
        return np.abs(first - second).mean() / first.mean()

    assert speckle(400) < 0.01 and speckle(12) > 0.05


def test_materials_with_other_smooth_lobes_share_their_code():
    def code(*materials):
        bsdfs = [load_bsdf(each, pixel_size=0.2) for each in materials]
        si, wo = scattered_hits(64), dr.opaque(mi.Vector3f, [0, 0.6, 0.8], 64)
        with dr.scoped_set_flag(dr.JitFlag.KernelHistory):
            dr.eval([bsdf.eval(mi.BSDFContext(), si, wo) for bsdf in bsdfs])
            return max(len(kernel["ir"].read()) for kernel in dr.kernel_history() if "ir" in kernel)

    material = load("weave")
    other = replace(material, arrays=dict(material.arrays))
    for key in ("smooth.anchors", "smooth.density.0.weight"):
        other.arrays[key] = material.arrays[key][::-1].copy()
    assert code(material, other) < 1.2 * code(material)


@pytest.mark.parametrize("wrapper", [None, "twosided", "normalmap"])
def test_the_work_that_eval_and_sample_share_is_what_each_would_do(wrapper, monkeypatch):
    puresample.register()
    bsdf = {"type": "puresample", "filename": str(path("weave")), "pixel_size": 0.2}
    if wrapper:
        bsdf = {"type": wrapper, "inner": bsdf}
    if wrapper == "normalmap":
        bsdf["normalmap"] = {"type": "srgb", "color": [0.6, 0.5, 0.9]}
    bsdf, si, context = mi.load_dict(bsdf), scattered_hits(256), mi.BSDFContext()
    wo, numbers = mi.Vector3f(0, 0.6, 0.8), scatter_in_cube(dr.arange(mi.UInt32, 256))
    apart = bsdf.eval(context, si, wo), bsdf.sample(context, si, *numbers)[1]

    looks, look = [], Scatterer.look
    monkeypatch.setattr(
        Scatterer, "look", lambda *a: looks.append(a[0]._level.textured) or look(*a)
    )
    value, _, _, weight = dr.if_stmt(
        (si,),
        si.wi.z > 0,
        lambda si: bsdf.eval_pdf_sample(context, si, wo, *numbers),
        lambda si: (mi.Color3f(0), mi.Float(0), dr.zeros(mi.BSDFSample3f), mi.Color3f(0)),
    )
    np.testing.assert_allclose([value, weight], apart, rtol=1e-3, atol=1e-6)
    assert wrapper or sum(looks) == 1
