"""Model a tile, bake it, and render the material (right) beside the explicit tiles (left).

Run by `make demo`, with the `bpy` module. It writes a picture, a material and a .blend to out/.
"""

import argparse
import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import puresample_blender  # noqa: E402
from puresample_blender.command_line import main as bake_command  # noqa: E402

# A lopsided pyramid with two gold facets and two blue ones.
VERTICES = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.62, 0.4, 0.2)])
FACES = np.array([(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)])
SLOTS = [0, 1, 1, 0]
COLOURS = {"Gold": (1.0, 0.68, 0.25), "Blue": (0.15, 0.45, 0.9)}
TILES_ROUND = 560
TILES_ALONG = 400


def add_object(name, vertices, faces, location, materials=(), slots=()):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    for material in materials:
        mesh.materials.append(material)
    if materials:
        mesh.polygons.foreach_set("material_index", slots)
    obj = bpy.data.objects.new(name, mesh)
    obj.location = location
    bpy.context.scene.collection.objects.link(obj)
    return obj


def metal(name, colour):
    material = bpy.data.materials.new(name)
    shader = material.node_tree.nodes["Principled BSDF"].inputs
    shader["Base Color"].default_value = (*colour, 1)
    shader["Metallic"].default_value = 1
    shader["Roughness"].default_value = 0.33
    return material


def onto_ball(points):
    """From tile units, by Mercator's projection, which keeps every tile's shape."""
    x, y, z = points.T * (2 * np.pi / TILES_ROUND)
    y = y - np.pi * TILES_ALONG / TILES_ROUND
    ring = 1 / np.cosh(y)
    return (
        np.column_stack([ring * np.cos(x), ring * np.sin(x), np.tanh(y)]) * (1 + z * ring)[:, None]
    )


def add_explicit_ball(materials):
    corners = np.array([(i, j, 0) for j, i in np.ndindex(TILES_ALONG, TILES_ROUND)])
    vertices = onto_ball((corners[:, None] + VERTICES).reshape(-1, 3))
    faces = (np.arange(len(corners))[:, None, None] * len(VERTICES) + FACES).reshape(-1, 3)
    add_object("Explicit", vertices, faces, (-1.08, 0, 0), materials, SLOTS * len(corners))


def add_smooth_ball(side=129):
    u, v = np.meshgrid(np.linspace(0, TILES_ROUND, side), np.linspace(0, TILES_ALONG, side))
    points = np.column_stack([u.ravel(), v.ravel(), np.zeros(side * side)])
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()
    faces = first[:, None] + (0, 1, side + 1, side)
    mesh = add_object("Baked", onto_ball(points), faces, (1.08, 0, 0)).data
    mesh.uv_layers.new().data.foreach_set("uv", points[faces.ravel(), :2].ravel())
    mesh.shade_smooth()


def add_studio(width, samples):
    """Suns and a parallel camera, so that both balls are lit and seen alike."""
    scene = bpy.context.scene
    for direction, strength in (((-0.5, -0.7, 0.6), 1.6), ((0.8, -0.4, -0.2), 0.8)):
        bpy.ops.object.light_add(
            type="SUN", rotation=Vector(direction).to_track_quat("Z").to_euler()
        )
        bpy.context.object.data.energy = strength
    scene.world = bpy.data.worlds.new("Sky")
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.07, 0.07, 0.08, 1)
    bpy.ops.object.camera_add(location=(0, -8, 0), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 4.5
    scene.render.resolution_x, scene.render.resolution_y = width, width // 2
    scene.view_settings.view_transform = "Standard"
    scene.puresample_render.samples, scene.puresample_render.denoise = samples, False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "out")
    parser.add_argument("--quality", default="standard")
    parser.add_argument("--width", type=int, default=640)
    parser.add_argument("--samples", type=int, default=96)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)

    bpy.ops.wm.read_factory_settings(use_empty=True)
    puresample_blender.register()
    materials = [metal(*item) for item in COLOURS.items()]
    add_object("Tile", VERTICES, FACES, (4, 0, 0), materials, SLOTS)
    add_explicit_ball(materials)
    add_smooth_ball()
    add_studio(args.width, args.samples)

    outputs = {"output": "demo.puresample", "save": "demo.blend", "render": "demo.png"}
    flags = [f"--{flag}={args.folder / name}" for flag, name in outputs.items()]
    status = bake_command(["--object=Tile", "--assign=Baked", f"--quality={args.quality}", *flags])
    if not status:
        print(f"Wrote {args.folder / 'demo.png'}: explicit tiles on the left, baked on the right.")
    puresample_blender.unregister()
    return status


if __name__ == "__main__":
    sys.exit(main())
