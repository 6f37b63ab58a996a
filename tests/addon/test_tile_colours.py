"""Hair, instances and points keep their colours, in tiles and in the engine. Cycles judges."""

import itertools

import bpy
import numpy as np
import pytest

from addon.modelled_tiles import SQUARE, Exported, add_floor, add_mesh, add_object, assert_warned
from addon.rendered_scenes import (
    add_node,
    add_world,
    material,
    output,
    render_export,
    render_with,
    set_up,
    show,
    waves,
)
from puresample.sources.mesh import source
from puresample_blender.scene import shapes
from puresample_blender.translate import parts, procedurals

SIZE = 16
RED, BLUE = (0.9, 0.1, 0.05, 1), (0.05, 0.2, 0.9, 1)
CENTRES = np.array([(x, y, 0.1) for x in (0.2, 0.5, 0.8) for y in (0.2, 0.5, 0.8)], "f")
COLOURS = np.random.default_rng(0).random((9, 4), np.float32)


def painted(paint):
    made = material()
    show(made.node_tree, add_node(made.node_tree, "BsdfDiffuse", Color=paint(made.node_tree)))
    return made


def mixed(kind, name):
    return lambda t: output(t, "MixRGB", Fac=output(t, kind, name), Color1=RED, Color2=BLUE)


def hue(kind, name):
    """Only Cycles works this node out."""
    return lambda t: output(t, "HueSaturation", Hue=output(t, kind, name), Color=RED)


def attribute(name, kind="GEOMETRY"):
    return lambda t: output(t, "Attribute", 0, {"attribute_name": name, "attribute_type": kind})


def tinted_image(tree):
    tint = attribute("tint", "INSTANCER")(tree)
    image = waves(tree, Vector=output(tree, "TexCoord", "Generated"))
    return output(tree, "MixRGB", Color1=image, Color2=tint)


def on_points(floor, surface, is_cloud=False, is_nested=False):
    mesh = bpy.data.meshes.new("Points")
    mesh.from_pydata(CENTRES.tolist(), [], [])
    mesh.attributes.new("tint", "FLOAT_COLOR", "POINT").data.foreach_set("color", COLOURS.ravel())
    pairs = COLOURS[:, :2].ravel()
    mesh.attributes.new("pair", "FLOAT2", "POINT").data.foreach_set("vector", pairs)
    ids = [7, 3, 3, 50, 2, 7, 7, 1, 0]
    mesh.attributes.new("id", "INT", "POINT").data.foreach_set("value", ids)
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")

    def node(kind, *geometry, **values):
        made = tree.nodes.new(kind if "Node" in kind else f"GeometryNode{kind}")
        sockets = [socket for socket in made.inputs if socket.type == "GEOMETRY"]
        for index, given in enumerate(geometry):
            tree.links.new(given, sockets[index % len(sockets)])
        for name, value in values.items():
            made.inputs[name].default_value = value
        return made.outputs[0] if made.outputs else None

    given = node("NodeGroupInput")
    if is_cloud:
        made = node("MeshToPoints", given, Radius=0.14)
    else:
        made = node("InstanceOnPoints", given, node("MeshCube", Size=(0.25, 0.25, 0.02)))
    if is_nested:
        speck = node("MeshCube", Size=(1e-3, 1e-3, 1e-3))
        speck = node("Transform", speck, Translation=(0.5, 0.5, 0.01))
        made = node("JoinGeometry", node("SetMaterial", made, Material=surface), speck)
        made = node("GeometryToInstance", made)
    else:
        made = node("SetMaterial", made, Material=surface)
    node("NodeGroupOutput", made)
    add_object(mesh, "Points", floor).modifiers.new("Scatter", "NODES").node_group = tree


def cloud(floor, surface):
    on_points(floor, surface, is_cloud=True)


def nested(floor, surface):
    on_points(floor, surface, is_nested=True)


def objects(floor, surface):
    mesh = bpy.data.meshes.new("Flake")
    mesh.from_pydata((np.subtract(SQUARE, (0.5, 0.5, 0)) / 4).tolist(), [], [(0, 1, 2, 3)])
    mesh.materials.append(surface)
    for centre, colour in zip(CENTRES, COLOURS, strict=True):
        flake = add_object(mesh, "Flake", floor)
        flake.location, flake.color, flake["tint"] = centre, colour, colour[:3].tolist()


