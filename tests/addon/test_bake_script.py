"""bake.py."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
import distributed
import numpy as np
import pytest

from addon.instant_bakes import plain
from puresample.material import read_material
from puresample_blender import baking, storage
from puresample_blender.command_line import main
from puresample_blender.starters import add_starter


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_starter("pyramids").name = "Tile é"
    bpy.ops.mesh.primitive_plane_add(size=9, location=(0, 0, 5))
    bpy.ops.object.light_add(type="SUN", rotation=(0.3, 0, 0))
    bpy.ops.object.camera_add(location=(0, 0, 6))
    bpy.context.scene.camera = bpy.context.object
    bpy.context.scene.render.resolution_x = bpy.context.scene.render.resolution_y = 8


@pytest.fixture
def baked_before(monkeypatch):
    monkeypatch.setattr(baking.tasks, "_earlier_bake", lambda key, output: plain())


def test_it_bakes_assigns_and_renders_on_one_core_with_nothing_installed(quick_bakes, capsys):
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("in.blend").absolute()))
    script = f"""
import os, runpy
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import bpy
bpy.ops.wm.open_mainfile(filepath=os.path.abspath("in.blend"))
try:
    runpy.run_path({str(Path(__file__).parents[2] / "bake.py")!r}, run_name="__main__")
except SystemExit as ending:
    os._exit(ending.code)  # See conftest.py on bpy 4.2.
