"""The geometry of an exported tile is what Blender would render, however it was made."""

import bmesh
import bpy
import numpy as np
import pytest

from addon.modelled_tiles import (
    SQUARE,
    Exported,
    add_floor,
    add_mesh,
    add_object,
    add_wedge,
    assert_same_geometry,
    assert_warned,
    scatter,
)
from addon.rendered_scenes import add_world, material, render_with, set_up
from puresample import PureSampleError
from puresample.sources.base import Fate
from puresample_blender.translate import tile_bounds

WHITE = {"Color": (1, 1, 1, 1)}


def bounds(obj):
    return tile_bounds(obj, bpy.context.evaluated_depsgraph_get())


def realised(tile):
    """A twin of `tile` that is one plain mesh, from what the viewport shows."""
    vertices, faces = [], []
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        owner, mesh = (instance.parent or instance.object).original, instance.object.data
        if instance.object.type == "MESH" and owner in (tile, *tile.children_recursive):
            faces += [[len(vertices) + i for i in t.vertices] for t in mesh.loop_triangles]
            vertices += [instance.matrix_world @ vertex.co for vertex in mesh.vertices]
    twin = add_mesh(vertices, faces, name="Twin")
    twin["puresample_tile"] = bounds(tile)
    return twin


def test_modifiers_have_their_render_settings():
    tile = add_wedge()
    subdivision = tile.modifiers.new("Smooth", "SUBSURF")
    subdivision.levels, subdivision.render_levels = 0, 2
    tile.modifiers.new("Only in the viewport", "SOLIDIFY").show_render = False
    tile.modifiers.new("Only in the render", "ARRAY").show_viewport = False
    assert len(Exported(tile).triangles()) == 4 * 3 * 4 * 2 * 2


def test_nested_instances_of_geometry_nodes_stay_instances():
    tile = add_floor()
    scatter(tile, count=3, nested=4)
    exported = Exported(tile)
    assert sorted(len(exported.instances(part)) for part in exported.parts) == [1, 12]
    assert_same_geometry(exported, Exported(realised(tile)))


