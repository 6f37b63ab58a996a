"""Ready-made tiles, under Add > Mesh, each with a fitting material."""

from .catalogue import STARTERS
from .objects import add_starter

__all__ = ["STARTERS", "add_starter"]