"""
    bake = ["--object", "Tile é", "--output", "out.puresample", "--quality", "draft", "--seed", "3"]
    arguments = ["--", *bake, "--texture", "4", "--assign", "Plane", "--render", "out.exr"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, timeout=600)

    header = read_material("out.puresample").header
    assert (header.settings.seed, header.settings.texture) == (3, 4)
    red, _, blue, _ = np.reshape(bpy.data.images.load(os.path.abspath("out.exr")).pixels, (-1, 4)).T
    assert red.mean() > 1.3 * blue.mean() > 0, "the plane is gold, no longer grey"

    assert main([*bake, "--texture", "4"]) == 0
    assert "not baked again" in capsys.readouterr().out


def test_one_failure_does_not_stop_the_rest(baked_before, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(baking.tasks, "_preview", lambda *_: ())
    add_starter("grooves").name = "a/b"
    add_starter("scales").name = "A_b"
    arguments = ["--object", "Sun", "a/b", "Tyle", "A_b", "--output", ".", "--save", "out.blend"]
    assert main(arguments) == 1
    errors = capsys.readouterr().err
    assert "Sun" in errors
    assert 'no object "Tyle"' in errors
    assert len({path.name.lower() for path in tmp_path.glob("*.puresample")}) == 2
    with bpy.data.libraries.load(str(tmp_path / "out.blend"), assets_only=True) as (assets, _):
        assert sorted(assets.materials) == ["A_b Baked", "a/b Baked"]


def test_files_of_one_name_give_two_materials_and_a_missing_one_is_named(asked, tmp_path, capsys):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "tile.obj").touch()
    assert main(["--source", "a/tile.obj", "none.obj", "b/tile.obj", "--output", "."]) == 1
    assert "none.obj is not a file" in capsys.readouterr().err
    names = {path.stem for path in tmp_path.glob("*.puresample")}
    assert names == {material.name for material in bpy.data.materials if material.asset_data}
    assert len(names) == 2


def test_a_later_run_replaces_only_the_same_sources_material_and_file(asked, tmp_path):
    for folder in ("a", "b", "out"):
        Path(folder).mkdir()
    for path in ("a/tile.obj", "b/tile.obj", "out/tile.puresample"):
        Path(path).write_text("mine")
    for source, name in [("a", "tile_"), ("b", "tile__")] * 2:
        assert main(["--source", f"{source}/tile.obj", "--output", "out"]) == 0
        assert bpy.context.scene.puresample.material.name == name
    assert {path.stem for path in Path("out").glob("*.puresample")} == {"tile", "tile_", "tile__"}
    assert Path("out/tile.puresample").read_text() == "mine"
    for source, name in [("a", "tile"), ("b", "tile__")]:
        assert main(["--source", f"{source}/tile.obj"]) == 0
        assert bpy.context.scene.puresample.material.name == name


def test_tiles_of_one_name_in_two_files_keep_their_own_outputs(asked, tmp_path):
    for blend, size in (("a.blend", 1), ("b.blend", 2)):
        bpy.data.objects["Tile é"].scale.z = size
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / blend))
    for blend in ("a.blend", "b.blend", "a.blend", "b.blend", "saved.blend"):
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / blend))
        assert main(["--object", "Tile é", "--output", ".", "--save", "saved.blend"]) == 0
    assert {path.stem for path in tmp_path.glob("*.puresample")} == {"Tile é", "Tile é_"}


def test_an_output_that_the_recipe_reads_is_refused(capsys):
    mesh = "v 0 0 0\nv 1 0 0\nv 1 1 0\nf 1 2 3\n"
    Path("tile.obj").write_text(mesh)
    Path("tile.toml").write_text('source = "mesh"\nup = "z"\n[[part]]\nfile = "tile.obj"\n')
    for output in ("tile.obj", "tile.toml"):
        assert main(["--source", "tile.toml", "--output", output]) == 1
        assert "would replace the source" in capsys.readouterr().err
    assert Path("tile.obj").read_text() == mesh


def test_a_bake_outlives_an_output_that_cannot_be_written(asked, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("out").mkdir()
    monkeypatch.setattr(baking.results, "push_undo", lambda _: Path("out").rmdir())
    assert main(["--object", "Tile é", "--output", "out/a.puresample", "--save", "a.blend"]) == 1
    kept = capsys.readouterr().err.partition("The bake is kept as ")[2].splitlines()[0]
    assert read_material(kept).header.source.name == "Tile é"
    with bpy.data.libraries.load(str(tmp_path / "a.blend"), assets_only=True) as (assets, _):
        assert assets.materials == ["Tile é Baked"]


def test_a_cluster_bakes_what_is_due_and_one_failure_does_not_stop_it(quick_bakes, capsys):
    Path("bad.toml").write_text('source = "microfacet"\nalfa = 0.5\n')
    place = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, scheduler_kwargs=quiet, local_directory="dask", **place
    ) as dask:
        flags = ["--scheduler", dask.scheduler_address, "--quality", "draft", "--seed", "5"]
        bake = ["--object", "Sun", "Tile é", "--no-dyes", "--output", ".", *flags]
        assert main(bake) == 1
        assert any(dask.scheduler.task_prefixes)
        assert main(["--source", "bad.toml", *flags]) == 1
    header = read_material("Tile é.puresample").header
    assert (header.source.name, header.settings.seed, header.dyes) == ("Tile é", 5, ())
    assert header.albedo[0] > 1.3 * header.albedo[2], "it is gold"
    errors = capsys.readouterr().err
    assert all(text in errors for text in ("Sun", "alfa", "did not bake it"))
    assert "Unexpected" not in errors

    assert main(bake[:1] + bake[2:]) == 0
    assert "not baked again" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["-x", "--a b", "<&>\"'", "قماش"])
def test_any_name_can_be_given(baked_before, name):
    bpy.data.objects["Tile é"].name = name
    bpy.data.objects["Plane"].name = name + "2"
    assert main(["--object", name, "--assign", name + "2"]) == 0
    assert storage.find_group_node(bpy.data.objects[name + "2"].active_material)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--assign", "Plan"], '"Plane"'),
        (["--assign", "Sun"], "no surface"),
        (["Plane", "--assign", "Plane"], "single tile"),
        (["Plane", "--output", "a.puresample"], "is a folder"),
        (["--output", "none/a.puresample"], "does not exist"),
        (["--output", "a.blend"], "--save"),
        (["--save", "none/a.blend"], "does not exist"),
        (["--render", "a.doc"], ".png"),
        (["--texture", "99999"], "limit"),
        (["--assign", "Tile é"], "keeps its materials"),
        (["--set-scale"], "--assign"),
        (["--up", "y"], "--source"),
        (["--model", "flow", "--transmission"], "Only the Mixture"),
        (["--model", "meanflow", "--dyes"], "Only the Mixture"),
    ],
)
def test_bad_arguments_are_refused_before_baking(tmp_path, capsys, arguments, message):
    assert main(["--object", "Tile é", *arguments]) == 1
    [error] = [line for line in capsys.readouterr().err.splitlines() if line.startswith("error")]
    assert message in error
    assert "Unexpected" not in error
    assert not list(tmp_path.iterdir())
