import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from addon.modelled_tiles import Exported
from benchmarks.goniometer import add_sky, new_scene, render, repeat_tile
from puresample.measure.lobes import View, walk_lobe
from puresample_blender.starters import add_starter
from puresample_blender.starters.fabrics import FABRICS
from puresample_blender.starters.weaving import Threads, interlace, twill
from puresample_blender.starters.yarn import Thread, Yarn, spin
from puresample_blender.translate import tile_bounds


def build(name, **parameters):
    starter = FABRICS[name]
    return starter.build(
        **{key: value.default for key, value in starter.shape.items()} | parameters
    )


def wavy_thread(width=0.1, height=0.06):
    x = np.arange(60) / 60
    points = np.column_stack([x, 0.02 * np.cos(2 * np.pi * x), 0.03 * np.sin(4 * np.pi * x)])
    return Thread(points, np.array([1, 0, 0]), np.full(60, width), np.full(60, height), 0)


@given(
    st.builds(
        Yarn,
        fibres=st.sampled_from([0, 5, 12]),
        plies=st.integers(1, 4),
        twist=st.floats(-0.8, 0.8),
        disorder=st.floats(0, 1),
    )
)
def test_every_fibre_that_leaves_the_tile_comes_back_in(yarn):
    for shape in spin(yarn, wavy_thread(), np.random.default_rng(0)):
        # The open ends of the tubes: the corners that only two faces share.
        is_end = np.bincount(shape.faces.ravel()) == 2
        ends = np.hstack([shape.vertices, shape.normals])[is_end]
        starts, finishes = ends[ends[:, 0] < 0.5], ends[ends[:, 0] > 0.5] - np.eye(6)[0]
        assert len(starts) == len(finishes) > 0
        assert np.abs(starts[:, None] - finishes).max(-1).min(-1).max() < 1e-6


@pytest.mark.parametrize("twist", [-0.5, 0.0, 0.3])
def test_fibres_slant_by_the_twist_and_stay_in_the_yarn(twist):
    x = np.arange(200)[:, None] / 200 * [1, 0, 0]
    thread = Thread(x, np.array([1, 0, 0]), np.full(200, 0.05), np.full(200, 0.05), 0)
    shape = spin(Yarn(60, twist=twist, disorder=0), thread, np.random.default_rng(0))[0]
    centres = shape.vertices.reshape(60, 201, -1, 3).mean(2)
    on_top = centres[:, :-1, 2] > 0.023
    ahead = np.diff(centres, axis=1)[on_top]
    # Seen from above along +X, a right-handed (Z) helix crosses towards −Y.
    assert np.arctan2(-ahead[:, 1], ahead[:, 0]).mean() == pytest.approx(twist, abs=0.03)
    assert np.hypot(*shape.vertices[:, 1:].T).max() == pytest.approx(0.025, rel=0.02)


def test_flyaways_stand_out_of_the_yarn():
    def reach(flyaways):
        shapes = spin(Yarn(flyaways=flyaways), wavy_thread(), np.random.default_rng(0))
        return max(np.abs(shape.vertices[:, 1]).max() for shape in shapes)

    assert reach(0) < 0.08 < 0.12 < reach(3)


@given(st.integers(1, 7), st.integers(1, 3), st.floats(0.1, 0.9))
def test_threads_touch_where_they_cross(over, under, crimp):
    count = over + under
    on_top = twill(count, over, under)
    warp, weft = Threads.alike(count, 1, 1, 0.5, 0), Threads.alike(count, 1.5, 1, 0.2, 1)
    threads = interlace(on_top, warp, weft, np.random.default_rng(0), warp_crimp=crimp, steps=3)
    levels = np.array([thread.points[::3, 2] for thread in threads]) * count
    assert levels[:count].T - levels[count:] == pytest.approx(np.where(on_top, 0.4, -0.4))


@pytest.mark.parametrize("name", FABRICS)
def test_a_fabric_has_its_size_and_settings(name):
    assert getattr(bpy.ops.puresample, f"add_{name}")() == {"FINISHED"}
    tile, length = bpy.context.active_object, FABRICS[name].length
    bounds = tile_bounds(tile, bpy.context.evaluated_depsgraph_get())
    assert bounds == pytest.approx((-0.5, -length / 2, 0.5, length / 2))
    slots = np.empty(len(tile.data.polygons), np.int32)
    tile.data.polygons.foreach_get("material_index", slots)
    assert set(slots) == set(range(len(tile.data.materials)))
    last = build(name)[-1]
    has_floor = len(last.faces) == 1
    if has_floor:
        assert FABRICS[name].finishes[last.slot].kind in ("matt", "metal")
        assert np.ptp(last.vertices, axis=0) == pytest.approx((1, length, 0))
    assert tile.puresample.transmission is not has_floor
    assert 0.5 < tile.puresample.size < 20


@pytest.mark.parametrize("name", FABRICS)
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_ends_of_every_range_give_sound_faces(name, end):
    shapes = build(name, **{key: getattr(each, end) for key, each in FABRICS[name].shape.items()})
    for shape in shapes:
        a, b, c, d = shape.vertices[shape.faces.T]
        assert (np.linalg.norm(np.cross(c - a, d - b), axis=1) > 0).all()
        assert shape.normals is None or np.allclose(np.linalg.norm(shape.normals, axis=1), 1)


@pytest.mark.parametrize("name", FABRICS)
def test_fibres_are_round_enough_for_walks_and_cycles_to_agree(name):
    """Each mends a smooth normal that contradicts its face in another way."""
    scene, tile = new_scene(48, 48, 24), add_starter(name)
    exported = Exported(tile)
    walked = walk_lobe(exported.source(), View(0), 2**16, 0, sheer=True).albedos.sum()
    repeat_tile(tile, (1, FABRICS[name].length), reach=6)
    scene.cycles.transmission_bounces, scene.camera.location.z = 64, 3
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 5
    add_sky()
    assert render().mean((0, 1)).sum() == pytest.approx(walked, rel=0.04)


def test_the_knits_face_shows_the_legs_of_its_stitches():
    cores = build("knit", plies=1, fuzz=0)[1::2]
    axis = cores[0].vertices.reshape(81, -1, 3).mean(1)
    ahead = np.abs(np.diff(axis, axis=0))
    highest, lowest = axis[:-1, 2].argmax(), axis[:-1, 2].argmin()
    assert ahead[highest, 1] > ahead[highest, 0] and ahead[lowest, 0] > ahead[lowest, 1]
