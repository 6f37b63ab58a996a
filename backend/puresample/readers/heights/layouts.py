"""How a table holds a surface: as a grid, as a grid with axes, or as a list of points."""

import re

import numpy as np

from .calibration import calibrate
from .header import PIXELS, Header, metres
from .scan import Channel, Scan, choose_channel
from .tables import Block, cells

# With more rows than this, a table of a few columns is a list and not a narrow map.
_LONGEST_STRIP = 32
_WIDEST_LIST = 16
_ROLES = {"x": "x", "y": "y", "z": "z"} | dict.fromkeys(("height", "heights", "elevation"), "z")
_LETTERS = r"[^\W\d_]+"

Extent = list[float]


def scan_of(block: Block, header: Header, channel: Channel = None) -> Scan:
    """`channel` chooses among the columns of a list of points."""
    titles = _titles(block)
    if points := _from_list(block.numbers, titles, header, channel):
        scan, extent = points
        header.unknown = [line for line in header.unknown if not _has_titles(line)]
    else:
        _refuse_lists(block.numbers, titles, header)
        scan, extent = _from_grid(block)
        choose_channel([header.channel], [True], channel)
    calibrate(scan, header, extent)
    return scan


def _role(title: str) -> str | None:
    return next((_ROLES[word] for word in re.findall(_LETTERS, title) if word in _ROLES), None)


def _unit(title: str) -> str | None:
    words = [word for word in re.findall(_LETTERS, title) if word != "in"]
    bracketed = re.search(r"[(\[] *([^\s)\]-][^\s)\]]*) *[)\]]", title)
    known = (word for word in words if metres(word) or word in PIXELS)
    return next(known, bracketed[1] if bracketed else None)


def _has_titles(line: str) -> bool:
    words = re.findall(_LETTERS, line.lower())
    return {"x", "y"} <= set(words) or (len(words) > 1 and all(map(metres, words)))


def _titles(block: Block) -> list[str]:
    """Of the columns, from the header's last line or two; empty texts where it gives none."""
    count = block.numbers.shape[1]

    def split(line: str) -> list[str]:
        line = line.lower().strip(" \t#%/!")
        for found in (
            cells(line, block.delimiter) if block.delimiter else [],
            cells(line.strip(",;|"), block.delimiter) if block.delimiter else [],
            re.findall(r"[^\s(\[,;]+(?:\s*[(\[][^)\]]*[)\]])?", line),
            re.findall(r"\b(?:[xyz]|height)\b.*?(?=\b(?:[xyz]|height)\b|$)", line),
        ):
            # A column of row numbers often has no title.
            if len(found) == count or (len(found) == count - 1 and _counts(block.numbers[:, 0])):
                return [""] * (count - len(found)) + found
        return [""] * count

    above, last = map(split, ["", "", *block.header][-2:])
    if any(map(_role, last)) or not any(map(_role, above)):
        return last
    return [f"{name} ({unit.strip(' ()[]')})" for name, unit in zip(above, last, strict=True)]


def _from_list(
    table: np.ndarray, titles: list[str], header: Header, channel: Channel
) -> tuple[Scan, Extent | None] | None:
    """The surface, if two of the columns are the x and y of a regular grid."""
    rows, count = table.shape
    roles = [_role(title) for title in titles]
    is_named = "x" in roles and "y" in roles
    if count < 3 or not (
        is_named or (count <= _WIDEST_LIST and rows > max(count, 8 * (count > 3)))
    ):
        return None
    if is_named:
        # Of `x (px)` and `x (µm)`, the second gives a size.
        by_unit = sorted(range(count), key=lambda column: not metres(_unit(titles[column])))
        pairs = [tuple(next(c for c in by_unit if roles[c] == role) for role in "xy")]
    else:
        # Indices stand before coordinates, which stand before what was measured.
        pairs = [(column, column + 1) for column in reversed(range(min(count - 2, 4)))]
    for x, y in pairs:
        if grid := _grid(table[:, x], table[:, y], is_named or count == 3):
            break
    else:
        return None
    usable, places, axes = grid

    measured = [
        column
        for column in range(0 if is_named else y + 1, count)
        if column not in (x, y) and roles[column] not in ("x", "y")
    ]
    # Row numbers are no channel.
    if is_named:
        measured = [c for c in measured if roles[c] or not _counts(table[:, c])]
    if channel is None and [roles[column] for column in measured].count("z") == 1:
        measured = [column for column in measured if roles[column] == "z"]
    if not measured:
        raise ValueError("it has no column of heights")
    names = [re.sub(r" *[(\[].*", "", titles[c]).strip() or f"column {c + 1}" for c in measured]
    lengths = [not _unit(titles[c]) or bool(metres(_unit(titles[c]))) for c in measured]
    index, notes = choose_channel(names, lengths, channel)
    z = measured[index]

    values = np.full((len(axes[1]), len(axes[0])), np.nan)
    values[places[1], places[0]] = table[usable, z]
    for name, column in {"xy unit": x, "y unit": y, "z unit": z}.items():
        if unit := _unit(titles[column]):
            header.units[name] = unit
    return Scan(values, notes=notes), [_extent(axis) for axis in axes]


