"""Ready-made tiles, under Add > Mesh, each with a fitting material."""

from .catalogue import STARTERS
from .menu import register, unregister
from .objects import add_starter

__all__ = ["STARTERS", "add_starter", "register", "unregister"]
