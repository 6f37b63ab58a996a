"""The materials of a tile are converted, or a warning names the node. Cycles is the judge."""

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
    assert_warned,
    scatter,
)
from addon.rendered_scenes import (
    add_node,
    add_world,
    material,
    output,
    render_export,
    render_with,
    set_up,
    show,
    with_nodes,
)
from puresample_blender.translate import export_parts, procedurals

RED = (0.8, 0.1, 0.1, 1)
SIZE = 16


@pytest.fixture(autouse=True)
def small_atlas(monkeypatch):
    monkeypatch.setattr(procedurals, "TEXELS_WITHOUT_VIEW", 128**2)


def look_down(samples=1):
    """At the unit square under a white sky, through the centres of the pixels."""
    scene = set_up(SIZE, SIZE, samples, bounces=16, location=(0.5, 0.5, 3))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1
    scene.cycles.filter_width = 0.01
    add_world()
    scene.world.cycles.sampling_method = "NONE"
    return scene


def cycles_picture(samples=1):
    look_down(samples)
    return render_with("CYCLES")[::-1, :, :3]


def painted(paint):
    """A diffuse material whose colour is the socket that `paint` makes in its tree."""
    made = with_nodes(bpy.data.materials.new("Paint"))
    show(made.node_tree, add_node(made.node_tree, "BsdfDiffuse", Color=paint(made.node_tree)))
    return made


def random_image(float_buffer=False, opaque=True):
    image = bpy.data.images.new("Random", 5, 3, alpha=True, float_buffer=float_buffer)
    pixels = np.random.default_rng(1).random((15, 4), np.float32)
    pixels[:, 3] = 1 if opaque else pixels[:, 3]
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    return image


def image_node(tree, image=None, index=0, vector=None, **settings):
    inputs = {"Vector": vector} if vector else {}
    return output(tree, "TexImage", index, {"image": image or random_image(), **settings}, **inputs)


def mapped(tree, coordinates="UV", vector_type="POINT"):
    placing = {"Location": (0.13, -0.3, 0), "Rotation": (0, 0, 0.5), "Scale": (1.7, -0.8, 1)}
    source = output(tree, "TexCoord", coordinates)
    return output(tree, "Mapping", 0, {"vector_type": vector_type}, Vector=source, **placing)


def generated_image(tree):
    image = bpy.data.images.new("Grid", 64, 64)
    image.generated_type = "COLOR_GRID"
    return image_node(tree, image)


def adjusted_image(tree):
    ramp = tree.nodes.new("ShaderNodeValToRGB")
    ramp.color_ramp.elements[1].color = RED
    tree.links.new(image_node(tree, interpolation="Closest"), ramp.inputs[0])
    inverted = output(tree, "Invert", Color=output(tree, "Gamma", Color=ramp.outputs[0], Gamma=0.7))
    return output(tree, "MixRGB", 0, {"blend_type": "OVERLAY"}, Color1=inverted, Color2=RED)


def in_groups(tree, paint, depth=2):
    """`paint` of a colour that is passed in, inside nested groups and behind a reroute."""
    if depth == 0:
        return paint
    group = bpy.data.node_groups.new("Inner", "ShaderNodeTree")
    for direction in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Color", in_out=direction, socket_type="NodeSocketColor")
    reroute = group.nodes.new("NodeReroute")
    group.links.new(group.nodes.new("NodeGroupInput").outputs[0], reroute.inputs[0])
    result = in_groups(group, reroute.outputs[0], depth - 1)
    group.links.new(result, group.nodes.new("NodeGroupOutput").inputs[0])
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    tree.links.new(paint, node.inputs[0])
    return node.outputs[0]


def noise(tree):
    return output(tree, "TexNoise", "Color", Scale=3, Detail=0)


# These need no baking, so a render shows them too.
DIRECT = {
    "packed image": image_node,
    "float image": lambda tree: image_node(tree, random_image(float_buffer=True)),
    "generated image": generated_image,
    "image with alpha": lambda t: image_node(
        t, random_image(opaque=False), interpolation="Closest"
    ),
    "alpha": lambda tree: image_node(tree, random_image(opaque=False), index=1),
    "mapping": lambda tree: image_node(tree, vector=mapped(tree)),
    "clipped": lambda t: image_node(t, vector=mapped(t, "Object", "TEXTURE"), extension="CLIP"),
    "mirrored": lambda t: image_node(t, vector=mapped(t, "Generated"), extension="MIRROR"),
    "adjusted image": adjusted_image,
    "colour attribute": lambda tree: output(tree, "VertexColor"),
    "number attribute": lambda tree: output(tree, "Attribute", 2, {"attribute_name": "Paint"}),
    "checker": lambda tree: output(tree, "TexChecker", Color1=RED, Scale=4),
    "groups": lambda tree: in_groups(tree, image_node(tree)),
    "muted node": lambda tree: output(tree, "Invert", 0, {"mute": True}, Color=image_node(tree)),
}
BAKED = {
    "noise": noise,
    "noise through groups": lambda tree: in_groups(tree, noise(tree)),
    "hue of an image": lambda tree: output(tree, "HueSaturation", Hue=0.2, Color=image_node(tree)),
    "curve of an attribute": lambda t: output(t, "Gamma", Color=output(t, "VertexColor"), Gamma=3),
    "position": lambda tree: output(tree, "NewGeometry", "Position"),
}


