"""Hair and point clouds, which Cycles renders without a mesh, as tubes and balls."""

from collections.abc import Iterator

import bmesh
import bpy
import numpy as np

from .meshes import Mesh, read_array, read_attributes, unit

_SIDES = 6
_HAIR_RADIUS = 0.005
_POINT_RADIUS = 0.01
_CATMULL_ROM_STEPS = 3


def tubes(
    points: np.ndarray,
    radii: np.ndarray,
    counts: np.ndarray,
    slots: np.ndarray,
    attributes: dict[str, tuple[str, np.ndarray]],
) -> Mesh:
    """Smooth, closed tubes round strands of `counts` points each."""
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
    angles = np.arange(_SIDES)[:, None] * 2 * np.pi / _SIDES
    normals = across[:, None] * np.cos(angles) + np.cross(along, across)[:, None] * np.sin(angles)

    # The ring at each end comes twice, and the outer one is drawn together into a cap.
    point = np.sort(np.concatenate([index, first, last]))
    outwards = np.zeros(len(point))
    ends = np.cumsum(counts + 2) - 1
    outwards[ends - counts - 1], outwards[ends] = -1, 1
    normals = normals[point]
    normals[outwards != 0] = (along[point] * outwards[:, None])[outwards != 0, None]
    # A prism of the circle's perimeter has the circle's mean width.
    widening = np.pi / _SIDES / np.sin(np.pi / _SIDES)
    positions = points[point, None] + normals * radii[point, None, None] * widening

    starts = np.flatnonzero(outwards != 1)
    a = starts[:, None] * _SIDES + np.arange(_SIDES)
    b = np.roll(a, -1, axis=1)
    triangles = np.stack([a, b, b + _SIDES, a, b + _SIDES, a + _SIDES], axis=-1).reshape(-1, 3)
    polygons = np.repeat(strand[point[starts]], 2 * _SIDES)
    return Mesh(
        positions=positions.reshape(-1, 3).astype(np.float32),
        corner_vertices=np.arange(len(point) * _SIDES),
        triangles=triangles,
        polygons=polygons,
        slots=slots[polygons],
        normals=normals.reshape(-1, 3).astype(np.float32),
        attributes={
            name: (domain, values[point.repeat(_SIDES)] if domain == "POINT" else values)
            for name, (domain, values) in attributes.items()
        },
    )


def _spline(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Indices and weights [n, 4] that refine strands by Catmull-Rom, and the new counts."""
    # A strand of two points is straight already.
    steps = np.where(counts > 2, _CATMULL_ROM_STEPS, 1)
    refined = (counts - 1) * steps + 1
    strand = np.repeat(np.arange(len(counts)), refined)
    step = np.arange(refined.sum()) - (np.cumsum(refined) - refined)[strand]
    segment, remainder = np.divmod(step, steps[strand])
    t = remainder / steps[strand]
    neighbours = np.clip(segment[:, None] + np.arange(-1, 3), 0, counts[strand, None] - 1)
    basis = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    weights = t[:, None] ** np.arange(4) @ basis
    return neighbours + (np.cumsum(counts) - counts)[strand, None], weights, refined


def read_curves(curves: bpy.types.Curves) -> Mesh:
    counts = read_array(curves.curves, "points_length", dtype=np.int32)
    attributes = read_attributes(curves)
    indices, weights, refined = _spline(counts)

    def refine(values: np.ndarray) -> np.ndarray:
        return np.einsum("nk,nkc->nc", weights, values[indices])

    def values(name: str, default: float, count: int) -> np.ndarray:
        return attributes[name][1] if name in attributes else np.full((count, 1), default)

    points = read_array(curves.position_data, "vector", 3)
    radii = refine(values("radius", _HAIR_RADIUS, len(points)))[:, 0].clip(0)
    slots = values("material_index", 0, len(counts))[:, 0].astype(int)
    on_tubes = {
        name: ("POINT", refine(data)) if domain == "POINT" else ("FACE", data)
        for name, (domain, data) in attributes.items()
    }
    return tubes(refine(points), radii, refined, slots, on_tubes)


def read_particle_hair(obj: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> Iterator[Mesh]:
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
        yield tubes(points, radii, np.full(len(hairs), steps), slots, {})


def read_points(cloud: bpy.types.PointCloud) -> tuple[Mesh, np.ndarray]:
    """A ball of radius 1, and the matrix that puts it on each point."""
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
    return mesh, matrices