def _grid(
    x: np.ndarray, y: np.ndarray, may_have_holes: bool
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]] | None:
    """Which points have coordinates, their columns and rows, and the grid's two axes."""
    usable = np.isfinite(x) & np.isfinite(y)
    (xs, column), (ys, row) = (_levels(axis[usable]) for axis in (x, y))
    count, cells = usable.sum(), len(xs) * len(ys)
    most = 2 * count if may_have_holes or count > _LONGEST_STRIP else count
    if not (4 <= count <= cells <= most and _is_even(xs) and _is_even(ys)):
        return None
    if np.bincount(row * len(xs) + column).max() > 1:
        return None
    return usable, [column, row], [xs, ys]


def _levels(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct coordinates, and each point's among them. A stage's jitter does not count."""
    levels, indices = np.unique(coordinates, return_inverse=True)
    gaps = np.diff(levels)
    is_new = np.append(True, gaps > 0.02 * gaps.max(initial=0))[: len(levels)]
    return levels[is_new], (np.cumsum(is_new) - 1)[indices]


def _refuse_lists(table: np.ndarray, titles: list[str], header: Header) -> None:
    rows, count = table.shape
    roles = {_role(title) for title in titles}
    is_long = rows > _LONGEST_STRIP
    is_sized = {"x", "y"} <= header.lengths.keys()
    rises = rows > 3 and not is_sized and abs(np.sign(np.diff(table[:, 0])).sum()) == rows - 1
    # Under the titles x, y and z, two columns are a list of points whose heights are empty.
    is_titled = "x" in roles or any(map(_has_titles, header.unknown))
    if count == 2 and (is_long or is_titled or rises):
        raise ValueError("its two columns are a profile, not a surface")
    if {"x", "y"} <= roles or (count == 3 and is_long):
        raise ValueError(
            "its columns are not x, y and z on a regular grid, so they are a profile or "
            "scattered points, not a surface"
        )
    if is_sized or not np.isfinite(table[0, 0]):
        return
    for lines, what in ((table, "column"), (table.T, "row")):
        length, width = lines.shape
        is_list = length > max(_LONGEST_STRIP, 4 * width) or (width == 2 and length > 4)
        if is_list and _is_labels(lines.T):
            raise ValueError(
                f"its first {what} is a scale, so the others are profiles, not a surface"
            )


def _from_grid(block: Block) -> tuple[Scan, Extent | None]:
    table = block.numbers
    top, left = table[0, 1:], table[1:, 0]
    if block.has_corner or _has_axes(table):
        scan = Scan(table[1:, 1:])
        if np.isfinite(table[0, 0]):
            scan.note("has even scales in its first row and column, which are taken as its axes.")
        # Axes that count 0, 1, 2 are a table's row and column numbers, not lengths.
        are_lengths = _is_even(top) and _is_even(left) and abs(top[1] - top[0]) != 1
        return scan, [_extent(top), _extent(left)] if are_lengths else None

    scan = Scan(table)
    for axis, what in enumerate(("row", "column")):
        lines = scan.values.swapaxes(0, axis)
        if lines.shape[1] > 4 and len(lines) > 2 and _is_labels(lines):
            is_numbering = _counts(lines[0])
            scan.values = np.delete(scan.values, 0, axis) if is_numbering else scan.values
            fate = "is left out" if is_numbering else "counts as heights. Remove it if it is not"
            scan.note(f"has a first {what} that looks like an axis. It {fate}.")
    if len(block.stretches) > 1 and len({*block.stretches}) == 1 and block.stretches[0] > 1:
        scan.note(
            f"has {len(block.stretches)} blocks of {block.stretches[0]} rows, which are read as "
            "one surface. If they are channels, keep only that of the heights."
        )
    elif np.isnan(scan.values).all(axis=0).any():
        scan.note("has empty columns. If they part channels, keep only that of the heights.")
    return scan, None


def _extent(axis: np.ndarray) -> float:
    """Of the cells whose centres are `axis`."""
    return float(np.ptp(axis) * len(axis) / (len(axis) - 1))


def _counts(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _is_even(axis: np.ndarray) -> bool:
    steps = np.diff(axis)
    return len(axis) > 1 and steps[0] != 0 and bool(np.allclose(steps, steps.mean(), 0.2, 0))


def _is_scale(axis: np.ndarray) -> bool:
    """Even up to the rounding of print, as a few heights in a row hardly ever are."""
    if not _is_even(axis):
        return False
    misfit = axis - np.linspace(axis[0], axis[-1], len(axis))
    return bool(np.abs(misfit).max() <= 0.005 * np.ptp(axis))


def _is_labels(grid: np.ndarray) -> bool:
    """Whether the first row is a scale, and does not continue the rows under it."""
    if len(grid) < 2 or not _is_scale(grid[0]):
        return False
    if len(grid) == 2:
        return not _is_scale(grid[1])
    misfit = np.abs(grid[0] - 2 * grid[1] + grid[2])
    return bool(np.mean(misfit > 0.1 * abs(grid[0, 1] - grid[0, 0])) > 0.5)


def _has_axes(table: np.ndarray) -> bool:
    """Whether the first row and column are coordinates, with a corner between them."""
    if min(table.shape) < 3 or not (_is_scale(table[0, 1:]) and _is_scale(table[1:, 0])):
        return False
    # Any two numbers are a scale.
    views = (table[:, 1:], table.T[:, 1:])
    shown = [view.shape[1] > 2 and _is_labels(view) for view in views]
    return any(shown) if np.isnan(table[0, 0]) else all(shown) and min(table.shape) > 4
