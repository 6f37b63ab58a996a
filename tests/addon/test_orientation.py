"""A tile with no symmetry lies the same way as geometry, in Mitsuba and in Cycles."""

import os
from functools import cache
from unittest import mock

import bpy
import numpy as np
import pytest

from addon.rendered_scenes import (
    add_lamp,
    add_plane,
    add_world,
    appended,
    material,
    render_export,
    render_with,
    set_up,
)
from puresample_blender import baking, storage

COLOURS = [(0.9, 0.1, 0.1), (0.1, 0.8, 0.1), (0.1, 0.1, 0.9), (0.8, 0.8, 0.1)]


def add_tile():
    """A low, lopsided pyramid on the square from -1 to 1, with a colour for each facet."""
    mesh = bpy.data.meshes.new("Tile")
    corners = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
    mesh.from_pydata([*corners, (0.4, -0.2, 0.15)], [], [(i, (i + 1) % 4, 4) for i in range(4)])
    for face, colour in zip(mesh.polygons, COLOURS, strict=True):
        mesh.materials.append(material("BsdfAnisotropic", Color=(*colour, 1), Roughness=0.5))
        face.material_index = face.index
    tile = bpy.data.objects.new("Tile", mesh)
    bpy.context.scene.collection.objects.link(tile)
    return tile


@cache
def baked(texture):
    tile = add_tile()
    with mock.patch.dict(os.environ, PURESAMPLE_EFFORT="0.4"):
        baking.bake_tile(
            tile,
            baking.BakeOptions(quality="draft", texture=texture, roughness=False),
            preview=False,
        )
        baking.queue.wait()
    data = storage.material_data(tile.puresample_baked)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return data


def blocks(image):
    return image[..., :3].reshape(8, 4, 8, 4, 3).mean((1, 3))


def distance(first, second):
    return np.abs(blocks(first) - blocks(second)).mean() / blocks(second).mean()


def assert_same_way_round(image, reference):
    error = distance(image, reference)
    assert error < 0.15
    turned = [np.rot90(each, turns) for each in (image, image[::-1]) for turns in range(4)]
    assert min(distance(other, reference) for other in turned[1:]) > 2 * error


def look_down():
    camera = set_up(samples=32).camera.data
    camera.type, camera.ortho_scale = "ORTHO", 2


@pytest.mark.parametrize("render", [render_export, lambda: render_with("CYCLES")])
def test_a_texture_lies_as_the_tile_does(render):
    data = baked(32)
    look_down()
    add_world()
    tile = add_tile()
    geometry = render_with("CYCLES")
    bpy.data.objects.remove(tile)
    add_plane(appended("Baked", data), size=2)
    image = render()
    assert_same_way_round(image, geometry)
    for shift in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        assert distance(np.roll(image, shift, (0, 1)), geometry) > distance(image, geometry)


def mirror_uvs(plane):
    for corner in plane.data.uv_layers[0].data:
        corner.uv.x = 1 - corner.uv.x


def place(**values):
    def change(plane):
        for name, value in values.items():
            storage.find_group_node(plane.active_material).inputs[name].default_value = value

    return change


CHANGES = {
    "as it is": lambda plane: None,
    "placed": place(Rotation=0.7, Scale=(1.3, 0.8, 1), Offset=(0.2, -0.1, 0)),
    "negative scale": place(Rotation=-0.4, Scale=(-1, 1, 1)),
    "mirrored UVs": mirror_uvs,
    "from behind": lambda plane: setattr(plane, "rotation_euler", (np.pi, 0, 0.3)),
    "mirrored object": lambda plane: setattr(plane, "scale", (-1, 1, 1)),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("texture", [0, 32])
def test_switching_engine_moves_no_highlight(texture, change):
    data = baked(texture)
    look_down()
    add_lamp("POINT", location=(0.3, 0.5, 1.2), shadow_soft_size=0)
    CHANGES[change](add_plane(appended("Baked", data), size=2.8))
    assert_same_way_round(render_with("CYCLES"), render_export())