def test_particles_stay_instances():
    tile, grain = add_floor(), add_wedge(name="Grain")
    settings = tile.modifiers.new("Grains", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.hair_length = "HAIR", 20, 1
    settings.render_type, settings.instance_object = "OBJECT", grain
    exported = Exported(tile)
    assert sorted(len(exported.instances(part)) for part in exported.parts) == [1, 20]
    assert_same_geometry(exported, Exported(realised(tile)))


def test_collection_instances_stay_instances():
    collection = bpy.data.collections.new("Grains")
    grain = add_wedge(name="Grain", scale=0.25)
    bpy.context.scene.collection.objects.unlink(grain)
    collection.objects.link(grain)
    tile = add_floor()
    for x in (0.1, 0.6):
        empty = add_object(None, "Instancer", tile)
        empty.instance_type, empty.instance_collection = "COLLECTION", collection
        empty.location, empty.rotation_euler = (x, 0.3, 0), (0, 0, x)
    exported = Exported(tile)
    assert sorted(len(exported.instances(part)) for part in exported.parts) == [1, 2]
    assert_same_geometry(exported, Exported(realised(tile)))


@pytest.mark.parametrize("kind", ["CURVE", "FONT"])
def test_curves_and_text_come_once(kind):
    data = bpy.data.curves.new("Thread", kind)
    if kind == "FONT":
        data.body, data.resolution_u = "F", 2
    else:
        spline = data.splines.new("POLY")
        spline.points.add(1)
        spline.points[1].co, data.bevel_depth, data.dimensions = (1, 1, 0, 1), 0.1, "3D"
    tile = add_object(data)
    assert_same_geometry(Exported(tile), Exported(realised(tile)))


@pytest.mark.parametrize("kind", ["curves", "particle hair", "points"])
def test_hair_and_points_cover_what_they_cover_in_cycles(kind):
    tile = add_floor(material(**WHITE))
    black = material(Color=(0, 0, 0, 1))
    if kind == "particle hair":
        tile.data.materials.append(black)
        settings = tile.modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
        settings.type, settings.count, settings.material = "HAIR", 60, 2
        settings.use_advanced_hair, settings.normal_factor = True, 0
        settings.object_align_factor = (0.05, 0, 0.02)
        settings.radius_scale, settings.tip_radius = 0.02, 0.5
    elif kind == "curves":
        scatter(add_object(bpy.data.hair_curves.new("Hair"), "Hair", tile), 30, 0, kind, black)
    else:
        scatter(tile, 30, 0, kind, black)
    tile["puresample_tile"] = (0, 0, 1, 1)
    ours = Exported(tile).triangles()
    scene = set_up(64, 64, 4, location=(0.5, 0.5, 3))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1
    scene.cycles.pixel_filter_type, scene.cycles_curves.shape = "BOX", "THICK"
    add_world()

    def shadow():
        tile.data.materials[0] = material("Emission")
        return 1 - render_with("CYCLES")[..., 0]

    theirs = shadow()
    for obj in (tile, *tile.children):
        obj.modifiers.clear()
    floor = ours[np.ptp(ours[..., :2], axis=1).min(axis=1).argmax()]
    ours[..., 2] -= floor[0, 2]
    ours = ours[np.ptp(ours[..., 2], axis=1) > 0]
    add_mesh(ours.reshape(-1, 3), np.arange(len(ours) * 3).reshape(-1, 3).tolist(), black)
    assert theirs.mean() > 0.05
    assert np.abs(shadow() - theirs).mean() < 0.15 * theirs.mean()


def test_children_belong_to_the_tile_unless_the_render_hides_them():
    tile = add_floor()
    child = add_wedge(parent=tile, scale=0.5)
    add_wedge(parent=child, scale=0.25).hide_viewport = True
    add_wedge(parent=tile).hide_render = True
    add_wedge(name="Bystander")
    assert len(Exported(tile).triangles()) == 2 + 4 + 4


def test_an_empty_can_hold_a_tile():
    holder = add_object(None)
    add_wedge(parent=holder).location = (3, 4, 5)
    assert_same_geometry(Exported(holder), Exported(add_wedge()))


def test_a_tile_that_is_kept_out_of_the_render_is_still_baked():
    tile = add_floor()
    child = add_wedge(parent=tile)
    tile.hide_render = child.hide_render = True
    assert len(Exported(tile).triangles()) == 6
    assert tile.hide_render and child.hide_render


def test_edit_mode_gives_the_mesh_as_it_is_being_edited():
    tile = bpy.context.view_layer.objects.active = add_wedge(scale=(1, 1, 3))
    twin = add_wedge()
    for obj in (tile, twin):
        obj.modifiers.new("Smooth", "SUBSURF").show_in_editmode = False
    bpy.ops.object.mode_set(mode="EDIT")
    max(bmesh.from_edit_mesh(tile.data).verts, key=lambda vertex: vertex.co.z).co.z = 0.5
    assert Exported(tile).fingerprint == Exported(twin).fingerprint
    assert tile.mode == "EDIT"


PLACEMENTS = {
    "moved": {"location": (3, -7, 2)},
    "far away": {"location": (4e6, -9e6, 1e5)},
    "turned": {"rotation_euler": (0.4, 2.0, -1.1)},
    "micrometres": {"scale": (1e-6, 1e-6, 1e-6)},
    "kilometres": {"scale": (1e3, 1e3, 1e3)},
    "mirrored": {"scale": (-1, 1, 1)},
    "inside out": {"scale": (-2, -2, -2)},
}


def add_family():
    tile = add_wedge()
    child = add_wedge(parent=tile, scale=0.25)
    child.location, child.rotation_euler, child.scale = (0.5, 0.25, 0.5), (0, 0, 1), (1, -1, 2)
    return tile


@pytest.mark.parametrize("name", PLACEMENTS)
def test_placing_a_tile_changes_nothing(name):
    tile = add_family()
    for key, value in PLACEMENTS[name].items():
        setattr(tile, key, value)
    assert_same_geometry(Exported(tile), Exported(add_family()))


@pytest.mark.parametrize("scale", [(2, 1, 0.5), (-2, 1, 3), (1e-6,) * 3, (1e3,) * 3])
def test_a_scaled_object_equals_a_scaled_mesh(scale):
    tile = add_wedge()
    tile.scale = scale
    twin = Exported(add_wedge(scale=np.abs(scale)))
    assert_same_geometry(Exported(tile), twin)
    assert max(twin.recipe["tile"]) == 1
    assert bounds(tile) == pytest.approx((0, 0, 1, 1))


def test_a_mirrored_child_keeps_its_outside():
    corners = Exported(add_family()).triangles()
    assert (np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] > 0).all()


def test_instances_that_blender_rounds_are_warned_about():
    tile = add_floor()
    scatter(tile, count=3)
    tile.location.x = 1e6
    assert_warned(Exported(tile), "Tile", "far from the origin")


