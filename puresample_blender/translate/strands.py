"""Hair and point clouds, which Cycles renders without a mesh, as tubes and balls."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import bmesh
import bpy
import numpy as np

from .copies import cycles_random
from .meshes import ALONG_HAIR, ROOTS, Mesh, read_array, read_attributes, unit

SIDES = 6
_HAIR_RADIUS = 0.005
_POINT_RADIUS = 0.01
_CATMULL_ROM_STEPS = 3
# A hair that is coloured by its Intercept has at least so many segments.
_GRADED_SEGMENTS = 12


def tubes(
    points: np.ndarray,
    radii: np.ndarray,
    counts: np.ndarray,
    slots: np.ndarray,
    attributes: dict[str, tuple[str, np.ndarray]],
    render_uv: str,
) -> Mesh:
    """Smooth, closed tubes round strands of `counts` points each.

    An attribute with two numbers a strand is a UV map too.
    """
    strand = np.repeat(np.arange(len(counts)), counts)
    last = np.cumsum(counts) - 1
    first = last - counts + 1
    index = np.arange(len(points))
    ahead, behind = np.minimum(index + 1, last[strand]), np.maximum(index - 1, first[strand])
    along = unit(points[ahead] - points[behind])

    # Rings turn with the axis that their strand follows least, so that a tube does not twist.
    reach = np.zeros((len(counts), 3))
    np.maximum.at(reach, strand, np.abs(along))
    across = unit(np.cross(along, np.eye(3)[reach.argmin(axis=1)][strand] + 1e-4))
    # A quarter step gives a tube its mean width along both axes, whence it is often seen.
    angles = (np.arange(SIDES)[:, None] + 0.25) * 2 * np.pi / SIDES
    normals = across[:, None] * np.cos(angles) + np.cross(along, across)[:, None] * np.sin(angles)

    # The ring at each end comes twice, and the outer one is drawn together into a cap.
    point = np.sort(np.concatenate([index, first, last]))
    outwards = np.zeros(len(point))
    ends = np.cumsum(counts + 2) - 1
    outwards[ends - counts - 1], outwards[ends] = -1, 1
    normals = normals[point]
    normals[outwards != 0] = (along[point] * outwards[:, None])[outwards != 0, None]
    # A prism of the circle's perimeter has the circle's mean width.
    widening = np.pi / SIDES / np.sin(np.pi / SIDES)
    positions = points[point, None] + normals * radii[point, None, None] * widening

    starts = np.flatnonzero(outwards != 1)
    a = starts[:, None] * SIDES + np.arange(SIDES)
    b = np.roll(a, -1, axis=1)
    triangles = np.stack([a, b, b + SIDES, a, b + SIDES, a + SIDES], axis=-1).reshape(-1, 3)
    polygons = np.repeat(strand[point[starts]], 2 * SIDES)
    ring, side = np.divmod(np.arange(len(point) * SIDES), SIDES)
    uv_maps = {
        name: values[strand[point[ring]]]
        for name, (domain, values) in attributes.items()
        if domain == "FACE" and values.shape[1] == 2
    }
    uv_maps[ALONG_HAIR] = np.column_stack([ring - (ends - counts - 1)[strand[point[ring]]], side])
    attributes = attributes | {
        "HAIR_INFO:Is Strand": ("FACE", np.ones((len(counts), 1))),
        "HAIR_INFO:Random": ("FACE", cycles_random(np.arange(len(counts)))),
        "HAIR_INFO:Thickness": ("POINT", 2 * radii[:, None]),
    }
    return Mesh(
        uv_maps=uv_maps,
        render_uv=render_uv,
        positions=positions.reshape(-1, 3).astype(np.float32),
        corner_vertices=np.arange(len(point) * SIDES),
        triangles=triangles,
        polygons=polygons,
        slots=slots[polygons],
        normals=normals.reshape(-1, 3).astype(np.float32),
        attributes={
            name: (domain, values[point.repeat(SIDES)] if domain == "POINT" else values)
            for name, (domain, values) in attributes.items()
        },
    )


def _lengths(points: np.ndarray, counts: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    """Give the Intercept and the Length of Curves Info."""
    walked = np.linalg.norm(np.diff(points, axis=0, prepend=0), axis=1).cumsum(dtype=float)[:, None]
    walked -= walked[np.cumsum(counts) - counts].repeat(counts, axis=0)
    lengths = walked[np.cumsum(counts) - 1]
    intercepts = walked / lengths.clip(1e-30).repeat(counts, axis=0)
    return {"HAIR_INFO:Intercept": ("POINT", intercepts), "HAIR_INFO:Length": ("FACE", lengths)}


def _spline(counts: np.ndarray, fewest: int) -> tuple[np.ndarray, ...]:
    """Refine strands by Catmull-Rom, to at least the `fewest` segments.

    Return indices and weights [n, 4], the share of its segment before each point, and the counts.
    """
    # A strand of two points is straight already.
    steps = np.where(counts > 2, _CATMULL_ROM_STEPS, 1).clip(-(-fewest // (counts - 1).clip(1)))
    refined = (counts - 1) * steps + 1
    strand = np.repeat(np.arange(len(counts)), refined)
    step = np.arange(refined.sum()) - (np.cumsum(refined) - refined)[strand]
    segment, remainder = np.divmod(step, steps[strand])
    t = remainder / steps[strand]
    neighbours = np.clip(segment[:, None] + np.arange(-1, 3), 0, counts[strand, None] - 1)
    basis = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    weights = t[:, None] ** np.arange(4) @ basis
    return neighbours + (np.cumsum(counts) - counts)[strand, None], weights, t[:, None], refined


def read_curves(curves: bpy.types.Curves, names: set[str]) -> Mesh:
    counts = read_array(curves.curves, "points_length", dtype=np.int32)
    points = read_array(curves.position_data, "vector", 3)
    attributes = read_attributes(curves) | _lengths(points, counts)
    fewest = _GRADED_SEGMENTS if "HAIR_INFO:Intercept" in names else 1
    indices, weights, t, refined = _spline(counts, fewest)

    def refine(values: np.ndarray) -> np.ndarray:
        return np.einsum("nk,nkc->nc", weights, values[indices])

    def values(name: str, default: float, count: int) -> np.ndarray:
        return attributes[name][1] if name in attributes else np.full((count, 1), default)

    radii = refine(values("radius", _HAIR_RADIUS, len(points)))[:, 0].clip(0)
    slots = values("material_index", 0, len(counts))[:, 0].astype(int)
    on_tubes = {
        name: ("POINT", data[indices[:, 1]] * (1 - t) + data[indices[:, 2]] * t)
        if domain == "POINT"
        else ("FACE", data)
        for name, (domain, data) in attributes.items()
    }
    uvs = (name for name, (on, data) in attributes.items() if (on, data.shape[1]) == ("CURVE", 2))
    return tubes(refine(points), radii, refined, slots, on_tubes, next(uvs, ""))


def read_particle_hair(
    obj: bpy.types.Object, depsgraph: bpy.types.Depsgraph, names: set[str]
) -> Iterator[Mesh]:
    is_final = depsgraph.mode == "RENDER"
    for modifier in obj.modifiers:
        if modifier.type != "PARTICLE_SYSTEM":
            continue
        system, settings = modifier.particle_system, modifier.particle_system.settings
        is_shown = modifier.show_render if is_final else modifier.show_viewport
        if not is_shown or settings.type != "HAIR" or settings.render_type != "PATH":
            continue
        parents, children = len(system.particles), len(system.child_particles)
        hairs = range(parents if children else 0, parents + children)
        steps = 2 ** (settings.render_step if is_final else settings.display_step) + 1
        world = np.array(
            [
                system.co_hair(obj, particle_no=hair, step=step)[:]
                for hair in hairs
                for step in range(steps)
            ]
        ).reshape(-1, steps, 3)
        # Blender gives zero for the steps past the end of a shortened hair.
        for step in range(1, steps):
            ended = ~world[:, step].any(axis=1)
            world[ended, step] = world[ended, step - 1]
        to_local = np.array(obj.matrix_world.inverted_safe())
        points = world.reshape(-1, 3) @ to_local[:3, :3].T + to_local[:3, 3]

        shape = settings.shape
        taper = np.linspace(1, 0, steps) ** (1 + shape if shape < 0 else 1 / max(1 - shape, 1e-3))
        diameters = settings.tip_radius + taper * (settings.root_radius - settings.tip_radius)
        if settings.use_close_tip:
            diameters[-1] = 0
        radii = np.tile(diameters * settings.radius_scale / 2, len(hairs))
        slots = np.full(len(hairs), settings.material - 1)
        counts, emitter = np.full(len(hairs), steps), obj.data
        roots = (points[::steps] - emitter.texspace_location) / emitter.texspace_size / 2 + 0.5
        attributes = {ROOTS: ("FACE", roots), **_lengths(points, counts)}
        attributes |= _at_roots(modifier, emitter, hairs, names)
        render_uv = next((layer.name for layer in emitter.uv_layers if layer.active_render), "")
        tube = tubes(points, radii, counts, slots, attributes, render_uv)
        yield replace(tube, render_color=emitter.color_attributes.default_color_name)


def _at_roots(
    modifier: bpy.types.Modifier, emitter: bpy.types.Mesh, hairs: range, names: set[str]
) -> dict[str, tuple[str, np.ndarray]]:
    """Give the emitter's UVs, and the colours of its corners, where each hair grows."""
    system, found = modifier.particle_system, {}
    parents = system.particles[:]

    def read(function: Callable, **layer: int) -> np.ndarray:
        rows = [
            function(modifier, particle=parents[hair % len(parents)], particle_no=hair, **layer)[:]
            for hair in hairs
        ]
        return np.array(rows, np.float32)

    for number, layer in enumerate(emitter.uv_layers if hairs else ()):
        found[layer.name] = "FACE", read(system.uv_on_emitter, uv_no=number)
    for number, layer in enumerate(emitter.vertex_colors if hairs else ()):
        if names & {layer.name, "VERTEX_COLOR:Color"}:
            srgb = read(system.mcol_on_emitter, vcol_no=number)
            linear = np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
            found[layer.name] = "FACE", linear
    return found