def curves(floor, surface):
    hair = bpy.data.hair_curves.new("Hair")
    hair.add_curves([2] * 9)
    ends = [[(0.05, y, 0.1), (0.95, y, 0.15)] for y in np.linspace(0.1, 0.9, 9)]
    hair.position_data.foreach_set("vector", np.ravel(ends))
    hair.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", [0.04] * 18)
    roots = hair.attributes.new("surface_uv_coordinate", "FLOAT2", "CURVE")
    roots.data.foreach_set("vector", COLOURS[:, :2].ravel())
    hair.materials.append(surface)
    add_object(hair, "Hair", floor)


def particles(floor, surface):
    floor.data.materials.append(surface)
    colours = floor.data.color_attributes.new("tint", "BYTE_COLOR", "CORNER")
    colours.data.foreach_set("color", COLOURS[:4].ravel())
    settings = floor.modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.material = "HAIR", 300, 2
    settings.use_advanced_hair, settings.normal_factor = True, 0
    settings.object_align_factor = (0.015, 0, 0.01)
    settings.radius_scale, settings.tip_radius, settings.use_close_tip = 0.02, 1, False


def on_faces(floor, surface):
    floor.instance_type = "FACES"
    floor.data.uv_layers[0].uv.foreach_set("vector", COLOURS[:2].ravel())
    flake = add_mesh(np.subtract(SQUARE, (0.5, 0.5, -0.2)) / 2, [(0, 1, 2, 3)], surface, "A", floor)
    flake.data.uv_layers.new()


def image_of_instancer(tree):
    return waves(tree, Vector=output(tree, "TexCoord", "UV", {"from_instancer": True}))


def hair_shader(kind="MELANIN", **inputs):
    made = material()
    node = add_node(made.node_tree, "BsdfHairPrincipled")
    node.parametrization = kind
    for name, value in inputs.items():
        node.inputs[name.replace("_", " ")].default_value = value
    show(made.node_tree, node)
    return made


def build(add, surface, ground=0.0, samples=64):
    """Return the tile, and Cycles' picture of it from above under a white sky, top row first."""
    floor = add_floor(material(Color=(ground, ground, ground, 1)), uv=True)
    floor["puresample_tile"] = (0, 0, 1, 1)
    add(floor, surface)
    tile = bpy.data.collections.new("Tile")
    for obj in bpy.context.scene.objects:
        tile.objects.link(obj)
    for x, y in set(itertools.product((-1, 0, 1), repeat=2)) - {(0, 0)}:
        neighbour = add_object(None, "Neighbour")
        neighbour.instance_type, neighbour.instance_collection = "COLLECTION", tile
        neighbour.location = x, y, 0
    scene = set_up(SIZE, SIZE, samples, bounces=32, location=(0.5, 0.5, 3))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1
    scene.cycles.pixel_filter_type, scene.cycles_curves.shape = "BOX", "THICK"
    for kind in ("diffuse", "glossy", "transmission"):
        setattr(scene.cycles, f"{kind}_bounces", 32)
    add_world()
    return floor, render_with("CYCLES")


