"""The Geometry Nodes that grow the hairs. Lengths are in the world, whatever the object's scale."""

import math
from typing import Any

import bpy

from ..nodes.graph import Graph, Value

GROUP_NAME = "PureSample Fuzz"
_POINTS = 5
# Each input's type, default and tooltip.
_INPUTS: dict[str, tuple[str, Any, str]] = {
    "Density": ("Float", 300_000, "Hairs on a square unit of the scene"),
    "Length": ("Float", 0.003, "Length of a typical hair"),
    "Thickness": ("Float", 0.00006, "Width of a hair at its root"),
    "Most Hairs": ("Int", 150_000, "Past this count the hairs become fewer and thicker"),
    "Viewport": ("Float", 0.1, "Share of the hairs that the viewport shows"),
    "Material": ("Material", None, "Material of the hairs"),
    "UV Map": ("String", "", "The hairs take a print from this map, at their roots"),
}
_MOST_THICKENING = 4


def hair_group() -> bpy.types.GeometryNodeTree:
    """Give the file's node group for fuzz, which is made when it is first needed."""
    if (group := bpy.data.node_groups.get((GROUP_NAME, None))) and group.type == "GEOMETRY":
        return group
    group = bpy.data.node_groups.new(GROUP_NAME, "GeometryNodeTree")
    group.is_modifier = True
    for in_out in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=in_out, socket_type="NodeSocketGeometry")
    for name, (kind, default, tooltip) in _INPUTS.items():
        socket = group.interface.new_socket(
            name, description=tooltip, socket_type=f"NodeSocket{kind}"
        )
        if default:
            socket.default_value, socket.min_value = default, 0
        if name in ("Length", "Thickness"):
            socket.subtype = "DISTANCE"
    _Builder(Graph(group)).build()
    return group


def set_input(modifier: bpy.types.NodesModifier, name: str, value: Any) -> None:
    identifier = modifier.node_group.interface.items_tree[name].identifier
    if bpy.app.version >= (5, 2):
        getattr(modifier.properties.inputs, identifier).value = value
    else:
        modifier[identifier] = value


