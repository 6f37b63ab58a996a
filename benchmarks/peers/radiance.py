"""Radiance's genBSDF: the reflection of a grey, matt tile, between 145 Klems patches."""

import os
from itertools import product

import drjit as dr
import mitsuba as mi
import numpy as np
from pyradiance.genbsdf import SamplingBox, generate_bsdf

from ..tiles import TILES
from .shared import Peer

RAYS = 50_000
"""For each patch: 25 times its default."""
_COPIES = range(-12, 13)
"""It has no periodic boundary."""
_RINGS = np.radians([0, 5, 15, 25, 35, 45, 55, 65, 75, 90])
_SECTORS = np.array([1, 8, 16, 20, 24, 24, 24, 16, 12])
_PATCHES = int(_SECTORS.sum())


def bake(bench, name: str) -> Peer:
    ((points, faces), bsdf), *_ = TILES[name]()
    points = np.subtract(points, [0, 0, np.max(points, 0)[2]])
    lines = [f"void plastic matt 0 0 5 {' '.join([str(bsdf['reflectance'])] * 3)} 0 0"]
    for x, y, face in product(_COPIES, _COPIES, faces):
        corners = np.add(points[list(face)], [x, y, 0]).ravel()
        lines.append(f"matt polygon face 0 0 {len(corners)} {' '.join(map(str, corners))}")
    found = generate_bsdf(
        "\n".join(lines).encode(),
        params=["-ab", "20", "-ad", "1", "-lw", "1e-4", "-lr", "0"],
        nsamp=RAYS,
        nproc=os.cpu_count(),
        dim=SamplingBox(0, 1, 0, 1, points[:, 2].min(), 0),
        front=False,
    )
    shares = np.array(found.back.reflectance.split(), float).reshape(_PATCHES, _PATCHES)
    areas = np.repeat(np.pi * np.diff(np.sin(_RINGS) ** 2) / _SECTORS, _SECTORS)
    table = mi.Float((shares / areas[:, None]).ravel())

    def value(si, wo):
        # It names an incident patch by the azimuth that the light travels towards.
        index = _patch(wo) * _PATCHES + _patch(si.wi * [-1, -1, 1])
        return mi.Color3f(dr.gather(mi.Float, table, index) * wo.z)

    return Peer(value, 2 * shares.size)


def _patch(direction):
    turn, patch = dr.atan2(direction.y, direction.x) / dr.two_pi + 1, mi.UInt32(0)
    for start, first, sectors in zip(
        _RINGS, np.cumsum(_SECTORS) - _SECTORS, _SECTORS, strict=False
    ):
        here = int(first) + mi.UInt32(turn * int(sectors) + 0.5) % int(sectors)
        patch = dr.select(direction.z < float(np.cos(start)), here, patch)
    return patch
