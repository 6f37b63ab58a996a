"""Flyaway hairs on an object, which soften the outline that a material alone leaves sharp."""

import bpy

from puresample.errors import PureSampleError

from .. import storage
from ..sizing import millimetres_a_unit
from .hairs import GROUP_NAME, hair_group, set_input
from .shading import hair_material

_LENGTH_MM, _THICKNESS_MM, _HAIRS_A_SQUARE_MM = 3.0, 0.06, 0.3


def add_fuzz(obj: bpy.types.Object, material: bpy.types.Material) -> bpy.types.NodesModifier:
    """Give `obj` hairs in the dyes of `material`. If it has them already, renew their material."""
    if obj.type != "MESH" or obj.library or obj.data.library:
        raise PureSampleError(f'"{obj.name}" is not a local mesh, so it cannot have fuzz.')
    assert storage.find_group_node(material)
    modifier = next(filter(_is_fuzz, obj.modifiers), None)
    if modifier is None:
        modifier = obj.modifiers.new("Fuzz", "NODES")
        modifier.node_group = hair_group()
        unit = millimetres_a_unit()
        set_input(modifier, "Length", _LENGTH_MM / unit)
        set_input(modifier, "Thickness", _THICKNESS_MM / unit)
        set_input(modifier, "Density", _HAIRS_A_SQUARE_MM * unit**2)
    set_input(modifier, "Material", hair_material(material))
    uv_map = next((layer.name for layer in obj.data.uv_layers if layer.active_render), "")
    set_input(modifier, "UV Map", uv_map)
    # The hairs are scattered over the mesh at rest, so they stay in place as it deforms.
    obj.add_rest_position_attribute = True
    obj.update_tag()
    return modifier


def _is_fuzz(modifier: bpy.types.Modifier) -> bool:
    group = getattr(modifier, "node_group", None)
    return bool(group and group.name.startswith(GROUP_NAME))