class _Builder:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._seed = graph, 0

    def build(self) -> None:
        graph = self._graph
        with graph.row("The object's scale"):
            self._given = graph.node("NodeGroupInput").outputs
            own = graph.shader("GeometryNodeSelfObject", {})
            self._scale = graph.node("GeometryNodeObjectInfo", {0: own}).outputs["Scale"]
        with graph.row("Roots, on the mesh at rest"):
            roots, thickening = self._roots()
        with graph.row("Hairs"):
            curves = self._hairs(roots, thickening)
        with graph.row("A flat ribbon along each"):
            hairs = self._ribbons(curves)
        with graph.row("Result"):
            joined = graph.shader("GeometryNodeJoinGeometry", {0: hairs})
            joined.id_data.links.new(self._given["Geometry"], joined.node.inputs[0])
            graph.node("NodeGroupOutput", {0: joined})

    def _roots(self) -> tuple[Value, Value]:
        """Give points that know where they are now, and how much thicker the cap makes hairs."""
        graph, given = self._graph, self._given
        position = graph.shader("GeometryNodeInputPosition", {})
        mesh = self._stored(given["Geometry"], "fuzz_root", position)
        mesh = self._stored(mesh, "fuzz_normal", graph.shader("GeometryNodeInputNormal", {}))
        rest = self._named("rest_position")
        switch = {"Switch": rest["Exists"], "False": position, "True": rest["Attribute"]}
        at_rest = graph.shader("GeometryNodeSwitch", switch, input_type="VECTOR")
        placed = {0: mesh, "Position": graph.vector("MULTIPLY", at_rest, self._scale)}
        mesh = graph.shader("GeometryNodeSetPosition", placed)

        faces = {0: mesh, "Attribute": graph.shader("GeometryNodeInputMeshFaceArea", {})}
        area = graph.node("GeometryNodeAttributeStatistic", faces, domain="FACE").outputs["Sum"]
        capped = graph.math(
            "MINIMUM", given["Density"], graph.math("DIVIDE", given["Most Hairs"], area)
        )
        thickening = graph.math(
            "MINIMUM", graph.math("DIVIDE", given["Density"], capped), _MOST_THICKENING
        )
        in_viewport = graph.shader("GeometryNodeIsViewport", {})
        shown = graph.mix("FLOAT", in_viewport, 1, graph.math("MINIMUM", given["Viewport"], 1))
        scattered = {0: mesh, "Density": graph.math("MULTIPLY", capped, shown)}
        return graph.shader("GeometryNodeDistributePointsOnFaces", scattered), thickening

    def _hairs(self, roots: Value, thickening: Value) -> Value:
        graph, given = self._graph, self._given
        copies = graph.node("GeometryNodeDuplicateElements", {0: roots, "Amount": _POINTS})
        self._hair = graph.math(
            "FLOOR", graph.math("DIVIDE", graph.shader("GeometryNodeInputIndex", {}), _POINTS)
        )
        along = graph.math("DIVIDE", copies.outputs["Duplicate Index"], _POINTS - 1)

        # A hair leaves the surface at a slant, bends, and curls at its tip. A few are long.
        normal = self._named("fuzz_normal")["Attribute"]
        path = graph.vector("MULTIPLY_ADD", normal, (0.55, 0.55, 0.55), self._level(normal, 0.8))
        bend = graph.vector("MULTIPLY_ADD", normal, (-0.2, -0.2, -0.2), self._level(normal, 1))
        bend = graph.vector("ADD", bend, graph.vector("SCALE", self._random(0.5), along))
        path = graph.vector("ADD", path, graph.vector("SCALE", bend, along))
        stretch = graph.math(
            "EXPONENT", graph.vector("DOT_PRODUCT", self._random(1), (0.5, 0.5, 0))
        )
        reach = graph.math("MULTIPLY", graph.math("MULTIPLY", given["Length"], stretch), along)
        offset = graph.vector(
            "DIVIDE", graph.vector("SCALE", path, reach), graph.vector("ABSOLUTE", self._scale)
        )
        root = self._named("fuzz_root")["Attribute"]
        moved = {0: copies.outputs[0], "Position": root, "Offset": offset}
        points = graph.shader("GeometryNodeSetPosition", moved)

        size = graph.vector("DOT_PRODUCT", graph.vector("ABSOLUTE", self._scale), (2 / 3,) * 3)
        radius = graph.math("DIVIDE", graph.math("MULTIPLY", given["Thickness"], thickening), size)
        tapered = graph.math("MULTIPLY", radius, graph.math("MULTIPLY_ADD", along, -0.6, 1))
        points = graph.shader("GeometryNodeSetPointRadius", {0: points, "Radius": tapered})
        return graph.shader("GeometryNodePointsToCurves", {0: points, "Curve Group ID": self._hair})

    def _ribbons(self, curves: Value) -> Value:
        """Blender renders a mesh object's curves only as a mesh. An instance keeps it apart."""
        graph, given = self._graph, self._given
        # Seen from all round, a ribbon is 2/π as wide as it is.
        ends = {"Start": (-math.pi / 2, 0, 0), "End": (math.pi / 2, 0, 0)}
        profile = graph.shader("GeometryNodeCurvePrimitiveLine", ends)
        inputs = {0: curves, 1: profile}
        if bpy.app.version >= (4, 5):
            inputs[2] = graph.shader("GeometryNodeInputRadius", {})
        mesh = graph.shader("GeometryNodeCurveToMesh", inputs)
        uv = self._named(given["UV Map"])["Attribute"]
        mesh = self._stored(mesh, given["UV Map"], uv, data_type="FLOAT2", domain="CORNER")
        mesh = graph.shader("GeometryNodeSetMaterial", {0: mesh, "Material": given["Material"]})
        return graph.shader("GeometryNodeGeometryToInstance", {0: mesh})

    def _random(self, size: float) -> Value:
        """Give a vector that is random for each hair, with components up to `size`."""
        self._seed += 1
        inputs = {0: (-size,) * 3, 1: (size,) * 3, "ID": self._hair, "Seed": self._seed}
        return self._graph.shader("FunctionNodeRandomValue", inputs, data_type="FLOAT_VECTOR")

    def _level(self, normal: Value, size: float) -> Value:
        return self._graph.vector("CROSS_PRODUCT", normal, self._random(size))

    def _named(self, name: Value) -> bpy.types.NodeOutputs:
        kind = "GeometryNodeInputNamedAttribute"
        return self._graph.node(kind, {"Name": name}, data_type="FLOAT_VECTOR").outputs

    def _stored(self, geometry: Value, name: Value, value: Value, **settings: str) -> Value:
        inputs = {0: geometry, "Name": name, "Value": value}
        settings.setdefault("data_type", "FLOAT_VECTOR")
        return self._graph.shader("GeometryNodeStoreNamedAttribute", inputs, **settings)
