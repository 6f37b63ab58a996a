"""The linear RGB spaces that a material or a Blender file may be in. All have white at 1, 1, 1."""

from typing import Any, Literal

import numpy as np

Primaries = Literal["rec709", "rec2020", "acescg"]
REC709: Primaries = "rec709"
"""Mitsuba, image files and exports have these, which are also those of sRGB."""
FROM_REC709: dict[Primaries, Any] = {
    "rec709": np.eye(3),
    "rec2020": [(0.6274, 0.3293, 0.0433), (0.0691, 0.9195, 0.0114), (0.0164, 0.0880, 0.8956)],
    "acescg": [(0.6131, 0.3395, 0.0474), (0.0702, 0.9163, 0.0135), (0.0206, 0.1096, 0.8698)],
}


def converted(colours: Any, given: Primaries, wanted: Primaries) -> np.ndarray:
    """Convert colours, [..., 3]. One that `wanted` cannot show gets a negative channel."""
    if given == wanted:
        return np.asarray(colours)
    matrix = FROM_REC709[wanted] @ np.linalg.inv(FROM_REC709[given])
    return np.asarray(colours @ matrix.T.astype(np.float32))
