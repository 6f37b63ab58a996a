"""The ready-made materials. Each was baked from the starter of its name, by `make library`."""

from pathlib import Path

import bpy

from puresample.errors import PureSampleError

from .. import storage
from ..baking import results
from ..baking.ownership import note_owner, own_group, tile_of
from ..baking.tiles import set_up_tile
from ..sizing import start_at_real_size
from ..starters import STARTERS, add_starter
from ..translate.digests import digest, node_state
from ..translate.graph import material_output

FOLDER = Path(__file__).with_name("materials")
NAMES = [name for name in STARTERS if (FOLDER / f"{name}{storage.SUFFIX}").is_file()]
# Those that have a real size of their own come first.
NAMES.sort(key=lambda name: not STARTERS[name].size)

_STARTER = "puresample_library"
"""This property of a material names the starter that it came from."""
_AS_IT_CAME = "puresample_as_it_came"


def picture_of(name: str) -> Path:
    return FOLDER / f"{name}.jpg"


def ready_made(name: str) -> bpy.types.Material:
    """Give the material `name`: the file's own if that is as it came, and else a new one."""
    if name not in NAMES:
        raise PureSampleError(f"There is no ready-made material {name!r}. Use {', '.join(NAMES)}.")
    own = (each for each in bpy.data.materials if starter_of(each) == name and not each.library)
    return next((each for each in own if each[_AS_IT_CAME] == _state(each)), None) or create(name)


def create(name: str) -> bpy.types.Material:
    """Make an asset, with its preview and at its real size."""
    data = (FOLDER / f"{name}{storage.SUFFIX}").read_bytes()
    material = storage.create_material(STARTERS[name].label, data)
    start_at_real_size(storage.find_group_node(material), material.puresample_size)
    results.mark_as_asset(material, STARTERS[name].description)
    results.set_preview(material, picture_of(name))
    material[_STARTER], material[_AS_IT_CAME] = name, _state(material)
    return material


def starter_of(material: bpy.types.Material | None) -> str | None:
    name = material.get(_STARTER) if material else None
    return name if name in NAMES and own_group(material) else None


def edit_tile(material: bpy.types.Material) -> bpy.types.Object:
    """Add the tile that a ready-made material came from. Baking it replaces the material."""
    name = starter_of(material)
    if not name:
        raise PureSampleError(f'"{material.name}" is not a ready-made material, so it has no tile.')
    tile, settings = add_starter(name), results.header_of(material).settings
    set_up_tile(tile, material.puresample_size, texture=settings.texture)
    if storage.is_replaceable(material) and not tile_of(material):
        tile.puresample_baked = material
        note_owner(tile)
    return tile


def _state(material: bpy.types.Material) -> str:
    """Give a digest that changes with the material's nodes, their values and its bake."""
    inputs = material_output(material.node_tree).values()
    return digest([node_state(each, 0) for each in inputs], results.header_of(material))
