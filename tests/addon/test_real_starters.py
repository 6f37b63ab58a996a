import bpy
import numpy as np
import pytest

from puresample_blender.starters.furnishings import FURNISHINGS
from puresample_blender.starters.shapes import relief
from puresample_blender.starters.surfaces import SURFACES
from puresample_blender.translate import tile_bounds

REAL = FURNISHINGS | SURFACES


@pytest.mark.parametrize("name", REAL)
def test_a_starter_has_its_size_and_uses_every_material(name):
    assert getattr(bpy.ops.puresample, f"add_{name}")() == {"FINISHED"}
    tile = bpy.context.active_object
    bounds = tile_bounds(tile, bpy.context.evaluated_depsgraph_get())
    assert bounds == pytest.approx((-0.5, -0.5, 0.5, 0.5))
    slots = np.empty(len(tile.data.polygons), np.int32)
    tile.data.polygons.foreach_get("material_index", slots)
    assert set(slots) == set(range(len(tile.data.materials)))
    assert tile.puresample.size == pytest.approx(REAL[name].size)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_ends_of_every_range_give_sound_faces(name, end):
    parameters = {key: getattr(each, end) for key, each in REAL[name].shape.items()}
    if "count" in parameters:
        parameters["count"] = min(parameters["count"], 100)
    for shape in REAL[name].build(**parameters):
        a, b, c, d = shape.vertices[shape.faces.T[:4]]
        assert (np.linalg.norm(np.cross(c - a, d - b), axis=1) > 0).all()
        assert shape.normals is None or (np.linalg.norm(shape.normals, axis=1) > 0).all()


def test_a_relief_has_the_normals_of_its_heights_up_to_the_tiles_edge():
    y, x = np.meshgrid(np.arange(60) / 60, np.arange(90) / 90, indexing="ij")
    shape = relief(0.05 * np.sin(2 * np.pi * (x + 2 * y)))
    phases = 2 * np.pi * (shape.vertices[:, :2] + 0.5) @ (1, 2)
    assert shape.vertices[:, 2] == pytest.approx(0.05 * np.sin(phases))
    slopes = -shape.normals[:, :2] / shape.normals[:, 2:]
    assert slopes == pytest.approx(0.1 * np.pi * np.outer(np.cos(phases), (1, 2)), abs=0.01)
