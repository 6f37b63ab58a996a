"""The fitted closures in real Cycles, beside the explicit tiles and the best Principled BSDF.

    python -m benchmarks.cycles FOLDER [NAME ...] [--picture docs/images/cycles.jpg]

Materials that FOLDER lacks are baked into it. A textured one is seen from afar.
"""

import argparse
import sys
import time
from pathlib import Path

import bpy
import numpy as np

from examples.samples import TILES, add_tile, baked, contact_sheet
from puresample.bsdf import load_bsdf
from puresample.material import material_bytes
from puresample.rendering.images import to_display
from puresample.sampling import scatter_in_cube
from puresample_blender import storage
from puresample_blender.starters import STARTERS

from .goniometer import (
    Goniometer,
    add_plane,
    add_sky,
    add_sun,
    direction,
    hue_gaps,
    new_scene,
    render,
)
from .principled import best_principled
from .runs import markdown

# Ten directions, evenly spread in solid angle to 70° from the normal.
LIGHTS = direction(np.arccos(1 - 0.66 * (np.arange(10) + 0.5) / 10), 0.4 + 2.4 * np.arange(10))
SWEEP_SIZE, SWEEP_SAMPLES = 28, 256
PICTURED = ("pyramids", "sawtooth", "grooves", "weave", "corner_cubes", "spheres")
PICTURE_SIZE = 144
FAR, NEAR = (1e5, 1e5), (8, 4)


def explicit_sweep(name):
    """The goniometer, its sweep over the starter's tiles, and a draw of that sweep's noise."""
    goniometer = Goniometer(SWEEP_SIZE, SWEEP_SAMPLES // 2)
    goniometer.look_at_tiles(add_tile(name), (1, STARTERS[TILES[name][0]].length))
    halves = []
    for seed in (1, 2):
        goniometer.scene.cycles.seed = seed
        halves.append(goniometer.sweep(LIGHTS))
    return goniometer, np.mean(halves, 0), np.subtract(*halves) / 2


def compare(name, material, pictured):
    """A row of the table, and a column of the picture."""
    goniometer, explicit, noise = explicit_sweep(name.removesuffix("-textured"))
    pictures = [_picture(goniometer, 48)] if pictured else []

    goniometer = Goniometer(SWEEP_SIZE, 1)
    closures = placed(material, FAR)
    principled, imitation_error = best_principled(goniometer, LIGHTS, explicit)
    plane = add_plane(None, 100)
    sweeps = []
    for surface in (closures, principled):
        plane.data.materials[0] = surface
        sweeps.append(goniometer.sweep(LIGHTS))
        pictures += [_picture(goniometer, 1)] if pictured else []
    row = {
        "tile": name,
        "closures": goniometer.relative_l1(sweeps[0], explicit),
        "noise": goniometer.relative_l1(explicit + noise, explicit),
        "Principled": min(goniometer.relative_l1(sweeps[1], explicit), imitation_error),
        "hue, degrees": float(hue_gaps(sweeps[0].sum(-1), explicit.sum(-1)).max()),
    }
    return row, pictures


def placed(material, scale):
    surface = storage.create_material("Baked", material_bytes(material))
    storage.find_group_node(surface).inputs["Scale"].default_value = *scale, 1
    return surface


def _picture(goniometer, samples):
    scene = goniometer.scene
    before = scene.cycles.samples
    scene.cycles.samples = samples
    scene.render.resolution_x = scene.render.resolution_y = PICTURE_SIZE
    sun = add_sun(direction(0.5, 2.4))
    pixels = render()[::-1]
    bpy.data.objects.remove(sun)
    scene.cycles.samples = before
    scene.render.resolution_x = scene.render.resolution_y = SWEEP_SIZE
    return to_display(2 * pixels / (1 + 2 * pixels))


def white_sky(material):
    goniometer = Goniometer(10, 2048)
    add_plane(placed(material, FAR), 100)
    add_sky()
    albedo = goniometer.measure()
    within = goniometer.views[:, 2] > np.cos(np.radians(70))
    error = np.abs(albedo - _under_a_white_sky(material, goniometer.views))[within].max()
    return {"albedo error": float(error), "highest albedo": float(albedo.max())}


def _under_a_white_sky(material, views, samples=256):
    import drjit as dr
    import mitsuba as mi

    bsdf, lanes = load_bsdf(material.from_afar()), np.repeat(views, samples, 0)
    si = dr.zeros(mi.SurfaceInteraction3f, len(lanes))
    si.wi = mi.Vector3f(np.ascontiguousarray(lanes.T))
    numbers = scatter_in_cube(dr.arange(mi.UInt32, len(lanes)))
    weights = bsdf.sample(mi.BSDFContext(), si, *numbers)[1].numpy().T
    return weights.reshape(len(views), samples, 3).mean(1)


def render_time(material, scale, rounds=3, whole=True):
    """Over that of Blender's default Principled BSDF, on a ball that is as wide as the frame.

    Unless it is `whole`, only the part that the camera sees is there, so that a ray which passes
    through meets the material no more often than it meets the Principled BSDF.
    """
    scene = new_scene(96, 96, 32)
    scene.camera.location.z = 2.95
    bpy.ops.mesh.primitive_uv_sphere_add()
    bpy.ops.object.shade_smooth()
    ball = bpy.context.object.data
    if not whole:
        _remove_below(ball, 0.15)
    ball.materials.append(None)
    add_sky(0.3)
    add_sun((1, 1, 2))
    surfaces = placed(material, scale), bpy.data.materials.new("B")

    def seconds(surface):
        ball.materials[0] = surface
        started = time.process_time()
        bpy.ops.render.render()
        return time.process_time() - started

    ours, theirs = np.array([[seconds(each) for each in surfaces] for _ in range(rounds)]).T
    return float(np.median(ours / theirs))


def _remove_below(mesh, height):
    import bmesh

    edited = bmesh.new()
    edited.from_mesh(mesh)
    bmesh.ops.delete(edited, geom=[vertex for vertex in edited.verts if vertex.co.z < height])
    edited.to_mesh(mesh)
    edited.free()


def render_times(material):
    scales = {"time": FAR} | ({"time, close up": NEAR} if material.textured else {})
    times = {name: render_time(material, scale) for name, scale in scales.items()}
    if material.sheer:
        for name, scale in scales.items():
            times[f"{name}, one layer"] = render_time(material, scale, whole=False)
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(TILES), metavar="NAME")
    parser.add_argument("--picture", type=Path)
    args = parser.parse_args()
    rows, columns = [], []
    for name in args.names:
        material = baked(name, args.folder)
        row, pictures = compare(name, material, args.picture and name in PICTURED)
        rows.append(row | white_sky(material) | render_times(material))
        print(rows[-1], file=sys.stderr)
        if pictures:
            labels = (f"{name.replace('_', ' ')}", "closures", "best Principled")
            columns.append(list(zip(labels, pictures, strict=True)))
    if columns:
        contact_sheet(list(zip(*columns, strict=True)), args.picture)
    print(markdown(rows))


if __name__ == "__main__":
    main()
