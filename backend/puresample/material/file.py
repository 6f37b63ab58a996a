"""Reading and writing `.puresample` files: a zip of `material.json` and `.npy` arrays."""

import io
import json
import lzma
import math
import os
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import PureSampleError
from ..files import atomic_output
from ..version import __version__
from .contents import Material
from .header import Header
from .records import from_json, to_json
from .schema import check_material
from .upgrade import FORMAT_VERSION, upgrade

HEADER_NAME = "material.json"
MAX_BYTES = 256 * 2**20
MAX_HEADER_BYTES = 2**20
MAX_ENTRIES = 1000

# All that zipfile, json and numpy raise for bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class _RefusedError(Exception):
    """A reason, worded to follow the file's name."""


def new_header(**fields: Any) -> Header:
    return Header(FORMAT_VERSION, f"puresample {__version__}", **fields)


def header_json(header: Header) -> str:
    return json.dumps(to_json(header), indent=1, allow_nan=False)


def material_bytes(material: Material) -> bytes:
    """Always in today's format."""
    header = replace(material.header, format_version=FORMAT_VERSION)
    entries = {HEADER_NAME: header_json(header).encode()}
    for name, array in material.arrays.items():
        encoded = io.BytesIO()
        np.save(encoded, np.ascontiguousarray(array), allow_pickle=False)
        entries[f"{name}.npy"] = encoded.getvalue()
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, data in entries.items():
            # A bare ZipInfo has a fixed date, so equal materials give equal bytes.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def write_material(material: Material, path: str | os.PathLike[str]) -> None:
    with atomic_output(Path(path)) as scratch:
        scratch.write_bytes(material_bytes(material))


def read_material(source: str | os.PathLike[str] | bytes) -> Material:
    """Read a file, or the bytes of one."""
    name = "The stored material" if isinstance(source, bytes) else str(source)
    try:
        return _parse(source if isinstance(source, bytes) else _read_bytes(Path(source)))
    except _RefusedError as reason:
        raise PureSampleError(f"{name} {reason}") from None
    except _DAMAGE as error:
        raise PureSampleError(
            f"{name} is corrupt ({error}). Restore it from a copy, or bake it again."
        ) from None


def _read_bytes(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size, MAX_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise PureSampleError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise _RefusedError(
            f"claims {size / 2**20:,.0f} MB of data, over the limit of {limit // 2**20} MB. "
            "No bake writes so much: the file is damaged, or is not a material."
        )


def _parse(data: bytes) -> Material:
    if not b"PK\x03\x04".startswith(data[:4]):
        raise _RefusedError("is not a .puresample material. Make one with `puresample bake`.")
    if not zipfile.is_zipfile(io.BytesIO(data)):
        raise _RefusedError("is cut short. Copy or download it again.")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
        if HEADER_NAME not in archive.namelist() or len(entries) > MAX_ENTRIES:
            raise _RefusedError("is a zip, but not a .puresample material.")
        header = _read_header(archive)
        _check_size(sum(entry.file_size for entry in entries), MAX_BYTES)
        arrays = {
            entry.filename.removesuffix(".npy"): _read_array(_extract(archive, entry))
            for entry in entries
            # Zipping by hand on macOS adds resource forks, in a folder.
            if entry.filename.endswith(".npy") and "/" not in entry.filename
        }
    material = upgrade(Material(from_json(Header, header, "its"), arrays))
    check_material(material)
    return material


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def _read_header(archive: zipfile.ZipFile) -> dict[str, Any]:
    entry = archive.getinfo(HEADER_NAME)
    _check_size(entry.file_size, MAX_HEADER_BYTES)
    header = json.loads(_extract(archive, entry))
    version = header.get("format_version") if isinstance(header, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise _RefusedError(
            f"is from a newer version of PureSample: its format is {version}, and this version "
            f"reads up to {FORMAT_VERSION}. Update PureSample."
        )
    return dict(header)


def _read_array(data: bytes) -> np.ndarray:
    """Unlike `np.load`, this checks the claimed shape before it allocates anything."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.kind not in "fiub":
        raise ValueError("an array does not hold numbers")
    _check_size(math.prod(shape) * dtype.itemsize, MAX_BYTES)
    values = np.frombuffer(data, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if fortran_order else "C").copy()
