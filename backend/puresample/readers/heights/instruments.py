"""The makers' own formats, through SurfaceTopography, which the `instruments` extra installs."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import tifffile

from ...errors import MissingExtraError, PureSampleError
from ..images import check_texels
from .scan import Channel, Scan, Topic, choose_channel

_INSTALL = 'pip install "SurfaceTopography>=1.27.1"'
_FORMATS = (
    "Use a .toml recipe; an OBJ, PLY, STL or glTF mesh; heights as PNG, TIFF, EXR, .npy or text; "
    "or a measured .bsdf or .binary"
)
_PARK_TAG, _JPK_TAGS = 50432, (0x8000, 0x8003)
# These readers know no mark, and take any file that has a fitting length.
_UNMARKED = ("hgt", "nms")


def _is_installed() -> bool:
    return importlib.util.find_spec("SurfaceTopography") is not None


def is_instrument_tiff(path: Path) -> bool:
    """Park, JPK and Olympus show a preview, and keep the heights and their scale elsewhere."""
    with tifffile.TiffFile(path) as tiff:
        return any(
            _PARK_TAG in page.tags
            or all(code in page.tags for code in _JPK_TAGS)
            or "<TiffTagDescData" in page.description
            for page in (page.aspage() for page in tiff.pages[:8])
        )


def read_instrument(path: Path, channel: Channel, is_certain: bool) -> Scan:
    """`is_certain` is whether the file's mark or suffix says that an instrument wrote it."""
    unknown = f"{path} is in a format that cannot be read. {_FORMATS}."
    if not _is_installed():
        if is_certain:
            raise MissingExtraError(
                f"{path} is in an instrument's own format. To read it, run: {_INSTALL}"
            )
        raise PureSampleError(unknown)
    from SurfaceTopography.Exceptions import CannotDetectFileFormat

    try:
        return _read(path, channel)
    except (PureSampleError, MemoryError):
        raise
    except Exception as error:
        if not is_certain:
            raise PureSampleError(unknown) from error
        if isinstance(error, CannotDetectFileFormat):
            raise ValueError("it is damaged, or in a version that is not known") from error
        raise


def second_opinion(path: Path, scan: Scan) -> Scan:
    """Where the size is in header lines that we do not know, the library may know them."""
    if scan.size is not None or all(topic != Topic.SIZE for topic, _ in scan.notes):
        return scan
    if not _is_installed():
        scan.note(f"may be in an instrument's format. For those, run: {_INSTALL}", Topic.SIZE)
        return scan
    try:
        other = _read(path, None, needs_unit=True)
    except Exception:  # It has no better idea.
        return scan
    # It passes over the lines that it does not know, so only its size is taken.
    known = ~np.isnan(scan.values)
    is_same = other.values.shape == known.shape and (other.values == scan.values)[known].all()
    if other.size is not None and is_same:
        scan.size = other.size
        scan.notes = [note for note in scan.notes if note[0] != Topic.SIZE]
    return scan


def _read(path: Path, channel: Channel, needs_unit: bool = False) -> Scan:
    with warnings.catch_warnings(action="ignore"):
        import SurfaceTopography

        with SurfaceTopography.open_topography(str(path)) as reader:
            if reader.format() in _UNMARKED and path.suffix.lower() != f".{reader.format()}":
                raise ValueError("its format is not known")
            maps = [each for each in reader.channels if each.dim == 2]
            if not maps:
                raise ValueError("it holds a line profile, not a surface")
            default = reader.default_channel.index
            maps.sort(key=lambda each: each.index != default)
            names = [str(each.name) for each in maps]
            index, notes = choose_channel(names, [m.is_height_channel for m in maps], channel)
            chosen = maps[index]
            check_texels(path, *chosen.nb_grid_pts[::-1])
            has_size = chosen.physical_sizes is not None
            read = chosen.topography(**({} if has_size else {"physical_sizes": (1, 1)}))
            # The library indexes by (x, y), and gives heights and sizes in one unit.
            values = np.ma.filled(np.ma.asarray(read.heights(), dtype=float), np.nan)
    scan = Scan(np.array(values.T, order="C"), notes=notes)
    if has_size and (chosen.unit or not needs_unit):
        scan.size = np.array(read.physical_sizes, float)
        if not (np.isfinite(scan.size) & (scan.size > 0)).all():
            scan.size = None  # An instrument that was not calibrated.
    if not chosen.is_height_channel:
        scan.foreign_unit = str(chosen.data_unit)
    return scan
