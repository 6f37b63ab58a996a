"""Reading height maps and instruments' scans. No gamma is applied to heights."""

from pathlib import Path

import numpy as np

from ...errors import PureSampleError
from ..formats import IMAGES, identify, reason
from ..images import check_texels
from .instruments import is_instrument_tiff, read_instrument, second_opinion
from .pictures import read_array, read_picture
from .repairs import filled, remove_tilt
from .scan import Channel, NoSuchChannel, Scan, Topic
from .text import read_text

__all__ = ["Scan", "Topic", "read_scan", "remove_tilt"]

_USUAL_MARKERS = (-9999, -99999, -999999, -9999.9, -32767, -32768, -999)


def read_scan(path: Path, channel: Channel = None) -> Scan:
    """With its missing points filled in."""
    try:
        scan = _read(path, identify(path), channel)
    except (PureSampleError, MemoryError):
        raise
    except NoSuchChannel as error:
        raise PureSampleError(f"{path} {error}") from error
    except Exception as error:  # Each decoder has its own exceptions for a damaged file.
        raise PureSampleError(
            f"{path} cannot be read as a height map: {reason(error)}. Mend it, or export it again."
        ) from error
    shape = scan.values.shape
    if len(shape) != 2 or min(shape) < 2:
        raise PureSampleError(
            f"{path} holds heights of shape {shape}. A height map needs at least 2 x 2 of them."
        )
    check_texels(path, *shape)
    if max(shape) > 16 * min(shape) and min(shape) <= 8:
        scan.note(
            f"is read as a surface of {shape[1]} x {shape[0]} points. If it holds line profiles "
            "or a list of points, the material will be wrong."
        )
    _fill(path, scan)
    return scan


def _read(path: Path, kind: str, channel: Channel) -> Scan:
    if kind in ("instrument", "unknown") or (kind == "tiff" and is_instrument_tiff(path)):
        return read_instrument(path, channel, is_certain=kind != "unknown")
    if kind in IMAGES:
        return read_picture(path, kind, channel)
    if kind == "npy":
        return read_array(path, channel)
    if kind == "text":
        return second_opinion(path, read_text(path, channel))
    raise PureSampleError(
        f"{path} holds no heights. Bake it by itself, or name a height map in its place."
    )


def _fill(path: Path, scan: Scan) -> None:
    missing = ~(np.abs(scan.values) < 1e30)
    if missing.all():
        raise PureSampleError(f"{path} has no heights: all its points are missing.")
    if missing.any():
        scan.values = filled(scan.values, missing)
        scan.note(
            f"lacks {missing.sum():,} of its {missing.size:,} points. "
            "They were filled in from their neighbours."
        )
    if (lowest := scan.values.min()) in _USUAL_MARKERS:
        others = scan.values[scan.values != lowest]
        if len(others) and others.min() - lowest > np.ptp(others):
            scan.note(
                f"has points at {lowest:g}, far below the rest, and they count as heights. "
                "If they mark missing points, save them as NaN."
            )
