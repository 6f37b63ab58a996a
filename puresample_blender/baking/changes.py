"""Whether a tile has been edited since its bake.

Only an export can tell for certain, and a bake makes one. That is too slow for a panel, so this
digests what the tile is made of: its objects, meshes, modifiers, nodes and images, unevaluated.
It misses combed particle hair and painted weights.
"""

import hashlib
import re
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from bpy import types

from ..translate.meshes import read_array
from ..translate.tile import stated_effects

_DIGEST = "puresample_tile_digest"
# Another version of Blender has other properties, and so other digests.
_VERSION = "{}.{}:".format(*bpy.app.version)
_MOST_PIXELS = 2048**2
# Properties of the interface, results of evaluation, and what saving rewrites.
_IGNORED = re.compile(
    r"select|active|hide$|name$|show_(?!render)|open_|is_active|is_override|use_pin|panels$|"
    r"interface|paired_output|node_warnings|texspace|eval_time|frame_current|animation_data|"
    r"point_cache|particles$|child_particles|bakes$|bake_|filepath|trail_count|material_slot"
)
_OF_EVERY_BLOCK = {p.identifier for p in types.ID.bl_rna.properties}
_OF_EVERY_NODE = {p.identifier for p in types.Node.bl_rna.properties} - {"bl_idname", "mute"}
_TOPOLOGY = (".corner_vert", ".edge_verts")
_WITH_ATTRIBUTES = (types.Mesh, types.Curves, types.PointCloud)
_WITH_SETTINGS = (types.Curve, types.MetaBall, types.Lattice, types.Key, types.Texture)
_POINTS = (types.SplinePoint, types.BezierSplinePoint, types.ShapeKeyPoint, types.LatticePoint)


def tile_digest(tile: types.Object) -> str:
    """It stays the same when the tile is moved, turned, renamed or evenly scaled."""
    reader = _Reader(tile)
    scale = np.abs(tile.scale)
    proportions = np.round(scale / max(scale.max(), 1e-30), 4).tolist()
    children = [c for c in tile.children_recursive if c.type not in ("LIGHT", "CAMERA")]
    parts = sorted(_hash(reader.read(child), child.hide_render) for child in children)
    return _VERSION + _hash(reader.read(tile), proportions, parts)


def mesh_digest(mesh: types.Mesh) -> str:
    """Digest a mesh's geometry and attributes, without its materials."""
    return str(_Reader(None).read(mesh))


def note_bake(material: types.Material, digest: str) -> None:
    material[_DIGEST] = digest


def has_changed(tile: types.Object) -> bool:
    """False where that cannot be known, as in Edit Mode."""
    material = tile.puresample_baked
    digest = str(material.get(_DIGEST)) if material else ""
    is_edited = any(obj.mode == "EDIT" for obj in (tile, *tile.children_recursive))
    return digest.startswith(_VERSION) and not is_edited and digest != tile_digest(tile)


def _hash(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()


def _array(items: Any, name: str, width: int, kind: type = np.float32) -> str:
    """Empty if all are zero: Blender adds and drops such layers as it pleases."""
    values = read_array(items, name, width, kind)
    return hashlib.sha256(values.data).hexdigest() if values.any() else ""


def _arrays(items: Any) -> Iterator[str]:
    """The numbers of many small structures, such as the points of a spline."""
    kinds = {"FLOAT": np.float32, "INT": np.int32, "BOOLEAN": bool}
    for field in items[0].bl_rna.properties if len(items) else ():
        name = field.identifier
        if field.type in kinds and not field.is_readonly and not _IGNORED.match(name):
            yield _array(items, name, max(field.array_length, 1), kinds[field.type])


class _Reader:
    def __init__(self, tile: types.Object | None) -> None:
        self._tile = tile
        self._digests: dict[tuple, str] = {}

    def read(self, value: Any) -> Any:
        """Something whose `repr` changes when `value` does."""
        if isinstance(value, types.bpy_struct):
            key = type(value), value.as_pointer()
            if key not in self._digests:
                # Structures may refer to each other in a circle.
                self._digests[key] = ""
                self._digests[key] = _hash(*self._contents(value))
            return self._digests[key]
        if isinstance(value, bool):
            # A saved file gives some back as numbers.
            return int(value)
        if isinstance(value, set):
            return sorted(value)
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return value
        if isinstance(value, types.bpy_prop_collection) and value and isinstance(value[0], _POINTS):
            return list(_arrays(value))
        return [self.read(item) for item in value]

    def _contents(self, block: Any) -> Iterator[Any]:
        if isinstance(block, types.Object):
            yield from self._object(block)
        elif isinstance(block, types.Collection):
            yield sorted(map(self.read, block.all_objects)), block.instance_offset[:]
        elif isinstance(block, _WITH_ATTRIBUTES):
            yield from self._geometry(block)
        elif isinstance(block, types.Material):
            yield self.read(block.node_tree or block.diffuse_color)
        elif isinstance(block, types.NodeTree):
            yield sorted(map(self._link, block.links))
        elif isinstance(block, types.Node):
            yield from self._settings(block, _OF_EVERY_NODE)
            sockets = (*block.inputs, *block.outputs)
            yield self.read([getattr(socket, "default_value", None) for socket in sockets])
        elif isinstance(block, types.Image):
            yield block.colorspace_settings.name, _pixels(block)
        elif isinstance(block, (*_WITH_SETTINGS, types.ParticleSettings)):
            yield from self._settings(block, _OF_EVERY_BLOCK)
        elif not isinstance(block, types.ID):
            yield from self._settings(block, {"rna_type"})

    def _object(self, obj: types.Object) -> Iterator[Any]:
        if obj != self._tile:
            yield self.read([obj.matrix_parent_inverse, obj.matrix_basis])
        yield self.read([obj.data, obj.instance_type, obj.instance_collection, obj.modifiers])
        yield self.read([obj.get("puresample_tile"), [s.material for s in obj.material_slots]])
        yield from stated_effects(obj).items()
        for modifier in obj.modifiers:
            # Before Blender 5.2, the inputs of Geometry Nodes are custom properties.
            if modifier.type == "NODES" and bpy.app.version < (5, 2):
                yield self.read(modifier.values())

    def _geometry(self, data: Any) -> Iterator[Any]:
        for layer in sorted(data.attributes, key=lambda layer: layer.name):
            if layer.name in _TOPOLOGY or not layer.name.startswith("."):
                yield from filter(None, _arrays(layer.data))
        yield self.read(getattr(data, "shape_keys", None))

    def _link(self, link: types.NodeLink) -> str:
        sockets = link.from_socket.identifier, link.to_socket.identifier
        return _hash(self.read([link.from_node, link.to_node]), sockets, link.is_muted)

    def _settings(self, block: types.bpy_struct, skipped: set[str]) -> Iterator[Any]:
        for field in block.bl_rna.properties:
            name = field.identifier
            is_setting = field.type in ("POINTER", "COLLECTION") or not field.is_readonly
            if is_setting and name not in skipped and not _IGNORED.match(name):
                yield self.read(getattr(block, name))


def _pixels(image: types.Image) -> str:
    if image.size[0] * image.size[1] > _MOST_PIXELS:
        return str(bpy.path.basename(image.filepath))
    pixels = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(pixels)
    return hashlib.sha256(pixels.data).hexdigest()
