"""The node group that shows a baked material in Cycles and EEVEE, made of stock nodes alone."""

from .group import build_group
from .placement import tile_transform

__all__ = ["build_group", "tile_transform"]
