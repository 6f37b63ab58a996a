"""Cushions of real size on a bench, in Cycles with its default denoiser."""

import bpy
import numpy as np

from benchmarks.goniometer import add_object, add_sky, new_scene, render
from benchmarks.materials import grid_faces
from puresample.rendering.images import to_display

from .drape import aim

_POINTS = 141


def add_cushion(side=0.45, thickness=0.15, seed=0):
    """A stuffed square with creases along its seam. A UV unit is a metre of cloth."""
    random = np.random.default_rng(seed)
    # Points crowd at the seam, where the cloth turns.
    u, v = np.meshgrid(*[np.sin(np.linspace(-np.pi / 2, np.pi / 2, _POINTS))] * 2, indexing="ij")
    x, y = side / 2 * u * (0.92 + 0.08 * v**2), side / 2 * v * (0.92 + 0.08 * u**2)
    fullness = ((1 - np.abs(u) ** 2.6) * (1 - np.abs(v) ** 2.6)) ** 0.48
    vertices, uvs = [], []
    for sign in (1, -1):
        creases = sum(
            np.sin(
                random.uniform(5, 30) * along + random.uniform(-5, 5) * across + 7 * random.random()
            )
            * np.abs(across) ** 5
            for along, across in [(u, v), (v, u)] * 5
        )
        dents = np.sin(3 * u + 2 * v + 7 * random.random()) * np.sin(2.5 * v - u + seed)
        z = sign * fullness * (thickness / 2 + 0.0035 * creases + 0.008 * dents)
        points = np.dstack([x, y, z])
        vertices.append(points.reshape(-1, 3))
        lengths = [np.linalg.norm(np.gradient(points, axis=a), axis=-1).cumsum(a) for a in (0, 1)]
        # The cloth's threads run straight, so they take the lengths of its middle.
        along_u, along_v = lengths[0][:, _POINTS // 2, None], lengths[1][None, _POINTS // 2]
        uvs.append(np.dstack(np.broadcast_arrays(along_u + 0.7 * sign, along_v)).reshape(-1, 2))
    faces = grid_faces(_POINTS, _POINTS)[:, ::-1]
    faces = np.vstack([faces, faces[:, ::-1] + _POINTS**2])
    mesh = bpy.data.meshes.new("Cushion")
    mesh.from_pydata(np.vstack(vertices).tolist(), [], faces.tolist())
    mesh.uv_layers.new().data.foreach_set("uv", np.vstack(uvs)[faces].ravel())
    mesh.shade_smooth()
    return add_object("Cushion", mesh)


def new_room(samples):
    """A pale wall and bench, under a window on the left."""
    scene = new_scene(1, 1, samples)
    scene.cycles.use_denoising, scene.cycles.max_bounces = True, 6
    scene.camera.data.clip_start = 0.002
    paint = bpy.data.materials.new("Paint")
    inputs = paint.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value, inputs["Roughness"].default_value = (
        (0.5, 0.47, 0.43, 1),
        0.8,
    )
    for location, turn in (((0, 0, 0), 0), ((0, 0.22, 0), np.pi / 2)):
        bpy.ops.mesh.primitive_plane_add(size=8, location=location, rotation=(turn, 0, 0))
        bpy.context.object.data.materials.append(paint)
    add_sky(0.3)
    window = add_object("Window", bpy.data.lights.new("Window", "AREA"))
    window.data.energy, window.data.size = 75, 0.9
    aim(window, (-1.7, -1.2, 1.3), (0, 0, 0.2))
    return scene


def photograph(width, height, target, offset, lens):
    """An 8-bit picture of `target` from `offset` away."""
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = width, height
    scene.camera.data.lens = lens
    aim(scene.camera, np.add(target, offset), target)
    return to_display(render()[::-1])
