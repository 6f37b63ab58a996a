"""Convert, the way back, and what Blender's exporters and importers make of the result."""

import shutil
from functools import partial

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from addon.drawn_panels import draw
from addon.rendered_scenes import (
    add_lamp,
    add_plane,
    baked_material,
    material,
    render_with,
    set_up,
)
from puresample_blender import conversion, exporting, storage
from puresample_blender.nodes import dye_inputs
from puresample_blender.ui.panels import PURESAMPLE_PT_material


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Blender empties its temporary folder with each new file, so this keeps the exports."""
    folder, kept = tmp_path_factory.mktemp("maps"), {}

    def once(data, options, suffix):
        key = data, *options
        if key not in kept:
            path, summary = exporting.kept_export(data, options, suffix)
            kept[key] = shutil.copytree(path, folder / path.name), summary
        return kept[key]

    return once


@pytest.fixture(scope="module")
def gauze_file(addon, tmp_path_factory):
    """It is sheer, dyed and tinted, and lies turned, shifted, oblong and mirrored."""
    made, path = baked_material("gauze", "gauze"), tmp_path_factory.mktemp("gauze") / "gauze.blend"
    node = storage.find_group_node(made)
    dye_inputs(node)["warp"].default_value = (0.1, 0.2, 0.8, 1)
    given = {"Scale": (2, -1.3, 1), "Rotation": 0.5, "Offset": (0.1, 0.27, 0)}
    for name, value in (given | {"Tint": (1, 0.7, 1, 1)}).items():
        node.inputs[name].default_value = value
    bpy.data.libraries.write(str(path), {made})
    return path


@pytest.fixture
def gauze(gauze_file, exports, monkeypatch):
    monkeypatch.setenv("PURESAMPLE_EFFORT", "0.01")
    monkeypatch.setattr(conversion, "kept_export", exports)
    with bpy.data.libraries.load(str(gauze_file)) as (_, loaded):
        loaded.materials = ["gauze"]
    return loaded.materials[0]


def select(*objects):
    for obj in bpy.data.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def uvs(obj):
    return [[tuple(each.uv) for each in layer.data] for layer in obj.data.uv_layers]


def state():
    kinds = (bpy.data.meshes, bpy.data.materials, bpy.data.images)
    return [kind.keys() for kind in kinds], [
        (obj.data.name, obj.material_slots.keys(), uvs(obj), sorted(obj.data.attributes.keys()))
        for obj in bpy.data.objects
        if obj.type == "MESH"
    ]


def picture():
    return render_with("CYCLES")


def assert_alike(image, original):
    assert image.mean((0, 1)) == pytest.approx(original.mean((0, 1)), rel=0.1)
    assert np.corrcoef(image[..., 2].ravel(), original[..., 2].ravel())[0, 1] > 0.8


def look_from_afar():
    scene = set_up(samples=8, location=(0, 0, 30))
    scene.camera.data.lens, scene.render.film_transparent = 1000, True
    # The light is broad and from the front, since maps have no shadows and scatter none through.
    add_lamp("SUN", rotation=(0, 0, 0), angle=3)


@pytest.mark.parametrize("suffix", [".glb", ".usdc", ".fbx"])
def test_an_exporter_carries_the_look(gauze, tmp_path, suffix):
    with_maps = partial(bpy.ops.export_scene.fbx, path_mode="COPY", embed_textures=True)
    write, read = {
        ".glb": (bpy.ops.export_scene.gltf, bpy.ops.import_scene.gltf),
        ".usdc": (bpy.ops.wm.usd_export, bpy.ops.wm.usd_import),
        ".fbx": (with_maps, bpy.ops.import_scene.fbx),
    }[suffix]
    plane = add_plane(gauze, size=1)
    bpy.ops.puresample.convert()
    write(filepath=str(tmp_path / f"plane{suffix}"))
    bpy.ops.puresample.convert_back()
    look_from_afar()
    original = picture()
    bpy.data.objects.remove(plane)
    read(filepath=str(tmp_path / f"plane{suffix}"))
    trees = [obj.active_material.node_tree for obj in bpy.data.objects if obj.type == "MESH"]
    if any(link.to_socket.name == "Transmission Weight" for link in trees[0].links):
        assert suffix == ".usdc" and bpy.app.version > (5, 1)
        pytest.skip("This Blender imports USD's opacity as transmission.")
    assert_alike(picture(), original)


def test_gltf_needs_no_convert_and_no_uvs_and_leaves_the_scene_as_it_was(gauze, tmp_path):
    wall = add_plane(gauze, size=1, calc_uvs=False)
    wall.data.transform(Matrix.Rotation(np.pi / 2, 4, "Y"))
    wall.rotation_euler.y = -np.pi / 2
    twin = bpy.data.objects.new("twin", wall.data)
    before = state()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "wall.glb"), use_selection=True)
    assert state() == before
    look_from_afar()
    original = picture()
    bpy.data.batch_remove([wall, twin])
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "wall.glb"))
    assert_alike(picture(), original)


def test_each_wearer_keeps_its_own_size_and_the_others_stay(gauze, monkeypatch):
    first = add_plane(gauze)
    alike, larger, unselected = (first.copy() for _ in range(3))
    for obj in (alike, larger, unselected):
        bpy.context.collection.objects.link(obj)
    monkeypatch.setattr(conversion, "uv_factor", lambda _, obj: (3, 1) if obj == larger else (1, 1))
    (before,) = uvs(first)
    select(first, alike, larger)
    bpy.ops.puresample.convert()
    assert (uvs(unselected), unselected.active_material) == ([before], gauze)
    assert first.data == alike.data
    assert first.active_material == larger.active_material != gauze
    to_tile = exporting.NodeValues.of(storage.find_group_node(gauze)).to_tile
    expected = np.array([to_tile[:2] @ (3 * u, v, 1) for u, v in before])
    assert uvs(larger)[0] == pytest.approx(expected, abs=1e-5)


def test_the_way_back_survives_saving_and_other_slots_stay(gauze, tmp_path):
    bpy.ops.mesh.primitive_cube_add()
    cube, plain = bpy.context.object, material()
    for each in (plain, gauze, gauze):
        cube.data.materials.append(each)
    cube.data.polygons.foreach_set("material_index", [0, 1, 1, 2, 2, 2])
    gauze.use_fake_user = False
    before, (earlier,) = state(), uvs(cube)
    bpy.ops.puresample.convert()
    assert cube.material_slots.keys() == [plain.name, "gauze Maps", "gauze Maps"]
    assert [a == b for a, b in zip(*uvs(cube), earlier, strict=True)] == [True] * 4 + [False] * 20
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    assert all(image.packed_file for image in bpy.data.images)
    assert "puresample.convert_back" in draw(PURESAMPLE_PT_material)
    bpy.ops.puresample.convert_back()
    assert state() == before


def test_without_a_backend_nothing_changes(gauze, monkeypatch, tmp_path):
    monkeypatch.setattr(conversion, "kept_export", exporting.kept_export)
    storage.find_group_node(gauze).inputs["Tint"].default_value = (1, 1, 1, 1)
    monkeypatch.setenv("PURESAMPLE_PYTHON", str(tmp_path / "python"))
    add_plane(gauze)
    before = state()
    with pytest.raises(RuntimeError, match="does not exist"):
        bpy.ops.puresample.convert()
    assert bpy.ops.export_scene.gltf(filepath=str(tmp_path / "plane.glb")) == {"FINISHED"}
    assert state() == before


def test_what_wears_no_baked_material_is_refused():
    add_plane()
    with pytest.raises(RuntimeError, match="Select a mesh that wears"):
        bpy.ops.puresample.convert()
    with pytest.raises(RuntimeError, match="has been converted"):
        bpy.ops.puresample.convert_back()
