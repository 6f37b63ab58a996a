"""The values of a material that stay editable after the bake.

The plugin, the node's sockets, the panel and the scene exporters all go through a header's
`parameters`, so a new kind needs only its entry there and the code that gives it its effect.
"""

from typing import NamedTuple

import numpy as np


class Parameter(NamedTuple):
    kind: str
    """Parameters of one kind, such as "dye", have different names."""
    name: str
    """This is what a person sees, as on the node's socket."""
    key: str
    """The Mitsuba plugin takes it by this name."""
    default: tuple[float, ...]
    """A colour has three numbers here, and anything else has one."""
    description: str
    low: float = 0.0
    high: float = 1.0

    @property
    def is_colour(self) -> bool:
        return len(self.default) == 3

    def limited(self, values: np.ndarray) -> np.ndarray:
        """Clamp values to the range. Those of a slider stay, so that the backend warns of them."""
        return values if self.kind == "slider" else values.clip(self.low, self.high)
