"""Where a tile lies on a surface, and how large it is in the image."""

from __future__ import annotations

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..errors import PureSampleError
from ..material.pinned import MIN_FORESHORTENING


def _opaque(values: np.ndarray) -> list[mi.Float]:
    """Keep values out of the kernel's code, so that moving the tile compiles nothing."""
    return [dr.opaque(mi.Float, value) for value in values.tolist()]


class Placement:
    """The tile on a surface's UVs, and its X and Y axes in the shading frame."""

    def __init__(self, to_uv: Any, textured: bool) -> None:
        matrix = np.array(to_uv.matrix, dtype=float)
        linear = matrix[:2, :2]
        if not (np.isfinite(matrix).all() and np.linalg.det(linear)):
            raise PureSampleError("A puresample BSDF's to_uv flattens the tile: a scale is zero.")
        self._rows = [_opaque(row) for row in np.column_stack([linear, matrix[:2, -1]])]
        axis = np.linalg.inv(linear)[:, 0]
        self._axis = _opaque(axis / np.linalg.norm(axis))
        self._handedness = dr.opaque(mi.Float, float(np.sign(np.linalg.det(linear))))
        self._area = dr.opaque(mi.Float, 1 / abs(float(np.linalg.det(linear))))
        self._textured = textured

    def uv(self, si: mi.SurfaceInteraction3f) -> mi.Point2f:
        return mi.Point2f(*(a * si.uv.x + b * si.uv.y + c for a, b, c in self._rows))

    def area(self, si: mi.SurfaceInteraction3f) -> mi.Float:
        """Give the area of one tile, in the scene's units."""
        return dr.norm(dr.cross(si.dp_du, si.dp_dv)) * self._area

    def frame(self, si: mi.SurfaceInteraction3f) -> mi.Frame3f:
        # Lobes follow mirrored UVs only with a pattern: without one, the flip would show as a seam.
        mirrored = self._textured and dr.dot(si.dp_dv, si.sh_frame.t) < 0
        flip = dr.select(mirrored, -1.0, 1.0)
        x, y = self._axis[0], self._axis[1] * flip
        turn = self._handedness * flip
        return mi.Frame3f(
            mi.Vector3f(x, y, 0), mi.Vector3f(-y * turn, x * turn, 0), mi.Vector3f(0, 0, 1)
        )


class Pixel:
    """A pixel is `size` + `angle` × distance wide. Without a `camera`, that is the ray's length."""

    def __init__(self, angle: float, size: float, camera: Any = None) -> None:
        values = np.array([angle, size], float)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise PureSampleError(
                "A puresample BSDF's pixel_angle and pixel_size cannot be below 0."
            )
        self._angle, self._size = _opaque(values)
        self._camera = None if camera is None else mi.Point3f(*_opaque(np.ravel(camera)))

    def footprint(self, si: mi.SurfaceInteraction3f) -> mi.Float:
        """Give the area of the surface that one pixel covers, in the scene's units."""
        distance = si.t if self._camera is None else dr.norm(si.p - self._camera)
        width = self._size + dr.select(self._angle > 0, self._angle * distance, 0)
        return width * width / dr.maximum(dr.abs(si.wi.z), MIN_FORESHORTENING)
