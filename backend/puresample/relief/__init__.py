"""Where a ray first meets a tile, found from a small map of the tile's solid parts.

Training and rendering look the texture up through this same function. The mean over the tile is
therefore right however rough the map is; a better map only sharpens the picture.
"""

from .march import Relief

__all__ = ["Relief"]