@pytest.mark.parametrize("joined", [False, True])
def test_parts_that_cross_the_edge_of_the_floor_wrap_round(joined):
    tile = add_floor(material(**WHITE))
    patch = np.array(SQUARE) / 2 + (0.75, 0.25, 0.001)
    child = add_mesh(patch, [(0, 1, 2, 3)], material(Color=(0, 0, 0, 1)), parent=tile)
    if joined:
        with bpy.context.temp_override(active_object=tile, selected_editable_objects=[tile, child]):
            bpy.ops.object.join()
    assert bounds(tile) == (0, 0, 1, 1)
    expected = np.ones((4, 4))
    expected[1:3, [0, 3]] = 0
    np.testing.assert_allclose(Exported(tile).picture(4, 16)[..., 0], expected, atol=0.1)


def test_without_a_floor_the_tile_holds_everything():
    tile = add_wedge()
    add_wedge(parent=tile).location.x = 1.5
    assert bounds(tile) == (0, 0, 2.5, 1)


def test_a_custom_property_sets_the_tile():
    tile = add_floor()
    tile["puresample_tile"], tile.scale = (0.25, 0, 0.75, 1), (4, 1, 1)
    assert bounds(tile) == (0.25, 0, 0.75, 1)
    exported = Exported(tile)
    assert exported.recipe["tile"] == [0, 0, 1, 0.5]
    assert exported.triangles()[..., 0].min() == -0.5


def test_no_light_leaks_through_edges_that_do_not_match():
    ramp = [(0, 0, 0), (1, 0, 0.4), (1, 1, 0.6), (0, 1, 0.1)]
    exported = Exported(add_mesh(ramp, [(0, 1, 2, 3)], material(**WHITE)))
    np.testing.assert_allclose(exported.albedo(theta=1.2), 1, atol=0.002)


def test_light_that_falls_through_gaps_is_counted():
    tile = add_floor()
    tile["puresample_tile"] = (0, 0, 4, 1)
    assert Exported(tile).walk().fates[Fate.FELL_THROUGH] == pytest.approx(0.75, abs=0.01)


def test_an_untidy_mesh_reflects_like_a_tidy_one():
    vertices = [*SQUARE, (0.5, 0.5, 0), (0.5, 0, 0), (9, 9, 9), (0.25, 0, 0)]
    concave, flipped, degenerate = (0, 4, 1, 2, 3), (0, 4, 5), (0, 7, 5)
    tile = add_mesh(vertices, [concave, flipped, (5, 1, 4), degenerate], material(Color=(0.5,) * 4))
    tile.data.polygons[1].use_smooth = True
    exported = Exported(tile)
    assert exported.recipe["tile"] == [0, 0, 1, 1]
    np.testing.assert_allclose(exported.picture(7), 0.5, atol=1e-4)


def test_smooth_and_sharp_faces_keep_their_normals():
    tile = add_wedge()
    tile.data.polygons.foreach_set("use_smooth", [True, True, False, False])
    exported = Exported(tile)
    mesh = exported.mesh(exported.parts[0])
    expected = [normal.vector for normal in tile.data.corner_normals]
    np.testing.assert_allclose(mesh.attributes["normal"][mesh.faces.ravel()], expected, atol=1e-6)


def with_nan():
    tile = add_wedge()
    tile.data.vertices[4].co.z = float("nan")
    return tile


def with_rectangle(value):
    tile = add_floor()
    tile["puresample_tile"] = value
    return tile


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: add_mesh([], []), "no faces"),
        (lambda: add_mesh(SQUARE, []), "no faces"),
        (lambda: add_object(None), "no faces"),
        (lambda: add_wedge(scale=(1, 0, 1)), "no area"),
        (lambda: add_wedge(scale=0), "no area"),
        (lambda: add_mesh([(0, 0, 0), (1, 1, 0), (2, 2, 0)], [(0, 1, 2)]), "zero area"),
        (with_nan, "NaN"),
        (lambda: add_object(bpy.data.lights.new("Lamp", "SUN")), "is a light"),
        (lambda: add_object(bpy.data.cameras.new("Camera")), "is a camera"),
        (lambda: with_rectangle((0, 0, 0, 1)), "four numbers"),
        (lambda: with_rectangle("wide"), "four numbers"),
        (lambda: with_rectangle(2.0), "four numbers"),
    ],
)
def test_what_is_no_tile_is_refused_by_name(make, words):
    with pytest.raises(PureSampleError, match=f'"Tile".*{words}'):
        Exported(make())
    assert len(bpy.data.scenes) == 1
