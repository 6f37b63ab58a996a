"""Triangles on the device: one Mitsuba mesh for all parts, so that a hit needs no virtual call."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..tables import gather_row, upload
from .parts import MAX_PARTS, Mesh


class Triangles:
    def __init__(self, mesh: Mesh) -> None:
        attributes = mesh.attributes
        self._shape = mi.Mesh("tile", len(mesh.positions), len(mesh.faces))
        parameters = mi.traverse(self._shape)
        parameters["vertex_positions"] = upload(mesh.positions)
        parameters["faces"] = upload(mesh.faces)
        parameters.update()
        for name in sorted(mesh.colours()):
            owners = mesh.faces[:, 0] if name.startswith("face_") else slice(None)
            self._shape.add_attribute(name, 3, attributes[name][owners].ravel())
        self._scene = mi.load_dict(
            {"type": "scene", "tile": self._shape, "embree_use_robust_intersections": True}
        )

        faces = np.empty((len(mesh.faces), 4), np.uint32)
        faces[:, :3], faces[:, 3] = mesh.faces, attributes["part"][mesh.faces[:, 0], 0]
        self._faces = upload(faces)
        self._row_length = 8 if "normal" in attributes or "uv" in attributes else 4
        vertices = np.zeros((len(mesh.positions), self._row_length), np.float32)
        vertices[:, :3] = mesh.positions
        if self._row_length == 8:
            vertices[:, 3:6] = attributes.get("normal", 0)
            vertices[:, 6:] = attributes.get("uv", np.nan)
        self._vertices = upload(vertices)

    def intersect(
        self, origin: mi.Point3f, direction: mi.Vector3f, reach: mi.Float
    ) -> mi.PreliminaryIntersection3f:
        ray = mi.Ray3f(origin, direction)
        ray.maxt = reach
        return self._scene.ray_intersect_preliminary(ray, coherent=False)

    def surface(
        self, face: mi.UInt32, barycentric: mi.Point2f, active: mi.Bool = True
    ) -> tuple[mi.SurfaceInteraction3f, mi.UInt32]:
        """The interaction and its part. UVs and their tangents are NaN where the mesh has none."""
        *corners, part = gather_row(self._faces, face, 4, active)
        rows = [gather_row(self._vertices, index, self._row_length, active) for index in corners]

        def interpolate(kind: type, start: int, stop: int) -> tuple:
            a, b, c = (kind(*row[start:stop]) for row in rows)
            first, second = b - a, c - a
            return dr.fma(first, barycentric.x, dr.fma(second, barycentric.y, a)), first, second

        si = dr.zeros(mi.SurfaceInteraction3f)
        si.p, first, second = interpolate(mi.Vector3f, 0, 3)
        # Scaled, so that the squared area of a tiny triangle does not underflow.
        si.n = dr.normalize(dr.cross(first * 1e4, second * 1e4))
        si.t, si.shape, si.prim_index = 0, mi.ShapePtr(self._shape), face
        si.sh_frame.n, si.uv, si.dp_du, si.dp_dv = si.n, dr.nan, dr.nan, dr.nan
        if self._row_length == 8:
            normal = interpolate(mi.Vector3f, 3, 6)[0]
            si.sh_frame.n = dr.select(dr.squared_norm(normal) > 1e-30, dr.normalize(normal), si.n)
            si.uv, along_first, along_second = interpolate(mi.Point2f, 6, 8)
            scale = dr.rcp(along_first.x * along_second.y - along_first.y * along_second.x)
            si.dp_du = (along_second.y * first - along_first.y * second) * scale
            si.dp_dv = (along_first.x * second - along_second.x * first) * scale
        si.dn_dv.x = mi.Float(part // MAX_PARTS)  # For the texture `cycles_instanced`.
        return si, part % MAX_PARTS
