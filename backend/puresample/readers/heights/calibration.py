"""Giving a table of heights the size, unit and missing points of its header."""

from collections.abc import Sequence

import numpy as np

from .header import PIXELS, Header, Length, metres, topic_of
from .scan import Scan, Topic


def calibrate(scan: Scan, header: Header, extent: Sequence[float] | None = None) -> None:
    """Give `scan` what `header` says. `extent` is that of the table's own coordinates."""
    for marker, _ in header.lengths.get("missing", []):
        # A header may give more digits than the table.
        scan.values[np.isclose(scan.values, marker, rtol=2e-6, atol=0)] = np.nan
    z_unit = header.z_unit()
    if "factor" in header.lengths:
        scan.factor, z_unit = header.lengths["factor"][0]
    if z_unit and not metres(z_unit):
        scan.foreign_unit, z_unit = z_unit, None
    _fit_counts(scan, header)
    unused = list(header.unknown)
    if size := _size(scan, header, extent, unused):
        _set_size(scan, header, size, z_unit)
    _note_unused(scan, unused)


def _size(
    scan: Scan, header: Header, extent: Sequence[float] | None, unused: list[str]
) -> list[Length] | None:
    lengths, counts = header.lengths, scan.values.shape[::-1]
    has_unit = bool({"xy unit", "unit"} & header.units.keys())
    for names in (("x", "y"), ("size",)):
        given = [length for name in names for length in lengths.get(name, [])]
        is_bare = not any(unit for _, unit in given)
        if is_bare and {value for value, _ in given} <= set(counts) and not has_unit:
            continue
        # Without a unit, a whole number may as well count something.
        is_length = has_unit or not is_bare or any(value % 1 for value, _ in given)
        is_counts = is_bare and sorted(value for value, _ in given) == sorted(counts)
        if is_counts and {"pitch", "x pitch"} & lengths.keys():
            continue
        if is_length and all(name in lengths for name in names):
            if is_counts and "xy unit" not in header.units:
                scan.note("gives a size that may only count its points. Check it.", Topic.SIZE)
            return [given[0], given[-1]]
        unused += [header.lines[name] for name in names if name in lengths]

    pitch = lengths.get("pitch", [])
    if "x pitch" in lengths and "y pitch" in lengths:
        pitch = lengths["x pitch"] + lengths["y pitch"]
    else:
        unused += [header.lines[name] for name in ("x pitch", "y pitch") if name in lengths]
    # Coordinates that count 0, 1, 2 give way to a pitch.
    if extent and not (pitch and np.allclose(extent, counts)):
        return [(length, None) for length in extent]
    return [(pitch[axis][0] * counts[axis], pitch[axis][1]) for axis in (0, -1)] if pitch else None


def _set_size(scan: Scan, header: Header, size: list[Length], z_unit: str | None) -> None:
    across = header.units.get("xy unit") or header.units.get("unit")
    across = None if across == scan.foreign_unit else across
    units = [size[0][1] or across, size[1][1] or header.units.get("y unit") or across]
    if units[0] in PIXELS:
        return
    for (length, _), unit in zip(size, units, strict=True):
        if not 0 < length < np.inf:
            scan.size_fault = f"its header gives it a size of {length:g}"
        elif unit and not metres(unit):
            scan.size_fault = f"its unit {unit!r} is not a length such as m, mm, µm or nm"
    if scan.size_fault:
        return
    target = z_unit or units[0] or units[1]
    ratios = [(metres(unit or target) or 1) / (metres(target) or 1) for unit in units]
    scan.size = np.array([length for length, _ in size]) * ratios
    if target and not z_unit and not scan.foreign_unit:
        message = f"gives no unit for its heights, so they are taken to be in {target} too."
        scan.note(message, Topic.SIZE)
    elif target and not all(units):
        scan.note(f"gives no unit for its size, so it is taken to be in {target} too.", Topic.SIZE)


def _fit_counts(scan: Scan, header: Header) -> None:
    counts = [
        int(header.lengths[key][0][0]) for key in ("columns", "rows") if key in header.lengths
    ]
    rows, columns = scan.values.shape
    if len(counts) < 2 or sorted(counts) == sorted((rows, columns)):
        return
    if counts[0] * counts[1] == scan.values.size:  # Its rows are broken over lines.
        scan.values = scan.values.reshape(counts[::-1])
    else:
        scan.note(
            f"says that it has {counts[0]} x {counts[1]} points, but has {columns} x {rows}. "
            "It is cut short, or its edges are empty."
        )


def _note_unused(scan: Scan, lines: list[str]) -> None:
    remedies = {
        Topic.SIZE: "If they matter, give `size` in a recipe, in the unit of the heights.",
        Topic.SCALE: "If they scale the heights, give `height_scale` and `size` in a recipe.",
        Topic.OTHER: "If they mark missing points, save those as NaN.",
    }
    topics = {line: topic_of(line) for line in lines}
    for topic, remedy in remedies.items():
        if quoted := [_quoted(line) for line in topics if topics[line] == topic]:
            listed = ", ".join(quoted[:8]) + (f" and {len(quoted) - 8} more" if quoted[8:] else "")
            scan.note(f"has header lines that are not understood: {listed}. {remedy}", topic)


def _quoted(line: str) -> str:
    # Normalising the text has turned the micro sign into the Greek letter.
    written = " ".join(line.split()).strip(",;").replace("μ", "µ")
    return f'"{written[:80]}"'