def add_painted_floor(paint):
    tile = add_floor(painted(paint), uv=True)
    colors = tile.data.color_attributes.new("Paint", "BYTE_COLOR", "CORNER")
    colors.data.foreach_set("color", np.random.default_rng(2).random(16, np.float32))
    tile.data.color_attributes.default_color_name = "Paint"
    return tile


@pytest.mark.parametrize("name", DIRECT | BAKED)
def test_a_pattern_lies_on_the_tile_as_it_does_in_cycles(name, tmp_path):
    tile = add_painted_floor((DIRECT | BAKED)[name])
    exported, expected = Exported(tile), cycles_picture()
    assert not exported.warnings
    assert expected.std(axis=(0, 1)).max() > 0.05
    assert np.abs(exported.picture(SIZE) - expected).mean() < 0.005
    warnings = []
    export_parts(bpy.context.evaluated_depsgraph_get(), tmp_path, warnings)
    assert not warnings or (name in BAKED and "cannot be translated" in warnings[0])


def test_a_shader_inside_a_group_is_baked_without_uvs_and_nothing_is_left_behind():
    group = bpy.data.node_groups.new("Shader", "ShaderNodeTree")
    group.interface.new_socket("BSDF", in_out="OUTPUT", socket_type="NodeSocketShader")
    diffuse = output(group, "BsdfDiffuse", Color=noise(group))
    group.links.new(diffuse, group.nodes.new("NodeGroupOutput").inputs[0])
    surface = material()
    show(surface.node_tree, output(surface.node_tree, "Group", 0, {"node_tree": group}).node)
    tile = add_floor(surface)

    def contents():
        kinds = ("objects", "meshes", "materials", "node_groups", "images", "scenes")
        names = [getattr(bpy.data, kind).keys() for kind in kinds]
        return names, group.nodes.keys(), len(group.interface.items_tree), len(tile.data.uv_layers)

    before = contents()
    exported = Exported(tile)
    assert contents() == before
    assert Exported(tile).fingerprint == exported.fingerprint
    np.testing.assert_allclose(exported.picture(SIZE), cycles_picture(), atol=0.01)


@pytest.mark.parametrize("copies", [1, 2])
def test_an_image_keeps_its_pixels_beside_a_procedural(copies):
    surface = material()
    tree = surface.node_tree
    shaders = [output(tree, "BsdfDiffuse", Color=paint(tree)) for paint in (noise, image_node)]
    mix = add_node(tree, "MixShader")
    for socket, shader in zip(mix.inputs[1:], shaders, strict=True):
        tree.links.new(shader, socket)
    show(tree, mix)
    tile = add_floor(surface, uv=True)
    if copies == 2:
        tile.data.transform(np.diag([0.5, 1, 1, 1]).tolist())
        twin = tile.copy()
        twin.parent, twin.location.x = tile, 0.5
        bpy.context.scene.collection.objects.link(twin)
    exported = Exported(tile)
    assert not exported.warnings and "cycles_mapped" in str(exported.parts)
    assert np.abs(exported.picture(SIZE, 1024) - cycles_picture(16)).mean() < 0.01


def test_baking_holds_on_slivers():
    rim = [(x, 0, 0) for x in np.linspace(0, 1, 200) ** 3]
    faces = [(i, i + 1, 200) for i in range(199)] + [(199, 201, 200), (0, 200, 202)]
    tile = add_mesh([*rim, (0.9, 1, 0), (1, 1, 0), (0, 1, 0)], faces, painted(noise))
    np.testing.assert_allclose(Exported(tile).picture(SIZE), cycles_picture(), atol=0.02)


