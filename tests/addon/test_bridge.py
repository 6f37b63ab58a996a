"""The bridge to mitsuba-blender: a real checkout, and a stand-in for the rewrite of 2026."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import addon_utils
import bpy
import numpy as np
import pytest

import stored_materials
from addon.rendered_scenes import assert_alike, baked_material, material, render_file
from puresample.material import material_bytes
from puresample.runtime.devices import select_variant
from puresample_blender import bridge, exporting, storage
from puresample_blender.nodes import dye_inputs
from stored_materials import without_fit


@pytest.mark.skipif(
    "MITSUBA_BLENDER_PATH" not in os.environ,
    reason="MITSUBA_BLENDER_PATH names no checkout of mitsuba-blender",
)
def test_real_export_matches_our_own(tmp_path):
    python = os.environ.get("MITSUBA_BLENDER_PYTHON", sys.executable)
    script = Path(__file__).with_name("export_with_mitsuba_blender.py")
    subprocess.run([python, script, os.environ["MITSUBA_BLENDER_PATH"], tmp_path], check=True)
    stages = ("bridged", "without us", "enabled again")
    texts = [(tmp_path / stage / "scene.xml").read_text() for stage in stages]
    assert [text.count('type="puresample"') for text in texts] == [4, 0, 4]
    theirs, ours = (render_file(tmp_path / by / "scene.xml", 1024) for by in ("bridged", "ours"))
    assert_alike(theirs, ours, brightness=0.01, pattern=0.03)
    stock = tmp_path / "stock" / "scene.xml"
    assert "puresample" not in re.findall(r'type="(\w+)"', stock.read_text())
    # The upper left quarter has neither a pattern nor sharp highlights, so a .bsdf holds it whole.
    assert_alike(render_file(stock, 1024)[:32, :32], ours[:32, :32])


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Enables an add-on with the rewrite's name, its manifest and the two things that we use."""
    package = tmp_path / "mitsuba_blender"
    (package / "convert" / "export").mkdir(parents=True)
    (package / "convert" / "export" / "materials.py").write_text(
        "def convert_material(export_ctx, b_mat): return 'theirs'"
    )
    (package / "convert" / "export" / "mesh.py").write_text(
        "class MeshData:\n"
        "    def __init__(self, export_ctx, b_mesh, name):\n"
        "        layer = next(each for each in b_mesh.uv_layers if each.active_render)\n"
        "        self.uvs = [(c.vector.x, export_ctx.v(c.vector.y)) for c in layer.uv]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def enable(version):
        (package / "blender_manifest.toml").write_text(
            f'id = "mitsuba_blender"\nname = "Mitsuba Blender"\nversion = "{version}"\n'
        )
        (package / "__init__.py").write_text(
            "from .convert.export import materials, mesh\n"
            "def register(): pass\n"
            "def unregister(): pass"
        )
        return addon_utils.enable("mitsuba_blender", default_set=True).materials

    yield enable
    addon_utils.disable("mitsuba_blender", default_set=True)
    for name in [name for name in sys.modules if name.startswith("mitsuba_blender")]:
        del sys.modules[name]


@pytest.fixture
def mi():
    """Mitsuba in Blender's process, as the rewrite has it."""
    mitsuba = pytest.importorskip("mitsuba")
    select_variant("cpu")
    yield mitsuba
    select_variant("cpu")


def export_context(folder, render, v=lambda v: v):
    """`warnings` are what the rewrite shows. `v` is what its meshes do to that coordinate."""
    warnings = []

    def log(text, level):
        warnings.extend([text] * (level == "WARN"))

    return SimpleNamespace(directory=str(folder), render=render, warnings=warnings, log=log, v=v)


def load(mi, converted, folder):
    assert converted["emitter"] is None
    bsdf = converted["bsdf"]
    inner = bsdf.get("bsdf", bsdf)
    inner = inner.get("bsdf_0", inner)
    inner["filename"] = str(folder / inner["filename"])
    return mi.load_dict(bsdf)


def without_nodes(name):
    """The bridge needs none of the Cycles nodes, which take long to build."""
    return storage.create_material(name, material_bytes(without_fit(stored_materials.load(name))))


def dyed(name="weave"):
    baked = without_nodes(name)
    node = storage.find_group_node(baked)
    for socket in dye_inputs(node).values():
        socket.default_value = (0.1, 0.2, 0.8, 1)
    node.inputs["Tint"].default_value = (1, 0.5, 1, 1)
    return baked, node


def test_rewrite_shows_one_pattern_whether_or_not_it_flips_v(stand_in, mi, tmp_path):
    materials, (baked, node) = stand_in("0.5.0"), dyed()
    node.inputs["Rotation"].default_value = 0.4
    meshes = len(bpy.data.meshes)
    assert materials.convert_material(export_context(tmp_path, True), material()) == "theirs"
    u, v = np.random.default_rng(0).random((2, 64), np.float32)
    seen = []
    for change, sign in ((lambda v: v, 1), (lambda v: 1 - v, -1)):
        context = export_context(tmp_path, True, change)
        bsdf = load(mi, materials.convert_material(context, baked), tmp_path)
        si = stored_materials.surface((0.3, 0.4, 0.8), 64)
        si.uv, si.dp_dv = mi.Point2f(u, change(v)), mi.Vector3f(0, sign, 0)
        seen.append(bsdf.eval_diffuse_reflectance(si).numpy())
        assert not context.warnings
    assert np.abs(seen[0] - seen[1]).mean() < 0.002 < 0.05 < seen[0][2].std()
    red, green, blue = seen[0].mean(1)
    assert blue > 2 * red > 2 * green
    assert len(bpy.data.meshes) == meshes


def test_rewrite_names_what_does_not_go_through(stand_in, mi, tmp_path, monkeypatch):
    materials, (baked, node) = stand_in("0.5.0"), dyed("gauze")
    noise = baked.node_tree.nodes.new("ShaderNodeTexNoise")
    baked.node_tree.links.new(noise.outputs["Color"], dye_inputs(node)["warp"])
    monkeypatch.delattr(sys.modules["mitsuba_blender"].mesh, "MeshData")
    context = export_context(tmp_path, True)
    assert materials.convert_material(context, baked)["bsdf"]["type"] == "puresample"
    assert re.search("gets at: warp.*mirrored.*volpath", " ".join(context.warnings))


def test_rewrite_in_its_default_variant_renders_a_measured_bsdf(
    stand_in, mi, tmp_path, monkeypatch
):
    monkeypatch.setenv("PURESAMPLE_EFFORT", "0.01")
    materials, baked = stand_in("0.5.0"), without_nodes("slats")
    node = storage.find_group_node(baked)
    node.inputs["Rotation"].default_value, node.inputs["Tint"].default_value = 1.2, (1, 0.5, 1, 1)
    context = export_context(tmp_path, render=True)
    plugin = load(mi, materials.convert_material(context, baked), tmp_path)
    views = [(0.7, 0, 0.7), (0, 0.7, 0.7), (-0.7, 0, 0.7), (0, -0.7, 0.7)]
    surfaces = map(stored_materials.surface, views)
    wanted = [plugin.eval(mi.BSDFContext(), si, (0, 0, 1)).numpy().ravel() for si in surfaces]

    mi.set_variant("scalar_rgb")
    measured, si = (
        load(mi, materials.convert_material(context, baked), tmp_path),
        mi.SurfaceInteraction3f(),
    )
    got = []
    for view in views:
        si.wi = view / np.linalg.norm(view)
        got.append(np.array(measured.eval(mi.BSDFContext(), si, (0, 0, 1))))
    # So small a table is rough, but it has the tint, and no other turn would fit as well.
    errors = [np.abs(np.roll(got, turn, 0) - wanted).mean() for turn in range(4)]
    assert errors[0] < 0.15 * np.mean(wanted) < 0.5 * min(errors[1:])
    assert "light that passes through" in context.warnings[-1]
    assert "llvm" not in " ".join(context.warnings)
    # Without this flag, a Mitsuba after 3.9.1 does not turn the frame along the UVs.
    assert mi.has_flag(measured.flags(), mi.BSDFFlags.Anisotropic)

    mi.set_variant("scalar_spectral_polarized")
    polarised = load(mi, materials.convert_material(context, baked), tmp_path)
    si = mi.SurfaceInteraction3f()
    si.wi, si.wavelengths = np.sqrt([0.5, 0, 0.5]), [540] * 4
    green = np.array(polarised.eval(mi.BSDFContext(), si, (0, 0, 1)))[0, 0, 0]
    assert green == pytest.approx(got[0][1], rel=0.25)
    mi.set_variant("scalar_rgb")

    # XML has the plugin, unless it is for stock Mitsuba or for one that we do not run on.
    monkeypatch.setattr(exporting, "run_backend", None)
    context = export_context(tmp_path, render=False)

    def written():
        scene = {"type": "scene", "mat": materials.convert_material(context, baked)["bsdf"]}
        return mi.parser.write_string(
            mi.parser.parse_dict(mi.parser.ParserConfig(mi.variant()), scene)
        )

    assert '<bsdf type="puresample"' in written()
    bpy.context.scene.puresample_stock_mitsuba = True
    assert '<bsdf type="measured"' in written()
    bpy.context.scene.puresample_stock_mitsuba = False
    monkeypatch.setattr(mi.Mesh, "from_corners", None, raising=False)
    assert '<bsdf type="measured"' in written()


def test_rewrite_without_a_backend_keeps_the_cycles_nodes(stand_in, mi, tmp_path, monkeypatch):
    monkeypatch.setenv("PURESAMPLE_PYTHON", str(tmp_path / "no python"))
    materials, context = stand_in("0.5.0"), export_context(tmp_path, render=True)
    mi.set_variant("scalar_rgb")
    assert materials.convert_material(context, baked_material()) == "theirs"
    assert "Cycles nodes" in context.warnings[0]


def test_disabling_us_restores_their_function(stand_in):
    materials = stand_in("0.5.0")
    original = materials.convert_material.__wrapped__
    bridge.unregister()
    assert materials.convert_material is original
    assert not hasattr(addon_utils.enable, "__wrapped__")
    bridge.register()
    assert materials.convert_material.__wrapped__ is original


def test_the_older_generation_is_known_by_its_bl_info(stand_in, tmp_path):
    package = tmp_path / "mitsuba_blender"
    (package / "io" / "exporter").mkdir(parents=True)
    (package / "io" / "exporter" / "materials.py").write_text("def b_material_to_dict(): pass")
    (package / "__init__.py").write_text(
        "bl_info = {'name': 'Mitsuba-Blender', 'version': (0, 1), 'blender': (2, 93, 0)}\n"
        "def register(): pass\n"
        "def unregister(): pass"
    )
    addon = addon_utils.enable("mitsuba_blender", default_set=True)
    assert hasattr(addon.io.exporter.materials.b_material_to_dict, "__wrapped__")


def test_unknown_version_is_named_once_and_left_alone(stand_in, capsys):
    materials = stand_in("7.1.0")
    bridge.unregister()
    bridge.register()
    assert capsys.readouterr().out.count("mitsuba-blender 7.1.0") == 1
    assert not hasattr(materials.convert_material, "__wrapped__")