def read_points(cloud: bpy.types.PointCloud) -> tuple[Mesh, np.ndarray, dict[str, np.ndarray]]:
    """A ball of radius 1, the matrix that puts it on each point, and the points' attributes."""
    ball = bmesh.new()
    bmesh.ops.create_icosphere(ball, subdivisions=4, radius=1)
    positions = np.array([vertex.co for vertex in ball.verts], np.float32)
    triangles = np.array([[vertex.index for vertex in face.verts] for face in ball.faces])
    ball.free()
    zeros = np.zeros(len(triangles), int)
    mesh = Mesh(positions, np.arange(len(positions)), triangles, zeros, zeros, normals=positions)

    centres = read_array(cloud.attributes["position"].data, "vector", 3)
    radius = cloud.attributes.get("radius")
    radii = read_array(radius.data, "value") if radius else np.full(len(centres), _POINT_RADIUS)
    matrices = radii[:, None, None] * np.eye(4)
    matrices[:, :3, 3], matrices[:, 3, 3] = centres, 1
    values = {name: rows for name, (_, rows) in read_attributes(cloud).items()}
    values["POINT_INFO:Random"] = cycles_random(np.arange(len(centres)))
    values |= dict.fromkeys(("position", "TEX_COORD:Object"), centres)
    return mesh, matrices, values | {"POINT_INFO:Radius": radii[:, None]}
