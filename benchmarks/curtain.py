"""A sheer curtain before a window: its threads in Cycles, and the baked material in both engines.

    python -m benchmarks.curtain FOLDER [--tile linen] [--quality draft] [--picture FILE.jpg]

The tile is a starter, or a gauze of solid threads. It is baked into FOLDER if it is not there.
"""

import argparse
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Matrix, Vector
from PIL import Image, ImageDraw

from examples.samples import add_tile, baked, contact_sheet, enable_addon
from puresample.material import material_bytes
from puresample.rendering.images import to_display
from puresample_blender import storage
from puresample_blender.translate.formulas import LUMINANCE

from .cycles_cloth import add_gauze, bake
from .goniometer import add_object, add_sky, add_sun, new_scene, render
from .runs import markdown

WIDTH, HEIGHT, SAMPLES = 288, 216, 96
# The wall is the plane Y = 0, and the room is at negative Y. Rectangles are (x0, z0, x1, z1).
WINDOW, CURTAIN = (-0.9, 0.5, 0.9, 1.9), (-1.1, 0.3, 0.3, 2.1)
CURTAIN_Y, TILE_SIZE = -0.1, 0.02
TOWARDS_SUN = np.array([-0.25, 0.7, 0.66])
# Of the curtain, a part that has the window and the sun behind it.
MEASURED = (-0.7, 0.7, 0.2, 1.7)


def _corners(rectangle, y):
    x0, z0, x1, z1 = rectangle
    return np.array([(x0, y, z0), (x1, y, z0), (x1, y, z1), (x0, y, z1)])


def _add_quad(corners, material):
    mesh = bpy.data.meshes.new("Quad")
    mesh.from_pydata(np.asarray(corners).tolist(), [], [(0, 1, 2, 3)])
    mesh.uv_layers.new()
    mesh.materials.append(material)
    return add_object("Quad", mesh)


def _paint(colour):
    material = bpy.data.materials.new("Paint")
    if material.node_tree is None:
        material.use_nodes = True
    tree = material.node_tree
    diffuse = tree.nodes.new("ShaderNodeBsdfDiffuse")
    diffuse.inputs["Color"].default_value = (*colour, 1)
    tree.links.new(diffuse.outputs[0], tree.get_output_node("CYCLES").inputs["Surface"])
    return material


def add_room():
    scene = new_scene(WIDTH, HEIGHT, SAMPLES)
    enable_addon()
    scene.cycles.transmission_bounces = scene.cycles.transparent_max_bounces = 64
    settings = scene.puresample_render
    settings.samples, settings.bounces, settings.clamp, settings.denoise = SAMPLES, 64, 0, False
    scene.camera.location, scene.camera.rotation_euler = (0.9, -4.6, 1.9), (1.27, 0, 0.2)
    scene.camera.data.lens = 34
    add_sun(TOWARDS_SUN, 3.5)
    add_sky().inputs["Color"].default_value = (0.25, 0.33, 0.45, 1)
    wall, (x0, z0, x1, z1) = _paint((0.45, 0.43, 0.4)), WINDOW
    pieces = [(-5, 0, x0, 4), (x1, 0, 5, 4), (x0, 0, x1, z0), (x0, z1, x1, 4)]
    for piece in pieces:
        _add_quad(_corners(piece, 0), wall)
    for bar in [(-0.33, z0, -0.27, z1), (0.27, z0, 0.33, z1), (x0, 1.17, x1, 1.23)]:
        _add_quad(_corners(bar, 0.01 + bar[0] / 200), wall)
    _add_quad([(-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)], _paint((0.5, 0.45, 0.38)))
    return scene


def add_threads(name):
    """The tile's top faces the room, and lies in the curtain's plane."""
    tile = add_gauze() if name == "gauze" else add_tile(name)
    top = max(vertex.co.z for vertex in tile.data.vertices)
    x0, z0, x1, z1 = np.divide(CURTAIN, TILE_SIZE).round()
    grid = bpy.data.meshes.new("Threads")
    places = [(x + 0.5, y + 0.5, -top) for x in np.arange(x0, x1) for y in np.arange(z0, z1)]
    grid.from_pydata(places, [], [])
    tile.parent = add_object("Threads", grid)
    tile.parent.instance_type = "VERTS"
    upright = Matrix.Rotation(np.pi / 2, 4, "X") @ Matrix.Scale(TILE_SIZE, 4)
    tile.parent.matrix_world = Matrix.Translation((0, CURTAIN_Y, 0)) @ upright


def add_sheet(material):
    surface = storage.create_material("Curtain", material_bytes(material))
    x0, z0, x1, z1 = np.divide(CURTAIN, TILE_SIZE)
    storage.find_group_node(surface).inputs["Scale"].default_value = (x1 - x0, z1 - z0, 1)
    _add_quad(_corners(CURTAIN, CURTAIN_Y), surface)


def regions(scene):
    """The pixels of the measured part of the curtain, and of its shadow on the floor."""
    bpy.context.view_layer.update()
    curtain = _corners(MEASURED, CURTAIN_Y)
    shadow = curtain - TOWARDS_SUN * curtain[:, 2:] / TOWARDS_SUN[2]
    masks = {}
    for name, corners in (("curtain", curtain), ("shadow", shadow)):
        places = [world_to_camera_view(scene, scene.camera, Vector(point)) for point in corners]
        mask = Image.new("1", (WIDTH, HEIGHT))
        ImageDraw.Draw(mask).polygon([(p.x * WIDTH, p.y * HEIGHT) for p in places], fill=1)
        masks[name] = np.array(mask)
    return masks


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.curtain", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tile", choices=("chiffon", "linen", "gauze"), default="chiffon")
    parser.add_argument("--quality", default="standard")
    parser.add_argument("--picture", type=Path)
    args = parser.parse_args()
    if args.tile == "gauze":
        flags = ("--quality", args.quality, "--transmission")
        material = bake(add_gauze, args.folder / "gauze.puresample", *flags)
    else:
        material = baked(args.tile, args.folder, args.quality)

    add_room()
    add_threads(args.tile)
    reference = render()
    scene = add_room()
    add_sheet(material)
    images = {}
    for label, engine in (("Baked, PureSample engine", "PURESAMPLE"), ("Baked, Cycles", "CYCLES")):
        scene.render.engine = engine
        images[label] = render()

    def brightness(image, mask):
        ratios = image[mask].mean(0, dtype=float) / reference[mask].mean(0, dtype=float)
        whole = (image[mask] @ LUMINANCE).mean() / (reference[mask] @ LUMINANCE).mean()
        return f"{whole:.3f} ({' '.join(f'{ratio:.3f}' for ratio in ratios)})"

    rows = [
        {"luminance (RGB) against the threads": label}
        | {name: brightness(image, mask) for name, mask in regions(scene).items()}
        for label, image in images.items()
    ]
    print(markdown(rows))
    if args.picture:
        images = {"Threads, Cycles": reference, **images}
        # The room is dim and the window bright, so the picture's tones are compressed.
        shown = [
            (label, to_display(3 * i[::-1] / (1 + 2 * i[::-1]))) for label, i in images.items()
        ]
        contact_sheet([shown], args.picture)


if __name__ == "__main__":
    main()
