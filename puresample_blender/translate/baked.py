"""A baked material's node as the `puresample` plugin, with all that its sockets say."""

from typing import Any

import numpy as np

from puresample.material import Header, read_material

from ..nodes.edits import is_edited
from ..nodes.placement import OWN_UV_SIZE, placement_matrix, size_factors
from ..nodes.primaries import working_primaries
from ..nodes.sockets import INPUTS, UV_SIZE, parameter_inputs
from ..storage import stored_bytes
from .assets import store
from .directions import normal_map, tangent
from .fields import Coordinates, Field, Unsupported
from .graph import Input, Output
from .procedurals import Entangled
from .textures import Plugin, Textures, rgb, rounded, two_sided


def baked_bsdf(shader: Output, textures: Textures) -> Plugin:
    group = shader.node.node_tree.original
    data = stored_bytes(group) or b""
    material = read_material(data)
    if is_edited(group):
        textures.warn(
            f"the edits inside {shader.title} show in Cycles and EEVEE alone. "
            "Use the node's sockets instead."
        )
    # A group from before a socket existed lacks it.
    inputs = {s.name: Input(s, shader.groups) for s in reversed(shader.node.inputs)}
    varying = _coordinates(inputs, material.textured, textures)
    if normal := normal_map(inputs.get("Normal"), textures):
        varying["normal"] = normal
    if "Tangent" in inputs and _is_set(inputs["Tangent"]):
        varying["tangent"] = tangent(inputs["Tangent"], textures)
    scale, rotation, offset = (
        textures.field(inputs[name]) if name in inputs else Field(np.ravel(INPUTS[name].default))
        for name in ("Scale", "Rotation", "Offset")
    )
    colours = _colours(shader, material.header, inputs.get("Tint"), textures)

    plugin: Plugin = {"type": "puresample", "filename": store(textures.folder, ".puresample", data)}
    plugin["primaries"] = working_primaries()
    if (material.textured or material.header.sparkle.glints) and textures.purpose.view:
        plugin |= textures.purpose.view.parameters()
    sided = (lambda bsdf: bsdf) if material.sheer else two_sided
    if not (varying or scale.domain or rotation.domain or offset.domain):
        ones = np.ones(3)
        matrix = placement_matrix(scale.values * ones, rotation.values[0], offset.values * ones)
        return sided(plugin | colours | {"to_uv": [rounded(row) for row in matrix]})
    for name, colour in colours.items():
        is_constant = colour["type"] == "rgb"
        plugin[name] = colour if is_constant else {"type": "cycles_unplaced", "color": colour}
    return {
        "type": "cycles_placed",
        **varying,
        "scale": textures.vector_texture(scale),
        "rotation": textures.texture(rotation) if rotation.domain else float(rotation.values[0]),
        "offset": textures.vector_texture(offset),
        "mirrors": material.textured,
        "bsdf": sided(plugin),
    }


def _is_set(input: Input) -> bool:
    passed, source = input.route()
    return bool(source or passed[-1].typed().any())


def _coordinates(inputs: dict[str, Input], textured: bool, textures: Textures) -> dict[str, Any]:
    """The parameters of `cycles_placed` that give the tile other coordinates than the mesh's."""
    patch, vector = textures.patch, inputs.get("Vector")
    coordinates = Coordinates("UV", patch.mesh.render_uv)
    if not patch.has_uvs:
        coordinates = Coordinates("UV or box" if textured else "UV or flat")
    if UV_SIZE in inputs and _is_set(inputs[UV_SIZE]):
        coordinates = _at_real_size(coordinates, inputs[UV_SIZE], textures)
    is_texture = False
    if vector and _is_set(vector):
        try:
            coordinates = textures.reader.vector_coordinates(vector) or coordinates
        except Unsupported:
            is_texture = True
    parameters = textures.use_coordinates(coordinates)
    if vector and is_texture:
        parameters["vector"] = textures.vector_texture(textures.field(vector))
        parameters |= textures.purpose.view.parameters() if textures.purpose.view else {}
    return parameters


def _at_real_size(coordinates: Coordinates, reference: Input, textures: Textures) -> Coordinates:
    own = textures.reader.attribute(f"OBJECT:{OWN_UV_SIZE}") or Field(np.zeros(2))
    if own.domain:
        raise Entangled("the size of each object")
    u, v = size_factors(own.values, textures.field(reference).mean()).tolist()
    return coordinates._replace(matrix=((u, 0, 0, 0), (0, v, 0, 0), (0, 0, 1, 0)))


def _colours(
    shader: Output, header: Header, tint: Input | None, textures: Textures
) -> dict[str, Plugin]:
    """Give the tint and the parameters as textures. A number is a grey one."""
    colours = {}
    if tint and (colour := textures.color(tint)) != rgb(np.ones(3)):
        colours["tint"] = colour
    for parameter, socket in parameter_inputs(shader.node, header.parameters).items():
        field = textures.field(Input(socket, shader.groups))
        values = parameter.limited(field.values) * np.ones(3)
        colours[parameter.key] = textures.vector_texture(Field(values, field.domain))
    return colours
