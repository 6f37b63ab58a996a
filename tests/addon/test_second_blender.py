"""What Cycles bakes for a render is cached, is baked anew when it must be, and can be stopped."""

import shutil
import subprocess
from pathlib import Path

import bpy
import numpy as np
import pytest

from addon.rendered_scenes import (
    add_node,
    add_plane,
    add_world,
    material,
    output,
    set_up,
    show,
    wavy_image,
)
from puresample_blender.engine import render
from puresample_blender.scene.export import export_scene
from puresample_blender.translate import Cancelled, second_blender
from puresample_blender.translate.second_blender import SecondBlender


@pytest.fixture(autouse=True)
def empty_cache():
    shutil.rmtree(Path(bpy.app.tempdir, "puresample-cycles"), ignore_errors=True)


@pytest.fixture
def started(monkeypatch):
    """The processes that were started."""
    processes, start = [], subprocess.Popen

    def start_and_note(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start_and_note)
    return processes


def add_procedural_world():
    tree, background = add_world()
    tree.links.new(output(tree, "TexChecker"), background.inputs[0])
    return tree


def add_procedural_floor():
    surface = material()
    tree = surface.node_tree
    image = output(tree, "TexImage", 0, {"image": wavy_image(0, 1)})
    ramp = output(tree, "ValToRGB")
    tree.links.new(output(tree, "TexNoise", Vector=image), ramp.node.inputs[0])
    show(tree, add_node(tree, "BsdfDiffuse", Color=ramp))
    return add_plane(surface)


def export(folder, **options):
    """The warnings, and the names of the files, which tell their contents."""
    folder.mkdir(exist_ok=True)
    graph = bpy.context.evaluated_depsgraph_get()
    warnings = export_scene(bpy.context.scene, graph, folder / "scene.xml", **options)
    return warnings, sorted(path.name for path in folder.iterdir())


def test_one_blender_bakes_all_and_the_next_render_needs_none(started, tmp_path):
    set_up()
    add_procedural_world()
    floor = add_procedural_floor()
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {floor.active_material})
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (stored, loaded):
        loaded.materials = stored.materials
    add_plane(loaded.materials[0], size=2)
    first = export(tmp_path / "first")
    assert not first[0] and export(tmp_path / "second") == first
    assert len(started) == 1 and started[0].poll() is not None


def node(floor, name):
    return floor.active_material.node_tree.nodes[name]


def paint(floor):
    bpy.data.images["Waves"].pixels[0] = 0.123


def animate(floor):
    scale = node(floor, "Noise Texture").inputs["Scale"]
    for frame in (1, 2):
        scale.keyframe_insert("default_value", frame=frame)
        scale.default_value += 1
    bpy.context.scene.frame_set(2)


def place_in_the_world(floor):
    tree = floor.active_material.node_tree
    tree.links.new(output(tree, "NewGeometry", "Position"), node(floor, "Image Texture").inputs[0])


