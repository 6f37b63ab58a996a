"""A command replaces only its own earlier output, and a named file that is not an input."""

import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import puresample
import stored_materials
from puresample import baking
from puresample.cli import main
from puresample.library import entries
from puresample.material import read_material, write_material

SCENE = """<scene version="3.0.0"><path value="../maps"/><include filename="part.xml"/>
<sensor type="perspective"/></scene>"""
PART = """<scene version="3.0.0"><default name="sky" value="sky"/>
<emitter type="envmap"><string name="filename" value="$sky.png"/></emitter></scene>"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Bakes give a stored material at once, with the source's name and fingerprint."""

    def bake(source, settings, *_):
        warnings.warn("Light fell through.", puresample.PureSampleWarning, stacklevel=1)
        header = baking.blank_header(source, settings)
        return stored_materials.load("mixture").with_header(
            source=header.source, settings=header.settings, generator=header.generator
        )

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(baking, "bake", bake)
    monkeypatch.setattr(entries, "thumbnail", lambda m: m.header.source.fingerprint.encode())


def run(command):
    return main(command.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def recipe(folder, alpha):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "recipe.toml").write_text(f'source = "microfacet"\nalpha = {alpha}')


def library():
    paths = Path("lib").glob("*.puresample")
    return {path.stem: read_material(path).header.source.fingerprint for path in paths}


@pytest.fixture
def inputs():
    Path("maps").mkdir()
    for name in ("height.png", "maps/sky.png"):
        Image.fromarray(np.tile(np.uint8([0, 99, 255, 99]), (8, 2))).save(name)
    Path("tile.toml").write_text('source = "heightfield"\nfile = "height.png"')
    Path("red.mtl").write_text("newmtl red\nKd 0.8 0.1 0.1\n")
    Path("a.obj").write_text("mtllib red.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0.1\nusemtl red\nf 1 2 3\n")
    Path("scenes").mkdir()
    Path("scenes/scene.xml").write_text(SCENE)
    Path("scenes/part.xml").write_text(PART)
    shutil.copy(stored_materials.path("mixture"), "m.puresample")
    for suffix in ("png", "html", "glb", "bsdf"):
        Path(f"link.{suffix}").hardlink_to("m.puresample")


@pytest.mark.parametrize(
    "command",
    [
        "bake tile.toml -o maps/../height.png",
        "bake a.obj -o red.mtl",
        "render scenes/scene.xml -o maps/sky.png",
        "preview m.puresample -o link.png",
        "report m.puresample -o link.html",
        "export m.puresample -o link.glb",
        "export m.puresample -o link.bsdf",
        "export m.puresample -o .",
    ],
)
def test_an_input_is_not_replaced(command, inputs, capsys):
    before = contents()
    assert run(command) == 1
    assert "would replace" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.filterwarnings("ignore::puresample.PureSampleWarning")
def test_a_script_does_not_save_over_what_it_baked(inputs):
    with pytest.raises(puresample.PureSampleError, match="would replace"):
        puresample.bake("tile.toml").save("height.png")


def test_maps_replace_only_their_own_unchanged_export():
    def export(name, fingerprint):
        material = stored_materials.load("mixture")
        source = replace(material.header.source, fingerprint=fingerprint)
        write_material(material.with_header(source=source), name)
        return run(f"export {name} -o maps --effort=0.01")

    assert export("silk", "first") == 0
    assert export("wool", "other") == 1
    assert export("silk", "edited") == 0
    # Release 0.2 wrote none of these.
    facts = json.loads(Path("maps/maps.json").read_text())
    older = {k: v for k, v in facts.items() if k not in ("digests", "places", "fingerprint")}
    ours = Path("maps/roughness.png").read_bytes()
    for written in (facts, older):
        Path("maps/maps.json").write_text(json.dumps(written))
        Image.new("L", (4, 4), 255).save("maps/roughness.png")
        assert export("silk", "edited") == 1
    Path("maps/roughness.png").write_bytes(ours)
    assert export("silk", "edited") == 0


@pytest.mark.parametrize("wool", [0.2, 0.3], ids=["a copy", "another"])
def test_sources_of_one_name_keep_their_own_materials(wool):
    recipe("silk", 0.2), recipe("wool", wool)
    assert run("bake silk/recipe.toml -o lib/") == run("bake wool/recipe.toml -o lib/") == 0
    before = library()
    assert before.keys() == {"recipe", "wool-recipe"}
    recipe("wool", 0.4)
    assert run("bake wool/recipe.toml silk/../silk/recipe.toml -o lib/") == 0
    after = library()
    assert after.keys() == before.keys()
    assert after["recipe"] == before["recipe"] and after["wool-recipe"] != before["wool-recipe"]


def test_a_library_without_records_or_with_a_moved_source_is_recognised(capsys):
    recipe("silk", 0.2)
    run("bake silk/recipe.toml -o lib/")
    shutil.rmtree("lib/.records")
    run("bake silk/recipe.toml -o lib/")
    Path("silk").rename("satin")
    run("bake satin/recipe.toml -o lib/")
    assert capsys.readouterr().out.count("Up to date: 1") == 2
    recipe("satin", 0.3)
    run("bake satin/recipe.toml -o lib/")
    assert library() == {"recipe": Path("lib/thumbnails/recipe.jpg").read_text()}


@pytest.mark.parametrize("name", ["recipe.puresample", "thumbnails/recipe.jpg"])
def test_a_library_leaves_the_files_of_others(name):
    recipe("silk", 0.2)
    Path("lib/thumbnails").mkdir(parents=True)
    Path("lib", name).write_text("mine")
    assert run("bake silk/recipe.toml -o lib/") == 0
    assert Path("lib", name).read_text() == "mine"
    assert Path("lib/silk-recipe.puresample").is_file()


def test_a_skipped_source_keeps_its_warnings(capsys):
    Path("a.obj").write_text("mtllib lost.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0.1\nusemtl a\nf 1 2 3\n")
    recipe("silk", 0.2)
    for _ in range(2):
        assert run("bake a.obj -o lib/") == 0
        said = capsys.readouterr()
        assert said.err.count("a: Light fell through") == 1 and "lost.mtl" in said.err
    assert "Up to date: 1" in said.out
    run("bake silk/recipe.toml -o lib/")
    assert "lost.mtl" in Path("lib/index.html").read_text(encoding="utf-8")