@pytest.mark.parametrize("kind", ["normal map", "mirrored normal map", "bump", "mirrored bump"])
def test_normals_lean_as_in_cycles(kind):
    surface = material("BsdfAnisotropic", Color=(1, 1, 1, 1), Roughness=0)
    tree = surface.node_tree
    if "bump" in kind:
        height = output(tree, "TexNoise", Scale=2, Detail=0)
        normal = output(tree, "Bump", Height=height, Distance=0.1)
    else:
        image = random_image(float_buffer=True)
        normal = output(tree, "NormalMap", Color=image_node(tree, image), Strength=0.2)
    tree.links.new(normal, tree.nodes["Glossy BSDF"].inputs["Normal"])
    tile = add_floor(surface, uv=True)
    if kind == "mirrored normal map":
        tile.data.uv_layers[0].uv.foreach_set("vector", np.array(SQUARE, "f")[:, 1::-1].ravel())
    if kind == "mirrored bump":
        tile.parent, tile.scale.x, tile.location.x = add_object(None, "Root"), -1, 1
    exported = Exported(tile.parent or tile)
    # Older Blenders take a bump's slope across a whole pixel, so the pixels must be small.
    render = look_down().render
    render.resolution_x = render.resolution_y = 15 * SIZE
    sky, background = add_world()
    direction = output(sky, "TexCoord", "Generated")
    halved = output(sky, "Mapping", Vector=direction, Location=[0.5] * 3, Scale=[0.5] * 3)
    sky.links.new(halved, background.inputs["Color"])
    expected = render_with("CYCLES")[-8::-15, 7::15, :2] * 2 - 1
    assert not exported.warnings
    assert expected.std() > 0.1
    exits = np.array(exported.walks_from_above(SIZE).wo).T.reshape(SIZE, SIZE, 3)
    assert np.abs(exits[..., :2] - expected).mean() < 0.01


def test_attributes_vary_on_instances_and_can_mix_shaders():
    surface = material()
    tree = surface.node_tree
    mix = add_node(tree, "MixShader")
    tree.links.new(output(tree, "VertexColor", "Alpha"), mix.inputs[0])
    tree.links.new(output(tree, "BsdfDiffuse", Color=RED), mix.inputs[2])
    show(tree, mix)
    tile = add_painted_floor(noise)
    tile.data.materials[0] = surface
    tile.data.transform(np.diag([0.5, 1, 1, 1]).tolist())
    twin = tile.copy()
    twin.parent, twin.location.x = tile, 0.5
    bpy.context.scene.collection.objects.link(twin)
    exported = Exported(tile)
    assert "instances" in exported.parts[0]
    assert np.abs(exported.picture(SIZE, 1024) - cycles_picture()).mean() < 0.01


def without_output(tile):
    tree = tile.data.materials[0].node_tree
    tree.nodes.remove(tree.get_output_node("CYCLES"))


def with_renamed_and_rival_outputs(tile):
    tree = tile.data.materials[0].node_tree
    tree.get_output_node("CYCLES").name = "Ausgabe"
    rival = add_node(tree, "OutputMaterial", Surface=output(tree, "BsdfDiffuse"))
    rival.target, rival.is_active_output = "EEVEE", True


def in_two_slots(tile):
    tile.data.materials.append(tile.data.materials[0])
    tile.data.polygons[0].material_index = 1


def linked_to_the_object(tile):
    tile.material_slots[0].link = "OBJECT"
    tile.material_slots[0].material = material(Color=(0.1, 0.5, 0.1, 1))


SLOTS = {
    "no material": lambda tile: tile.data.materials.clear(),
    "empty slot": lambda tile: tile.data.materials.__setitem__(0, None),
    "slot that is not there": lambda tile: setattr(tile.data.polygons[0], "material_index", 7),
    "two slots": in_two_slots,
    "object's slot": linked_to_the_object,
    "no output": without_output,
    "renamed output": with_renamed_and_rival_outputs,
    "nodes off": lambda tile: setattr(tile.data.materials[0], "use_nodes", False),
}


@pytest.mark.filterwarnings("ignore:.*use_nodes")
@pytest.mark.parametrize("name", SLOTS)
def test_odd_slots_and_outputs_get_blenders_default(name):
    tile = add_mesh(SQUARE, [(0, 1, 2), (0, 2, 3)], material(Color=RED))
    SLOTS[name](tile)
    exported = Exported(tile)
    assert len(exported.parts) == 1
    assert bool(exported.warnings) == (name == "no output")
    expected = cycles_picture(16).mean((0, 1))
    np.testing.assert_allclose(exported.albedo(theta=0), expected, atol=0.005)


def missing_image(tree):
    image = bpy.data.images.new("Gone", 1, 1)
    image.source, image.filepath = "FILE", "//gone.png"
    return image_node(tree, image)


