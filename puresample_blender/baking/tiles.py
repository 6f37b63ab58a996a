"""What a tile remembers, in `object.puresample`: its bake settings and its real size.

The panel edits these, and shows the scene's setting where the tile has none of its own yet.
A script that sets `scene.puresample` means every tile that it bakes, so there the scene comes
first.
"""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import bpy

from puresample.errors import PureSampleError
from puresample.material.header import MAX_SIZE_MM

from . import ownership, results
from .options import (
    SCENE,
    TILE,
    BakeOptions,
    declarations,
    from_properties,
    make_property,
    to_properties,
)

_DECLARED = declarations(TILE)
REAL_SIZE = {
    "name": "Real Size",
    "description": "The real width of one tile along its X, in millimetres, from which Assign "
    "sets the scale. 0 if it is not known",
    "min": 0,
    "max": MAX_SIZE_MM,
    "soft_max": 100,
    "precision": 3,
}


def _choices(name: str) -> list[str]:
    """Return an enum's identifiers, each at its number. Other settings have none."""
    return [item[0] for item in _DECLARED.get(name, {}).get("items", ())]


def _own(tile: bpy.types.Object) -> dict[str, Any]:
    stored = {name: tile.puresample[name] for name in _DECLARED if name in tile.puresample}
    return {name: _choices(name)[v] if _choices(name) else v for name, v in stored.items()}


def _as_last_baked(tile: bpy.types.Object) -> dict[str, Any]:
    """A tile of an older .blend remembers nothing, but its material does."""
    with contextlib.suppress(PureSampleError):
        if tile.puresample_baked:
            header = results.header_of(tile.puresample_baked)
            values = to_properties({"model": header.model, **asdict(header.settings)})
            return {n: v for n, v in values.items() if not _choices(n) or v in _choices(n)}
    return {}


def _setting(name: str) -> Any:
    def get(self: bpy.types.PropertyGroup) -> Any:
        if name in self:
            return self[name]
        value = _as_last_baked(self.id_data).get(name, getattr(bpy.context.scene.puresample, name))
        return _choices(name).index(value) if _choices(name) else value

    def put(self: bpy.types.PropertyGroup, value: Any) -> None:
        self[name] = value

    return make_property(**_DECLARED[name], get=get, set=put)


def _get_size(self: bpy.types.PropertyGroup) -> float:
    """Once there is a material, the two share one size."""
    material = ownership.material_of_tile(self.id_data)
    return float((material and material.puresample_size) or self.get("size", 0))


def _set_size(self: bpy.types.PropertyGroup, value: float) -> None:
    self["size"] = value
    if material := ownership.material_of_tile(self.id_data):
        material.puresample_size = value


class PureSampleTile(bpy.types.PropertyGroup):
    __annotations__ = {
        **{name: _setting(name) for name in _DECLARED},
        "size": bpy.props.FloatProperty(**REAL_SIZE, get=_get_size, set=_set_size),
        "is_tile": bpy.props.BoolProperty(
            name="Tile", description="It is a starter or has been baked, and keeps its materials"
        ),
    }


def set_up_tile(tile: bpy.types.Object, size: float | None = None, **options: Any) -> None:
    """Mark an object as a tile, with its width in millimetres and some of `BakeOptions`."""
    tile.puresample.is_tile = True
    if size is not None:
        tile.puresample.size = size
    for name, value in to_properties(options).items():
        setattr(tile.puresample, name, value)


def remember(tile: bpy.types.Object, options: BakeOptions) -> None:
    set_up_tile(tile, **{name: v for name, v in asdict(options).items() if name in _DECLARED})


def forget(tile: bpy.types.Object) -> None:
    """Make it an ordinary object. The material that was baked from it stays."""
    tile.property_unset("puresample")
    tile.property_unset("puresample_starter")
    tile.puresample_baked = None


def shown_settings(tile: bpy.types.Object, scene: bpy.types.Scene) -> bpy.types.PropertyGroup:
    """Those that the panel edits for this tile. A linked tile cannot be edited."""
    return scene.puresample if tile.library or tile.override_library else tile.puresample


def shown_options(tile: bpy.types.Object, scene: bpy.types.Scene) -> BakeOptions:
    """What the panel's button bakes with."""
    own = shown_settings(tile, scene)
    owners = {name: own if name in _DECLARED else scene.puresample for name in declarations(SCENE)}
    return from_properties({name: getattr(owner, name) for name, owner in owners.items()})


def scripted_options(tile: bpy.types.Object, scene: bpy.types.Scene | None = None) -> BakeOptions:
    """The tile's own settings, but for those that have been set on `scene`."""
    values = _own(tile)
    if scene:
        names = filter(scene.puresample.is_property_set, declarations(SCENE))
        values |= {name: getattr(scene.puresample, name) for name in names}
    return from_properties(values)


def is_tile(obj: bpy.types.Object) -> bool:
    # Reading the group would add it to every object of the file.
    marked = obj.is_property_set("puresample") and obj.puresample.is_tile
    return bool(marked or obj.puresample_baked)


def tile_parts(
    new_tiles: Sequence[bpy.types.Object] = (),
) -> dict[bpy.types.Object, bpy.types.Object]:
    """The tile of each object that is one, is a child of one, or is instanced by one."""
    uses = defaultdict(set)
    kinds = {"OBJECT", "COLLECTION", "NODETREE", "PARTICLE"}
    for used, users in bpy.data.user_map(key_types=kinds, value_types=kinds).items():
        for user in users:
            if getattr(user, "parent", None) == used:
                uses[used].add(user)
            else:
                uses[user].add(used)
    tiles = {obj: obj for obj in bpy.data.objects if is_tile(obj) or obj in new_tiles}
    found = list(tiles)
    for block in found:
        for used in uses[block] - tiles.keys():
            tiles[used] = tiles[block]
            found.append(used)
    return {part: tile for part, tile in tiles.items() if isinstance(part, bpy.types.Object)}