MATTERS = {
    "value": lambda f: setattr(node(f, "Noise Texture").inputs["Scale"], "default_value", 2),
    "setting": lambda f: setattr(node(f, "Noise Texture"), "noise_dimensions", "2D"),
    "ramp": lambda f: setattr(node(f, "Color Ramp").color_ramp.elements[0], "position", 0.2),
    "ramp's colour": lambda f: setattr(
        node(f, "Color Ramp").color_ramp.elements[0], "color", (1, 0, 0, 1)
    ),
    "muted node": lambda f: setattr(node(f, "Color Ramp"), "mute", True),
    "painting": paint,
    "animation": animate,
    "vertex": lambda f: setattr(f.data.vertices[0], "co", (-3, -2, 0)),
    "UV": lambda f: setattr(f.data.uv_layers[0].data[0], "uv", (0.1, 0.2)),
    "much nearer camera": lambda f: setattr(bpy.context.scene.camera, "location", (0, 0, 0.5)),
    "world": lambda f: setattr(
        bpy.context.scene.world.node_tree.nodes["Checker Texture"].inputs[1],
        "default_value",
        (1, 0, 0, 1),
    ),
}
DOES_NOT_MATTER = {
    "node's place": lambda f: setattr(node(f, "Noise Texture"), "location", (9, 9)),
    "other input": lambda f: setattr(node(f, "Diffuse BSDF.001").inputs[1], "default_value", 0.5),
    "frame": lambda f: bpy.context.scene.frame_set(7),
    "object's place": lambda f: setattr(f, "location", (0.1, 0, 0)),
    "camera": lambda f: setattr(bpy.context.scene.camera, "location", (0.2, 0, 6.1)),
}


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that were not in the cache. None of them runs."""
    missed = []

    def work(self, function, owner, input, arguments, result):
        missed.append(owner.name)
        result.parent.mkdir(exist_ok=True)
        np.save(result, np.ones((1, 2, 4, 3) if function.__name__ == "render_panoramas" else 3))

    monkeypatch.setattr(SecondBlender, "_work", work)
    set_up()
    return missed


@pytest.mark.parametrize("change", MATTERS | DOES_NOT_MATTER)
def test_only_a_change_that_matters_bakes_anew(change, jobs, tmp_path):
    add_procedural_world()
    floor = add_procedural_floor()
    export(tmp_path)
    assert len(jobs) == 2
    (MATTERS | DOES_NOT_MATTER)[change](floor)
    export(tmp_path)
    assert len(jobs) == 2 + (change in MATTERS)


def test_a_texture_of_the_world_position_is_baked_anew_when_its_object_moves(jobs, tmp_path):
    floor = add_procedural_floor()
    place_in_the_world(floor)
    for floor.location.x in (0, 0.1):
        export(tmp_path)
    assert len(jobs) == 2


def test_a_keyframed_value_is_baked_for_each_of_its_values(jobs, tmp_path):
    noise = node(add_procedural_floor(), "Noise Texture")
    value = output(noise.id_data, "Value")
    noise.id_data.links.new(value, noise.inputs["Scale"])
    for frame, value.default_value in ((1, 2), (2, 5)):
        value.keyframe_insert("default_value", frame=frame)
    for frame in (1, 2, 3):
        bpy.context.scene.frame_set(frame)
        export(tmp_path)
    assert len(jobs) == 2


def test_the_cache_keeps_to_its_size(jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(second_blender, "_CACHE_BYTES", 400)
    scale = node(add_procedural_floor(), "Noise Texture").inputs["Scale"]
    for scale.default_value in range(1, 6):
        export(tmp_path)
    assert len(list(Path(bpy.app.tempdir, "puresample-cycles").iterdir())) == 2


@pytest.mark.parametrize("add", [add_procedural_world, add_procedural_floor])
def test_cancelling_ends_the_second_blender_and_leaves_nothing(add, started, tmp_path):
    set_up()
    add()
    with pytest.raises(Cancelled):
        export(tmp_path, cancelled=lambda: True)
    assert started[0].poll() is not None
    assert not list(Path(bpy.app.tempdir, "puresample-cycles").iterdir())


def test_escape_during_the_bake_starts_no_render(started, monkeypatch):
    set_up()
    add_procedural_world()
    monkeypatch.setattr(
        render, "export_scene", lambda *a, **k: export_scene(*a, **k | {"cancelled": lambda: True})
    )
    bpy.context.scene.render.engine = "PURESAMPLE"
    bpy.ops.render.render()
    assert len(started) == 1 and started[0].poll() is not None


def test_a_second_blender_that_fails_is_a_warning(tmp_path, monkeypatch):
    set_up()
    add_procedural_world()
    add_procedural_floor()
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    (world, floor), _ = export(tmp_path)
    assert "Checker Texture" in world and "second Blender" in world
    assert "Noise Texture" in floor and "second Blender" in floor