def lit_noise(tree):
    return output(tree, "MixRGB", Color1=noise(tree), Color2=output(tree, "LayerWeight"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: painted(missing_image), ("Image Texture", "Gone", "missing")),
        (lambda: painted(lit_noise), ("Layer Weight", "head-on")),
        (lambda: painted(lambda t: output(t, "ParticleInfo", "Age")), ("Particle Info", "by 0")),
        (lambda: painted(lambda t: output(t, "VertexColor")), ("Color Attribute", "not on")),
        (lambda: material("BsdfToon"), ("Toon BSDF", "diffuse")),
        (lambda: material("Emission"), ('"Emission"', "only reflects")),
        (
            lambda: material("BsdfPrincipled", **{"Emission Strength": 1}),
            ("Principled", "emission"),
        ),
        (lambda: material("BsdfPrincipled", **{"Subsurface Weight": 1}), ("subsurface",)),
        (lambda: material("BsdfPrincipled", **{"Thin Film Thickness": 300}), ("thin film",)),
    ],
)
def test_what_is_not_converted_is_named(make, words):
    surface = make()
    surface.name = 'a/"b" <&> مادة'
    exported = Exported(add_floor(surface, uv=True))
    assert_warned(exported, surface.name, *words)
    assert np.isfinite(exported.albedo(count=256)).all()


@pytest.mark.parametrize(
    ("kind", "color", "albedo"),
    [
        ("BsdfAnisotropic", 1, 1),
        ("BsdfGlass", 1, 1),
        ("BsdfAnisotropic", 0, 0),
        ("BsdfDiffuse", 0, 0),
    ],
)
def test_mirrors_and_glass_lose_nothing_and_black_stays_black(kind, color, albedo):
    tile = add_floor(material("BsdfAnisotropic", Color=(color,) * 4, Roughness=0))
    add_wedge(material(kind, Color=(color,) * 4, Roughness=0), parent=tile)
    np.testing.assert_allclose(Exported(tile).albedo(), albedo, atol=0.003 * albedo)


VOLUMES = {
    "VolumeScatter": {"Color": RED, "Density": 0.3, "Anisotropy": -0.4},
    "VolumeAbsorption": {"Color": RED, "Density": 0.1},
    "VolumePrincipled": {"Color": RED, "Density": 0.2, "Absorption Color": (0.3, 0.1, 0.7, 1)},
}


@pytest.mark.parametrize("kind", VOLUMES)
def test_a_volume_has_the_albedo_that_cycles_renders(kind):
    fog = material("BsdfGlass", IOR=1.3)
    exit_node = fog.node_tree.get_output_node("CYCLES")
    fog.node_tree.links.new(
        output(fog.node_tree, kind, **VOLUMES[kind]), exit_node.inputs["Volume"]
    )
    if kind != "VolumeAbsorption":
        fog.node_tree.links.remove(exit_node.inputs["Surface"].links[0])
    tile = add_floor(material(Color=(0.4, 0.4, 0.4, 1)))
    tile.location, tile.scale = (-200, -200, -5), (400, 400, 400)
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0.5, 0.5, 0.004))
    slab = bpy.context.object
    slab.parent, slab.scale.z = tile, 0.01
    slab.data.materials.append(fog)
    exported = Exported(tile)
    scene = look_down(128)
    scene.cycles.max_bounces = scene.cycles.volume_bounces = scene.cycles.diffuse_bounces = 64
    scene.cycles.glossy_bounces = scene.cycles.transmission_bounces = 64
    expected = render_with("CYCLES")[..., :3].mean((0, 1))
    assert not exported.warnings
    np.testing.assert_allclose(exported.albedo(theta=0), expected, atol=0.01)


def test_a_volume_that_varies_is_warned_about():
    fog = material("BsdfGlass")
    tree = fog.node_tree
    smoke = output(tree, "VolumeScatter", Density=noise(tree))
    tree.links.new(smoke, tree.get_output_node("CYCLES").inputs["Volume"])
    assert_warned(Exported(add_wedge(fog)), "Noise Texture", "Density")


def test_a_render_shows_images_and_attributes_as_cycles_does():
    add_painted_floor(DIRECT["mapping"]).scale.x = 0.5
    add_painted_floor(DIRECT["colour attribute"]).location = (0.5, 0, 0.001)
    look_down(32).cycles.filter_width = 1.5
    assert np.abs(render_export() - render_with("CYCLES")[..., :3])[2:-2, 2:-2].mean() < 0.03


def test_a_fingerprint_follows_the_look_and_not_the_name():
    tile = add_floor(material(Color=RED))
    scatter(tile, 5)
    first = Exported(tile).fingerprint
    tile.name = tile.data.materials[0].name = "Renamed"
    add_wedge(name="Bystander")
    assert Exported(tile).fingerprint == first
    tile.data.materials[0] = material()
    assert Exported(tile).fingerprint != first
