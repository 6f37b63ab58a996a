"""Choosing the tables' size, reading them back with Mitsuba's own plugin, and writing them."""

from __future__ import annotations

import tempfile
from pathlib import Path

import mitsuba as mi
import numpy as np

from ...files import scratch_folder, write_file
from ...measure.lobes import sampling
from ..error import Yardstick
from ..request import Outcome, Request
from .grid import Grid
from .spectra import WAVELENGTHS, to_rgb, to_spectra
from .tables import fit_tables
from .tensor_file import tensor_file

_SMALL = 0.1
"""Tables of this share of the full size are tried first."""
_GOOD_ENOUGH = 0.015
_SPECTRAL_ROOM = 0.86
"""A fourth table of colours must fit into the same 25 MB."""


def write(request: Request, path: Path) -> Outcome:
    bsdf = request.from_afar()
    request.reporter.progress("Looking at the material", 0)
    yardstick = Yardstick(request, sampling(bsdf))
    full = min(request.affordable, _SPECTRAL_ROOM if request.spectral else 1)
    steps = [(_SMALL, 0.1, 0.3), (full, 0.3, 0.9)] if full > 3 * _SMALL else [(full, 0.1, 0.9)]
    for share, start, end in steps:
        fields = fit_tables(bsdf, Grid().scaled(share), request.stage("Fitting tables", start, end))
        if request.spectral:
            spectra = to_spectra(fields["rgb"])
            fields["rgb"] = to_rgb(spectra)
        error = yardstick.error_of(sampling(_read_back(fields)))
        if max(error.lobe**2 - error.noise_floor**2, error.albedo**2) < _GOOD_ENOUGH**2:
            break

    if request.spectral:
        del fields["rgb"]
        fields |= {"wavelengths": WAVELENGTHS, "spectra": spectra}
    write_file(path, _encode(fields, request.material.header.source.name))
    lost = ["the pattern and its relief, which are averaged"] * request.material.textured
    lost += ["the light that passes through, and the back"] * request.material.sheer
    return Outcome(error, lost + request.left_out_of_all())


def _encode(fields: dict[str, np.ndarray], name: str) -> bytes:
    """Colours come with their channel last, and are stored with it before the square."""
    tables = {
        key: (np.moveaxis(table, -1, 2) if table.ndim == 5 else table).astype("<f4")
        for key, table in fields.items()
    }
    description = np.frombuffer(f"{name}, by PureSample".encode(errors="replace"), np.uint8)
    return tensor_file({"description": description, "jacobian": np.ones(1, np.uint8), **tables})


def _read_back(fields: dict[str, np.ndarray]) -> mi.BSDF:
    with scratch_folder(Path(tempfile.gettempdir())) as folder:
        (folder / "tables.bsdf").write_bytes(_encode(fields, ""))
        return mi.load_dict({"type": "measured", "filename": str(folder / "tables.bsdf")})
