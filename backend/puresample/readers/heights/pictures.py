"""Heights as images and as NumPy arrays."""

from pathlib import Path

import numpy as np
import tifffile

from ..images import as_fractions, check_texels, read_image, tiff_values, white_of
from .scan import Channel, Scan, choose_channel

# Colour profiles, and what image editors and ImageJ keep beside the picture.
_LARGE_TAGS = {33723, 34377, 34675, 37724, 50838, 50839}
_MAX_PAGES = 64


def read_picture(path: Path, kind: str, channel: Channel) -> Scan:
    if kind != "tiff":
        return _grey(read_image(path, kind), channel)
    with tifffile.TiffFile(path) as tiff:
        pages = [page.aspage() for page in tiff.pages[:_MAX_PAGES]]
        if not pages:
            raise ValueError("it has no image")
        # Thumbnails and masks are no channels.
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        names = [str(page.tags.valueof("PageName", "")) for page in pages]
        index, notes = choose_channel(
            names, [True] * len(pages), channel if len(pages) > 1 else None
        )
        page = pages[index]
        scan = _grey(tiff_values(path, page), None if len(pages) > 1 else channel)
        scan.notes += notes
        private = (tag for tag in page.tags if tag.code >= 32768 and tag.code not in _LARGE_TAGS)
        if any(tag.valuebytecount > max(page.nbytes / 2, 1024) for tag in private):
            scan.note(
                "keeps its maker's own data beside the picture, which may be only a preview. "
                "If so, export the heights from the instrument's program."
            )
    return scan


def read_array(path: Path, channel: Channel) -> Scan:
    stored = np.lib.format.open_memmap(path, mode="r")
    stored = stored[0] if stored.ndim == 3 and len(stored) == 1 else stored
    if stored.ndim == 1 or (stored.ndim == 3 and stored.shape[2] > 4) or stored.ndim > 3:
        raise ValueError(
            f"its shape is {stored.shape}, where rows and columns of heights are needed"
        )
    check_texels(path, *(stored.shape[:2] or (1, 1)))
    return _grey(stored, channel)


def _grey(values: np.ndarray, channel: Channel) -> Scan:
    """One channel. Unsigned 8 and 16 bits run from 0 to 1."""
    if values.dtype.kind not in "fiub":
        raise ValueError(f"it holds {values.dtype}, not real numbers")
    values = np.atleast_3d(values)
    count = values.shape[2]
    if channel is not None:
        names = ["red", "green", "blue", "alpha"] if count >= 3 else ["grey", "alpha"]
        index = choose_channel((names + [""] * count)[:count], [True] * count, channel)[0]
        return Scan(np.asarray(as_fractions(values[:, :, index])))

    colours = values[:, :, : 3 if count >= 3 else 1]
    first, *others = np.moveaxis(colours, 2, 0)
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        scan = Scan(np.asarray(as_fractions(first)))
    else:
        scan = Scan(np.asarray(colours.mean(axis=2, dtype=float)) / white_of(values))
        scan.note(
            "is in colour; the mean of its channels is taken as the height. A normal map or a "
            "false-colour picture is not a height map. A recipe's `channel` chooses one."
        )
    if any(np.ptp(values[:, :, extra].astype("f4")) for extra in range(colours.shape[2], count)):
        scan.note("has an alpha or other further channel, which is left out.")
    return scan
