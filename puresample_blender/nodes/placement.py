"""How the tile lies on an object: the group's inputs, as nodes and as Mitsuba's `to_uv`.

The tile's corner sits at the UV position Offset, its X axis is turned anticlockwise from U by
Rotation, and it repeats Scale times a UV unit along each of its own axes. Vector stands in for the
UVs. Where there is neither, a texture is projected from the nearest side of a box.

For real size, UVs and box are first multiplied by the object's own UV size over the node's.

Cycles drops the nodes for Vector, Normal and Tangent while those are zero.
"""

import math
from typing import NamedTuple

import numpy as np

from .graph import Graph, Pair, Value
from .sockets import UV_SIZE

OWN_UV_SIZE = "puresample_uv_size"
"""This property of an object holds the metres that a UV unit covers, along U and V."""
SMALLEST_SCALE = 1e-6
# Stands for U on a mesh without UVs. It is off the X axis so that no face of a box is normal to it.
FALLBACK_TANGENT = (1, 0.001, 0)
# Weights of a normal's components, so that rounding does not choose the box's side for a bevel.
BOX_BIAS = (1, 1.001, 1.002)


class Frame(NamedTuple):
    """Sockets with the tile's axes at the shading point, in world space."""

    x: Value
    y: Value
    z: Value
    """On the viewer's side of the surface. X and Y are the same from both sides."""
    handedness: Value
    """1 if X, Y and Z are right-handed, and else −1."""


class _BoxSide(NamedTuple):
    """The side of a box that a face is nearest to, in the object's space.

    V is upwards on the four walls, and U is X on the top and the bottom.
    """

    normal: Value
    """The face's."""
    components: tuple[Value, ...]
    is_level: Value
    faces_x: Value
    """Rather than Y."""


