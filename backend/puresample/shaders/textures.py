"""Textures that are worked out from others. Each reads its parameters and returns its lookup.

A direction is in the shading frame, on the surface's front. An encoded one is halved and moved to
0..1, as Mitsuba's `normalmap` takes it.
"""

from __future__ import annotations

import drjit as dr
import mitsuba as mi
import numpy as np

from ..sources.lookups import Lookup
from ..sources.tables import upload
from .mapping import Mapping, Slopes


def curve(props: mi.Properties) -> Lookup:
    """Looks `table` up by the texture `at`, or else by the view: 0 from behind and 1 head-on."""
    table, at = props["table"], props.get("at")

    def lookup(si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        moved = dr.zeros(mi.SurfaceInteraction3f)
        moved.uv = mi.Point2f(at.eval_1(si, active) if at else si.wi.z / 2 + 0.5, 0.5)
        return table.eval(moved, active)

    return lookup


def red(props: mi.Properties) -> Lookup:
    """The first channel of `color` as a number, which a mesh's colour attribute cannot give."""
    color = props["color"]
    return lambda si, active: color.eval_3(si, active).x


def front(props: mi.Properties) -> Lookup:
    """This is 1 on the front of a face and 0 on its back, whatever its smooth normal says."""
    return lambda si, active: dr.select(dr.dot(si.n, si.to_world(si.wi)) > 0, mi.Float(1), 0)


def instanced(props: mi.Properties) -> Lookup:
    """Each instance has a row of the n x 3 array in the .npy file `filename`.

    A tile passes the instance's number in `dn_dv`. In a scene, copies of so many `faces` follow
    each other in one mesh, or else are Mitsuba's instances with the attribute `number`.
    """
    rows = np.load(str(mi.file_resolver().resolve(props["filename"]))).astype(np.float32)
    table, last, faces = upload(rows), len(rows) - 1, props.get("faces", 0)

    def lookup(si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        number = si.instance.eval_attribute_1("number", si, active) if faces else si.dn_dv.x
        row = mi.UInt32(number) + (si.prim_index // faces if faces else 0)
        return dr.gather(mi.Color3f, table, dr.minimum(row, last), active)

    return lookup


def product(props: mi.Properties) -> Lookup:
    """Multiplies `color` by `factor`, up to `most`."""
    color, factor = (props.get_unbounded_texture(name) for name in ("color", "factor"))
    most = props.get("most", dr.inf)
    return lambda si, active: dr.minimum(color.eval(si, active) * factor.eval(si, active), most)


def mapped(props: mi.Properties) -> Lookup:
    """`color` at the coordinates of a `Mapping`."""
    color, mapping = props["color"], Mapping(props)
    return lambda si, active: color.eval(mapping(si, active), active)


def unplaced(props: mi.Properties) -> Lookup:
    """`color` at the mesh's UVs, for a BSDF inside `cycles_placed`."""
    color = props["color"]

    def lookup(si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        outer = mi.SurfaceInteraction3f(si)
        outer.uv = mi.Point2f(si.dn_du.x, si.dn_du.y)
        return color.eval(outer, active)

    return lookup


def direction(props: mi.Properties) -> Lookup:
    """`vector`, given in world space or with `in_uv_space` in that of a `Mapping`.

    With `is_normal` the result is encoded, and is the surface's normal where `vector` is zero.
    """
    vector, mapping = props.get_unbounded_texture("vector"), Mapping(props)
    in_uv_space, is_normal = props.get("in_uv_space", False), props.get("is_normal", False)

    def lookup(si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        given = mi.Vector3f(vector.eval(si, active))
        if in_uv_space:
            at, normal = mapping(si, active), si.sh_frame.n
            across = dr.normalize(dr.cross(normal, at.dp_du))
            along_v = dr.mulsign(across, dr.dot(across, at.dp_dv))
            given = dr.cross(across, normal) * given.x + along_v * given.y + normal * given.z
        local = si.to_local(given)
        return _encoded(dr.mulsign(local, local.z)) if is_normal else local

    return lookup


def bump(props: mi.Properties) -> Lookup:
    """The encoded `normal`, leant down the `Slopes` of `height` × `distance`, by `strength`."""
    height, slopes, start = props["height"], Slopes(props), props.get("normal")
    distance, strength = (props.get_unbounded_texture(k, 1.0) for k in ("distance", "strength"))

    def lookup(si: mi.SurfaceInteraction3f, active: mi.Bool) -> mi.Color3f:
        normal = si.to_world(decoded_normal(start, si, active))
        slope = slopes(height, si, normal, active)[0] * distance.eval_1(si, active)
        leant = dr.normalize(normal - slope)
        return _encoded(si.to_local(dr.lerp(normal, leant, strength.eval_1(si, active))))

    return lookup


def decoded_normal(
    texture: mi.Texture | None, si: mi.SurfaceInteraction3f, active: mi.Bool
) -> mi.Vector3f:
    if texture is None:
        return mi.Vector3f(0, 0, 1)
    return dr.normalize(mi.Vector3f(texture.eval_3(si, active)) * 2 - 1)


def _encoded(normal: mi.Vector3f) -> mi.Vector3f:
    is_sound = dr.squared_norm(normal) > 0
    return dr.select(is_sound, dr.normalize(normal), mi.Vector3f(0, 0, 1)) / 2 + 0.5


TEXTURES = (bump, curve, direction, front, instanced, mapped, product, red, unplaced)
