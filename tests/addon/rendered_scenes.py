"""Building small scenes, and rendering each with Cycles and with the backend."""

import importlib.util
import tempfile
from pathlib import Path

import bpy
import numpy as np

import stored_materials
from puresample_blender import storage
from puresample_blender.launcher import run_backend
from puresample_blender.scene.operator import export_folder

_BUILT = tempfile.TemporaryDirectory()


def set_up(width=32, height=32, samples=64, bounces=0, location=(0, 0, 6)):
    """A camera that looks straight down, and nothing that biases either renderer."""
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = width, height
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.image_settings.color_mode = "RGBA"
    scene.cycles.samples = scene.puresample_render.samples = samples
    scene.cycles.max_bounces = scene.puresample_render.bounces = bounces
    scene.cycles.use_denoising = scene.puresample_render.denoise = False
    scene.cycles.sample_clamp_indirect = scene.puresample_render.clamp = 0
    scene.cycles.use_adaptive_sampling = False
    scene.cycles.blur_glossy = 0
    bpy.ops.object.camera_add(location=location)
    scene.camera = bpy.context.object
    return scene


def add_node(tree, kind, **inputs):
    """Inputs are values or output sockets."""
    node = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in inputs.items():
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, node.inputs[name])
        else:
            node.inputs[name].default_value = value
    return node


def with_nodes(owner):
    if bpy.app.version < (5, 0):
        owner.use_nodes = True
    return owner


def show(tree, node):
    tree.links.new(node.outputs[0], tree.get_output_node("CYCLES").inputs["Surface"])


def material(kind="BsdfDiffuse", **inputs):
    made = with_nodes(bpy.data.materials.new(kind))
    show(made.node_tree, add_node(made.node_tree, kind, **inputs))
    return made


def baked_material(name="baked", model="mixture"):
    return appended(name, stored_materials.path(model).read_bytes())


def appended(name, data):
    """Give a baked material. Its nodes take seconds to build, so they come from a .blend."""
    path = Path(_BUILT.name, f"{hash((name, data))}.blend")
    if not path.exists():
        with storage.trial_data():
            bpy.data.libraries.write(str(path), {storage.create_material(name, data)})
    with bpy.data.libraries.load(str(path)) as (found, loaded):
        loaded.materials = found.materials
    loaded.materials[0].use_fake_user = True
    return loaded.materials[0]


def add_plane(surface=None, size=5, **placement):
    bpy.ops.mesh.primitive_plane_add(size=size, **placement)
    bpy.context.object.data.materials.append(surface or material())
    return bpy.context.object


def add_lamp(kind, location=(0.3, -0.2, 2), rotation=(0.2, 0.3, 0.4), **settings):
    bpy.ops.object.light_add(type=kind, location=location, rotation=rotation)
    lamp = bpy.context.object
    for name, value in {"energy": 2 if kind == "SUN" else 50, **settings}.items():
        setattr(lamp.data, name, value)
    return lamp


def add_world(colour=(1, 1, 1, 1)):
    """Return the world's tree and its Background node."""
    world = bpy.context.scene.world = with_nodes(bpy.data.worlds.new("World"))
    background = add_node(world.node_tree, "Background", Color=colour)
    show(world.node_tree, background)
    return world.node_tree, background


def read_pixels(path):
    """RGBA, top row first."""
    image = bpy.data.images.load(str(path))
    pixels = np.array(image.pixels).reshape(image.size[1], image.size[0], 4)
    bpy.data.images.remove(image)
    return pixels[::-1]


def render_with(engine):
    """As F12 does."""
    scene = bpy.context.scene
    scene.render.engine = engine
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder, "image.exr"))
        bpy.ops.render.render(write_still=True)
        return read_pixels(scene.render.filepath)


def render_file(path, spp=None):
    """In this process, which is quicker, where it has Mitsuba."""
    if not importlib.util.find_spec("mitsuba"):
        output = path.with_suffix(".npy")
        run_backend(["render", str(path), "-o", str(output), *(["--spp", str(spp)] if spp else [])])
        return np.load(output)
    from puresample.rendering.scenes import load_scene, render_passes
    from puresample.runtime.devices import select_variant

    select_variant("cpu")
    *_, (image, _) = render_passes(load_scene(path), spp)
    return image.colour


def render_export(warnings=()):
    """Export and render. Each warning must hold its words."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.xml")
        given = export_folder(bpy.context.scene, bpy.context.view_layer, path)
        assert len(given) == len(warnings), given
        assert all(words in text for words, text in zip(warnings, given, strict=True)), given
        return render_file(path)


def assert_alike(ours, theirs, brightness=0.03, pattern=0.05):
    """The same mean in each channel, and the same picture in blocks of 4 x 4 pixels."""
    ours, theirs = ours[..., :3], theirs[..., :3]
    assert ours.shape == theirs.shape
    assert theirs.mean() > 0
    np.testing.assert_allclose(ours.mean((0, 1)), theirs.mean((0, 1)), rtol=brightness, atol=1e-5)
    height, width, _ = ours.shape
    difference = (ours - theirs).reshape(height // 4, 4, width // 4, 4, 3).mean((1, 3))
    assert np.abs(difference).mean() < pattern * theirs.mean()


def assert_like_cycles(**tolerances):
    assert_alike(render_export(), render_with("CYCLES"), **tolerances)


def output(tree, kind, index=0, settings=None, **inputs):
    node = add_node(tree, kind, **inputs)
    for name, value in (settings or {}).items():
        setattr(node, name, value)
    return node.outputs[index]


def wavy_image(low, high, waves=1):
    """A smooth image that repeats, with each channel between its two bounds."""
    v, u = np.mgrid[:32, :32] * (2 * np.pi * waves / 32)
    shares = np.stack([np.sin(u + 1) * np.cos(v), np.sin(u - v), np.cos(u + v + 2)], -1) / 2 + 0.5
    pixels = np.ones((32, 32, 4), np.float32)
    pixels[..., :3] = low + shares * np.subtract(high, low)
    image = bpy.data.images.new("Waves", 32, 32, float_buffer=True, is_data=True)
    image.pixels.foreach_set(pixels.ravel())
    return image


def waves(tree, low=0.0, high=1.0, count=1, **inputs):
    return output(tree, "TexImage", 0, {"image": wavy_image(low, high, count)}, **inputs)


class Cards:
    """Many cases in one picture, which costs one kernel: a unit card each, side by side.

    They cast no shadows, and one sun lights them all alike.
    """

    PIXELS = 24

    def __init__(self, names, samples=16, sun=(0.5, 0.6, 0)):
        self.names = list(names)
        count = len(self.names)
        scene = set_up(self.PIXELS * count, self.PIXELS, samples, location=(count / 2, 0.5, 6))
        scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", count
        add_lamp("SUN", rotation=sun, angle=0, use_shadow=False)

    def add(self, name, surface):
        return add_plane(surface, size=1, location=(self.names.index(name) + 0.5, 0.5, 0))

    def split(self, image):
        """Each card without its rim, in blocks of 2 x 2 pixels."""
        cards = np.split(image[..., :3], len(self.names), axis=1)
        inner = self.PIXELS // 2 - 2
        blocks = (card[2:-2, 2:-2].reshape(inner, 2, inner, 2, 3).mean((1, 3)) for card in cards)
        return dict(zip(self.names, blocks, strict=True))


def distance(image, reference):
    return np.abs(image - reference).mean() / reference.mean()