def size_factors(own: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Give the factors on U and V. They are 1 unless both the object and the node have a size."""
    own, reference = np.resize(own, 2), np.resize(reference, 2)
    return own / reference if (own * reference).min() > 0 else np.ones(2)


def placement_matrix(scale: np.ndarray, angle: float, offset: np.ndarray) -> np.ndarray:
    # The BSDF inverts this matrix, so it must not be singular.
    repeats = [value if abs(value) > SMALLEST_SCALE else SMALLEST_SCALE for value in scale[:2]]
    cos, sin = math.cos(angle), math.sin(angle)
    matrix = np.eye(3)
    matrix[:2, :2] = np.diag(repeats) @ [[cos, sin], [-sin, cos]]
    matrix[:2, 2] = -matrix[:2, :2] @ offset[:2]
    return matrix


def tile_position(graph: Graph) -> Pair:
    """The nodes' twin of `placement_matrix`."""
    with graph.row("Position on the tile"):
        (point,) = graph.source("ShaderNodeTexCoord", "Object")
        scale, angle, offset = graph.source("NodeGroupInput", "Scale", "Rotation", "Offset")
        moved = graph.vector("SUBTRACT", _coordinates(graph, _on_the_box(graph, point)), offset)
        return graph.split(graph.product(_turned(graph, moved, angle, clockwise=True), scale))[:2]


def across_tiles(graph: Graph, unit: float) -> Value:
    """The distance along the tiles' diagonal. Without UVs it is not that, but changes as fast.

    A Bump node runs these nodes three times, so all that is constant is worked out first.
    """
    with graph.row("Distance across the tiles"):
        scale, angle, vector = graph.source("NodeGroupInput", "Scale", "Rotation", "Vector")
        diagonal = graph.vector("MULTIPLY", scale, (0.5**0.5, -(0.5**0.5), 0))
        diagonal = _turned(graph, diagonal, angle)
        rise = graph.vector("DOT_PRODUCT", diagonal, (1, 1, 0))
        steps = graph.vector("ADD", diagonal, graph.join(0, 0, rise))
        steps = _switch(graph, _is_set(graph, vector), steps, diagonal)
        place = _coordinates(graph, *graph.source("ShaderNodeTexCoord", "Object"))
        # A number's socket takes the mean of a vector.
        return graph.product(place, graph.vector("SCALE", steps, 3 * unit))


def tile_frame(graph: Graph, textured: bool) -> Frame:
    """The frame of the Mitsuba BSDF: lobes follow mirrored UVs only along with a pattern."""
    with graph.row("Directions of U and V"):
        (surface,) = graph.source("ShaderNodeNewGeometry", "Normal")
        side = _side(graph)
        along_u, towards_v = _follow_vector(graph, surface, *_mesh_directions(graph, textured))
        if textured:
            across = graph.vector("NORMALIZE", graph.vector("CROSS_PRODUCT", surface, along_u))
            lean = graph.dot(towards_v, across)
            # Where the UVs have no area, the surface counts as not mirrored.
            side = graph.math("SIGN", graph.math("MULTIPLY_ADD", side, 0.01, lean))

    with graph.row("Normal and Tangent"):
        given, tangent = graph.source("NodeGroupInput", "Normal", "Tangent")
        facing = graph.vector("FACEFORWARD", given, graph.vector("SCALE", surface, -1), given)
        normal = _switch(graph, _is_set(graph, given), surface, graph.vector("NORMALIZE", facing))
        across = graph.vector("CROSS_PRODUCT", normal, _unless_zero(graph, tangent, along_u))
        across = graph.vector("NORMALIZE", across)
        u = graph.vector("CROSS_PRODUCT", across, normal, label="U")
        v = graph.scaled(across, side)

    with graph.row("Axes of the tile"):
        scale, angle = graph.source("NodeGroupInput", "Scale", "Rotation")
        positive = graph.pair("GREATER_THAN", graph.split(scale)[:2], [-SMALLEST_SCALE] * 2)
        signs = graph.pair("MULTIPLY_ADD", positive, (2, 2), (-1, -1))
        cos, sin = graph.math("COSINE", angle), graph.math("SINE", angle)
        x = graph.vector("ADD", graph.vector("SCALE", v, sin), graph.vector("SCALE", u, cos))
        y = graph.vector("SUBTRACT", graph.vector("SCALE", v, cos), graph.vector("SCALE", u, sin))
        x, y = (
            graph.vector("SCALE", axis, sign, label=name)
            for axis, sign, name in zip((x, y), signs, "XY", strict=True)
        )
        return Frame(x, y, normal, graph.math("MULTIPLY", side, graph.math("MULTIPLY", *signs)))


def _coordinates(graph: Graph, fallback: Value) -> Value:
    """The Vector socket, or else the mesh's UVs, or else `fallback`."""
    (vector,) = graph.source("NodeGroupInput", "Vector")
    (uv,) = graph.source("ShaderNodeTexCoord", "UV")
    of_mesh = graph.mix("VECTOR", _has_uv(graph), fallback, uv)
    (reference,) = graph.source("NodeGroupInput", UV_SIZE)
    own = graph.node("ShaderNodeAttribute", attribute_type="OBJECT", attribute_name=OWN_UV_SIZE)
    # Z is zero in both. Only a box needs it, whose factor is the same along all axes.
    u, v, _ = graph.split(graph.vector("DIVIDE", own.outputs["Vector"], reference))
    is_known = graph.math("GREATER_THAN", graph.math("MINIMUM", u, v), 0, label="Has both sizes")
    sized = _switch(graph, is_known, of_mesh, graph.product(of_mesh, graph.join(u, v, u)))
    return _unless_zero(graph, vector, _switch(graph, _is_set(graph, reference), of_mesh, sized))


def _has_uv(graph: Graph) -> Value:
    (uv,) = graph.source("ShaderNodeTexCoord", "UV")
    return graph.math("GREATER_THAN", graph.product(uv, uv), 0, label="Has UVs")


def _is_set(graph: Graph, vector: Value) -> Value:
    return graph.math("GREATER_THAN", graph.vector("LENGTH", vector), 0, label="Is not zero")


def _unless_zero(graph: Graph, vector: Value, otherwise: Value) -> Value:
    return _switch(graph, _is_set(graph, vector), otherwise, vector)


def _switch(graph: Graph, is_on: Value, off: Value, on: Value) -> Value:
    """Before Blender 5, a constant factor drops the other side of a colour mix alone."""
    return graph.mix("RGBA", is_on, off, on)


def _turned(graph: Graph, vector: Value, angle: Value, clockwise: bool = False) -> Value:
    """In the XY plane. Cycles would run a Vector Rotate node even for an angle of 0."""
    level = graph.vector("SCALE", vector, graph.math("COSINE", angle))
    axis = graph.vector("SCALE", (0, 0, -1 if clockwise else 1), graph.math("SINE", angle))
    return graph.vector("ADD", level, graph.vector("CROSS_PRODUCT", axis, vector))


def _side(graph: Graph) -> Value:
    (backfacing,) = graph.source("ShaderNodeNewGeometry", "Backfacing")
    return graph.math("MULTIPLY_ADD", backfacing, -2, 1, label="Front 1, back −1")


def _to_world(graph: Graph, vector: Value, kind: str = "VECTOR") -> Value:
    spaces = {"convert_from": "OBJECT", "convert_to": "WORLD"}
    return graph.shader("ShaderNodeVectorTransform", {0: vector}, vector_type=kind, **spaces)


def _box_side(graph: Graph) -> _BoxSide:
    (seen,) = graph.source("ShaderNodeNewGeometry", "True Normal")
    inputs = {0: graph.scaled(seen, _side(graph))}
    spaces = {"convert_from": "WORLD", "convert_to": "OBJECT"}
    normal = graph.shader("ShaderNodeVectorTransform", inputs, vector_type="NORMAL", **spaces)
    components = graph.split(graph.product(normal, BOX_BIAS))
    x, y, z = (graph.math("ABSOLUTE", each) for each in components)
    is_level = graph.math("GREATER_THAN", z, graph.math("MAXIMUM", x, y))
    return _BoxSide(normal, components, is_level, graph.math("GREATER_THAN", x, y))


def _on_the_box(graph: Graph, point: Value) -> Value:
    side, (x, y, z) = _box_side(graph), graph.split(point)
    along_x, along_y, along_z = (graph.math("SIGN", each) for each in side.components)
    walls = graph.pair("MULTIPLY", (graph.math("MULTIPLY", x, -1), y), (along_y, along_x))
    u = graph.mix("FLOAT", side.is_level, graph.mix("FLOAT", side.faces_x, *walls), x)
    return graph.join(u, graph.mix("FLOAT", side.is_level, z, graph.math("MULTIPLY", y, along_z)))


def _mesh_directions(graph: Graph, textured: bool) -> tuple[Value, Value]:
    """The direction of U, and for a textured material one on the side where V grows."""
    has_uv = _has_uv(graph)
    along_u = graph.node("ShaderNodeTangent", direction_type="UV_MAP").outputs[0]
    if not textured:
        return graph.mix("VECTOR", has_uv, _to_world(graph, FALLBACK_TANGENT), along_u), None
    # No node gives the direction of V, but a normal map that leans towards it does.
    leaning = graph.node("ShaderNodeNormalMap", {"Color": (0.5, 0.6, 1, 1)}).outputs[0]
    leaning, side = graph.scaled(leaning, _side(graph)), _box_side(graph)
    on_level = graph.join(0, graph.math("SIGN", side.components[2]), 0)
    box_v = graph.mix("VECTOR", side.is_level, (0, 0, 1), on_level)
    box_u = _to_world(graph, graph.vector("CROSS_PRODUCT", box_v, side.normal))
    return (
        graph.mix("VECTOR", has_uv, box_u, along_u),
        graph.mix("VECTOR", has_uv, _to_world(graph, box_v, "NORMAL"), leaning),
    )


def _follow_vector(
    graph: Graph, normal: Value, along_u: Value, towards_v: Value
) -> tuple[Value, Value]:
    """The same two directions, of the Vector socket wherever that changes over the surface."""
    (vector,) = graph.source("NodeGroupInput", "Vector")
    # A Bump node leans the normal down its height's slope, so this is the height's contour.
    bumps = (
        graph.shader("ShaderNodeBump", {"Height": height, "Distance": 1})
        for height in graph.split(vector)[:2]
    )
    same_u, same_v = (graph.vector("CROSS_PRODUCT", bump, normal) for bump in bumps)
    area = graph.vector("DOT_PRODUCT", graph.vector("CROSS_PRODUCT", same_u, same_v), normal)
    varies = graph.math("GREATER_THAN", graph.math("ABSOLUTE", area), 1e-10)
    follows = graph.math("MULTIPLY", varies, _is_set(graph, vector), label="Follows Vector")
    own_u = graph.vector("SCALE", same_v, graph.math("MULTIPLY", graph.math("SIGN", area), -1))
    along_u = _switch(graph, follows, along_u, own_u)
    if towards_v is None:
        return along_u, None
    own_v = graph.vector("NORMALIZE", graph.vector("CROSS_PRODUCT", same_v, normal))
    return along_u, _switch(graph, follows, towards_v, own_v)
