"""The bridge to mitsuba-blender: a real checkout, and a stand-in for the rewrite of 2026."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import addon_utils
import pytest

from addon.rendered_scenes import assert_alike, baked_material, material, render_file
from puresample.runtime.devices import select_variant
from puresample_blender import bridge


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
    assert [text.count('type="puresample"') for text in texts] == [2, 0, 2]
    theirs, ours = (render_file(tmp_path / by / "scene.xml", 1024) for by in ("bridged", "ours"))
    assert_alike(theirs, ours, brightness=0.01, pattern=0.03)


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Enables an add-on that has the rewrite's name and its function for materials."""
    package = tmp_path / "mitsuba_blender"
    (package / "convert" / "export").mkdir(parents=True)
    (package / "convert" / "export" / "materials.py").write_text(
        "def convert_material(export_ctx, b_mat): return 'theirs'"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def enable(version):
        (package / "__init__.py").write_text(
            f"bl_info = {{'name': 'Mitsuba Blender', 'version': {version}, 'blender': (4, 2, 0)}}\n"
            "from .convert.export import materials\n"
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


def export_context(folder, render):
    logged = []
    return SimpleNamespace(
        directory=str(folder), render=render, logged=logged, log=lambda text, _: logged.append(text)
    )


def test_rewrite_gets_a_bsdf_that_its_engine_can_load(stand_in, mi, tmp_path):
    materials = stand_in((0, 5, 0))
    context = export_context(tmp_path, render=True)
    assert materials.convert_material(context, material()) == "theirs"
    converted = materials.convert_material(context, baked_material())
    converted["bsdf"]["bsdf"]["filename"] = str(tmp_path / converted["bsdf"]["bsdf"]["filename"])
    assert "PureSample" in str(mi.load_dict(converted["bsdf"]))
    assert converted["emitter"] is None


def test_rewrite_in_a_scalar_variant_exports_but_does_not_render_our_bsdf(stand_in, mi, tmp_path):
    materials, baked = stand_in((0, 5, 0)), baked_material()
    mi.set_variant("scalar_rgb")
    converted = materials.convert_material(export_context(tmp_path, render=False), baked)
    config = mi.parser.ParserConfig(mi.variant())
    state = mi.parser.parse_dict(config, {"type": "scene", "mat": converted["bsdf"]})
    assert '<bsdf type="puresample"' in mi.parser.write_string(state)
    context = export_context(tmp_path, render=True)
    assert materials.convert_material(context, baked) == "theirs"
    assert "llvm_ad_rgb" in context.logged[0]


def test_disabling_us_restores_their_function(stand_in):
    materials = stand_in((0, 5, 0))
    original = materials.convert_material.__wrapped__
    bridge.unregister()
    assert materials.convert_material is original
    assert not hasattr(addon_utils.enable, "__wrapped__")
    bridge.register()
    assert materials.convert_material.__wrapped__ is original


def test_unknown_version_is_named_once_and_left_alone(stand_in, capsys):
    materials = stand_in((7, 1, 0))
    bridge.unregister()
    bridge.register()
    assert capsys.readouterr().out.count("mitsuba-blender 7.1.0") == 1
    assert not hasattr(materials.convert_material, "__wrapped__")