def assert_same_colours(ours, theirs):
    """The mean and the picture in 4 x 4 blocks are each within a tenth."""
    ours, theirs = (
        image[..., :3].reshape(4, len(image) // 4, 4, -1, 3).mean((1, 3))
        for image in (ours, theirs)
    )
    np.testing.assert_allclose(ours.mean((0, 1)), theirs.mean((0, 1)), rtol=0.1, atol=1e-4)
    assert np.abs(ours - theirs).mean() < 0.1 * theirs.mean()


def assert_tile_like(floor, theirs):
    exported = Exported(floor)
    assert not exported.warnings
    assert_same_colours(exported.picture(128, 2)[::-1], theirs)
    return exported


OF_INSTANCES = pytest.mark.skipif(bpy.app.version < (4, 5), reason="Python cannot read them")
TINT = attribute("tint", "INSTANCER")
CASES = {
    "image at a particle's root": (particles, waves),
    "colour at a particle's root": (particles, attribute("tint")),
    "noise at a particle's root": (particles, lambda t: output(t, "TexNoise", 1, Scale=2)),
    "image at a curve's root": (curves, waves),
    "intercept": (curves, mixed("HairInfo", "Intercept")),
    "hue of a curve": (curves, hue("HairInfo", "Random")),
    "colour of an object": (objects, lambda t: output(t, "ObjectInfo", "Color")),
    "random of an object": (objects, mixed("ObjectInfo", "Random")),
    "property of an object": (objects, attribute("tint", "OBJECT")),
    "hue of an instance": (on_points, hue("ObjectInfo", "Random")),
    "image of an instancer": (on_faces, image_of_instancer),
    "pair of a point": (cloud, attribute("pair")),
    "image over points": (cloud, lambda t: waves(t, count=0.2, Vector=output(t, "TexCoord", 3))),
    "random of a point": (cloud, mixed("PointInfo", "Random")),
}


@pytest.mark.parametrize("case", CASES)
def test_a_tile_has_the_colours_that_cycles_shows(case):
    add, paint = CASES[case]
    assert_tile_like(*build(add, painted(paint)))


@OF_INSTANCES
@pytest.mark.parametrize(("add", "realised"), [(on_points, 0), (nested, 10**6)])
def test_instances_keep_their_attributes_and_stay_instances(add, realised, monkeypatch):
    monkeypatch.setattr(source, "REALISED_TRIANGLES", realised)
    exported = assert_tile_like(*build(add, painted(TINT)))
    assert max(len(exported.instances(part)) for part in exported.parts) == 9


@OF_INSTANCES
def test_an_instance_s_colour_mixes_with_an_image(monkeypatch):
    monkeypatch.setattr(procedurals, "TEXELS_WITHOUT_VIEW", 32**2)
    assert_tile_like(*build(on_points, painted(tinted_image)))


@pytest.mark.parametrize("merged", [0, 10**6])
def test_the_engine_colours_each_instance(merged, monkeypatch):
    monkeypatch.setattr(shapes, "_MERGED_TRIANGLES", merged)
    _, theirs = build(on_points, painted(mixed("ObjectInfo", "Random")))
    assert_same_colours(render_export(), theirs)


def test_blond_hair_is_as_in_cycles():
    floor, theirs = build(
        curves, hair_shader(Melanin=0.25, Random_Color=0.5, Random_Roughness=0.5), ground=0.2
    )
    assert_tile_like(floor, theirs)
    assert_same_colours(render_export(), theirs)


def test_many_instances_with_an_image_share_a_few_values_with_a_warning(monkeypatch):
    monkeypatch.setattr(procedurals, "TEXELS_WITHOUT_VIEW", 32**2)
    monkeypatch.setattr(parts, "_MOST_GROUPS", 2)
    floor = add_floor()
    objects(floor, painted(tinted_image))
    exported = Exported(floor)
    assert_warned(exported, "Attribute", "2 groups", "mean")
    assert len(exported.parts) == 3


def test_hair_has_a_dye_and_follows_the_roughness_slider():
    floor = add_floor()
    curves(floor, hair_shader("ABSORPTION", Absorption_Coefficient=(0.1, 0.5, 1)))
    exported = Exported(floor, dyes=True, roughness=True)
    (fibre,) = (part["bsdf"]["bsdf"] for part in exported.parts if part["bsdf"]["type"] == "mask")
    assert fibre["color"]["type"] == "dye"
    np.testing.assert_allclose(fibre["color"]["value"], np.exp([-0.2, -1, -2]), rtol=1e-5)
    assert fibre["roughness"]["factor"]["name"] == "Roughness"
    red, green, blue = exported.albedo(count=2**10)
    assert red > green > blue > 0


def test_a_missing_attribute_is_named_with_what_stands_in():
    floor = add_floor()
    on_points(floor, painted(attribute("gone", "OBJECT")))
    assert_warned(Exported(floor), '"gone"', "black")
