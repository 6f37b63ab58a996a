"""Blender's meshes and materials as Mitsuba's: one translation for baking and for rendering."""

from .assets import write_recipe
from .parts import Part, export_parts
from .second_blender import Cancelled
from .tile import TileExport, export_tile, tile_bounds

__all__ = [
    "Cancelled",
    "Part",
    "TileExport",
    "export_parts",
    "export_tile",
    "tile_bounds",
    "write_recipe",
]
