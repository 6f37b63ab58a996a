"""Flyaway hairs."""

import bpy
import numpy as np
import pytest

from addon.rendered_scenes import (
    add_plane,
    add_world,
    baked_material,
    render_export,
    render_with,
    set_up,
)
from puresample_blender import storage
from puresample_blender.fuzz.hairs import set_input
from puresample_blender.translate.meshes import read_array


def fuzzy(size=0.05, model="flow", **placement):
    cloth = add_plane(baked_material(model=model), size=size)
    for name, value in placement.items():
        setattr(cloth, name, value)
    bpy.ops.puresample.add_fuzz()
    return cloth


def hairs(cloth):
    """Their points in the world, [hair, point, 3], as the viewport has them."""
    cloth.update_tag()
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.is_instance:
            points = read_array(instance.object.data.vertices, "co", 3)
            matrix = np.array(instance.matrix_world)
            return (points @ matrix[:3, :3].T + matrix[:3, 3]).reshape(-1, 5, 2, 3).mean(2)
    raise AssertionError("There are no hairs.")


@pytest.mark.parametrize(("size", "scale", "metres"), [(0.1, 1, 1), (2, 0.05, 1), (10, 1, 0.01)])
def test_hairs_have_their_real_size_and_number(size, scale, metres):
    bpy.context.scene.unit_settings.scale_length = metres
    points = hairs(fuzzy(size, scale=(scale,) * 3)) * metres
    lengths = np.linalg.norm(np.diff(points, axis=1), axis=-1).sum(1)
    assert np.median(lengths) == pytest.approx(0.003, rel=0.3)
    # The viewport shows a tenth of 30 hairs on each square centimetre.
    assert len(points) == pytest.approx(300, rel=0.15)


def test_their_count_has_a_cap_and_adding_twice_adds_none():
    cloth = fuzzy(size=30)
    bpy.ops.puresample.add_fuzz()
    assert len(cloth.modifiers) == 1 and len(hairs(cloth)) == pytest.approx(15_000, rel=0.05)


def test_they_follow_a_deforming_mesh():
    cloth = fuzzy(size=0.1)
    before = hairs(cloth)[:, 0]
    cloth.shape_key_add()
    key = cloth.shape_key_add()
    key.value = 1
    for point in key.data:
        point.co = (2 * point.co.x, point.co.y, point.co.y)
    np.testing.assert_allclose(hairs(cloth)[:, 0], before[:, [0, 1, 1]] * (2, 1, 1), atol=1e-5)


@pytest.mark.parametrize("render", [lambda: render_with("CYCLES"), render_export])
def test_they_stand_out_of_the_outline_in_the_dyes_of_the_cloth(render):
    scene = set_up(32, 32, samples=16, location=(0, -0.2, 0.002))
    scene.camera.rotation_euler, scene.camera.data.clip_start = (np.pi / 2, 0, 0), 0.01
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 0.003
    add_world()
    cloth = fuzzy(model="weave")
    set_input(cloth.modifiers[0], "Thickness", 1e-4)
    for name in ("warp", "weft"):
        storage.find_group_node(cloth.active_material).inputs[name].default_value = (0, 0.9, 0, 1)
    red, green, blue = render()[..., :3].mean((0, 1))
    assert red == pytest.approx(blue, abs=0.01) and red < 0.9 and green > red + 0.03


def test_an_object_without_a_baked_material_is_refused():
    cloth = add_plane()
    with pytest.raises(RuntimeError, match="wears a PureSample material"):
        bpy.ops.puresample.add_fuzz()
    assert not cloth.modifiers
