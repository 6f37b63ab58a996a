"""Finding the tables of numbers in a text, in any delimiter and decimal mark.

Faults are raised as `ValueError`, with the line that they are in.
"""

import csv
import re
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

_MISSING = {"", "na", "n/a", "null", "none", "bad", "nodata", "no data", "-nan(ind)", "1.#qnan"}
_MISSING |= {"#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"}
_COMMENT = ("#", "%", "//", "!")
_STARTS_AS_NUMBER = re.compile(r'[\s";,|]*[-+]?[.,]?\d').match
_SEARCHED_LINES = 200
_BLANK = ' \t;,|"'


@dataclass
class Block:
    header: list[str]
    """The lines since the block before."""
    numbers: np.ndarray
    line: int
    """The number of its first row."""
    delimiter: str | None
    has_corner: bool
    """Whether its first cell is a word, such as `y/x`."""
    stretches: list[int]
    """The numbers of rows between its blank lines and comments."""


def find_blocks(lines: list[str]) -> tuple[list[Block], list[str]]:
    """Each table with its header, and the lines that belong to none."""
    blocks: list[Block] = []
    others: list[str] = []
    start = 0
    _drop_text_columns(lines)
    while (first := _first_row(lines, start)) is not None:
        delimiter, has_corner = _delimiter(lines[first]), False
        row = lines[first]
        # A row with a bad cell must not pass for a header.
        for above in range(first - 1, start - 1, -1):
            if not lines[above].strip(_BLANK):
                continue
            if not _resembles(lines[above], row, delimiter):
                break
            first = above
            corner = cells(lines[first], delimiter)[0]
            if has_corner := bool(corner.strip() and not re.search(r"\d", corner)):
                lines[first] = lines[first].replace(corner, "nan", 1)
        header = [line for line in lines[start:first] if line.strip(_BLANK)]
        rows, start = _rows(lines, first, row, header, others)
        breaks = np.flatnonzero(np.diff([-2, *rows, -2]) != 1)
        numbers = _numbers(lines, rows, delimiter)
        stretches = np.diff(breaks).tolist()
        blocks.append(Block(header, numbers, first + 1, delimiter, has_corner, stretches))
    if not blocks:
        raise ValueError(f"it has no row of numbers{_why_not(lines)}")
    return blocks, others + [line for line in lines[start:] if line.strip(_BLANK)]


def _drop_text_columns(lines: list[str]) -> None:
    """A list of points may have columns of names, dates or flags, under titles with x and y."""
    for number, (above, line) in enumerate(pairwise(lines[:_SEARCHED_LINES])):
        if _is_data(line):
            return
        if not {"x", "y"} <= set(re.findall(r"[a-z]+", above.lower())):
            continue
        delimiter = next((each for each in ";\t|," if each in above), None)
        rows = [
            cells(each, delimiter) for each in lines[number : number + 50] if each.strip(_BLANK)
        ]
        kept = [
            bool(re.search(r"\b([xyz]|height)\b", title.lower()))
            or any(_is_number(cell) and _digits(cell) for cell in column)
            for title, *column in zip(*rows, strict=False)
        ]
        if sum(kept) >= 3 and len(kept) == len(rows[0]) and not all(kept):
            joint = delimiter or " "
            lines[number:] = [
                joint.join(compress(cells(each, delimiter), kept)) for each in lines[number:]
            ]
            return


def _why_not(lines: list[str]) -> str:
    for number, line in enumerate(lines[:_SEARCHED_LINES], 1):
        if _STARTS_AS_NUMBER(line) or _digits(line) > 0.9:
            texts = cells(line, _delimiter(line))
            if bad := next((text for text in texts if not _is_number(text)), None):
                return f", since line {number} has {bad.strip()[:40]!r}"
            return ", only a column, which is a profile and not a surface"
    return ""


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _first_row(lines: list[str], start: int) -> int | None:
    for number in range(start, len(lines)):
        if _is_data(lines[number]) and not _counts_columns(lines[number : number + 2]):
            return number
    return None


def _rows(
    lines: list[str], first: int, row: str, header: list[str], comments: list[str]
) -> tuple[list[int], int]:
    """Which lines are rows of the table that starts at `first`, and where the next may start."""
    delimiter, labels = _delimiter(row), {_label(line) for line in header} - {""}
    rows, end = [], len(lines)
    for number in range(first, len(lines)):
        line = lines[number]
        if _STARTS_AS_NUMBER(line) or _is_data(line) or _resembles(line, row, delimiter):
            rows.append(number)
        elif line.lstrip().startswith(_COMMENT) and not _opens_block(line, labels):
            comments.append(line)
        elif line.strip(_BLANK) and [line] != header[-1:]:  # Each page may repeat the titles.
            end = number
            break
    # A footer, such as `192 points`, has no digits to speak of.
    while len(rows) > 1 and _digits(lines[rows[-1]]) < 0.4 and not _is_data(lines[rows[-1]]):
        rows.pop()
    return rows, end


def _label(line: str) -> str:
    match = re.match(r"\W*([^\d:=]+)[:=]", line)
    return match[1].strip().lower() if match else ""


def _opens_block(comment: str, labels: set[str]) -> bool:
    return _label(comment) in labels or bool(re.match(r"\W*channel\b", comment, re.IGNORECASE))


def _numbers(lines: list[str], numbers: list[int], delimiter: str | None) -> np.ndarray:
    try:
        texts = [lines[number] for number in numbers]
        grid = np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        grid = _untidy_numbers(lines, numbers, delimiter)
    filled = np.flatnonzero(~np.isnan(grid).all(axis=0))
    grid[np.abs(grid) >= 1e30] = np.nan
    return grid[:, filled[0] : filled[-1] + 1] if len(filled) else grid


def _untidy_numbers(lines: list[str], numbers: list[int], delimiter: str | None) -> np.ndarray:
    rows: list[np.ndarray] = []
    for number in numbers:
        try:
            row = _row(cells(lines[number], delimiter))
        except ValueError as error:
            cell = str(error).partition(": ")[2][:40]
            raise ValueError(f"line {number + 1} has {cell}, which is not a number") from error
        # Some programs end each row with a delimiter, and others drop empty cells at its end.
        width = len(rows[0]) if rows else len(row)
        if len(row) > width and np.isnan(row[width:]).all():
            row = row[:width]
        elif len(row) < width and np.isnan(rows[0][len(row) :]).all():
            row = np.append(row, np.full(width - len(row), np.nan))
        if len(row) != width:
            raise ValueError(
                f"line {number + 1} has {len(row)} values, line {numbers[0] + 1} has {width}"
            )
        rows.append(row)
    return np.array(rows)


def _delimiter(line: str) -> str | None:
    """None stands for runs of spaces."""
    for delimiter in ";\t|":
        if delimiter in line.strip():
            return delimiter
    # In `1,5 2,5` the commas are decimal.
    is_spaced = re.search(r"[^,\s]\s+[^,\s]", line) and not re.search(r",[^,\s]*,", line)
    return "," if "," in line and not is_spaced else None


def cells(line: str, delimiter: str | None) -> list[str]:
    """With points for decimal commas."""
    if delimiter is None:
        line = line.replace("No Data", "nan")
    if delimiter == "," and '"' in line:
        return [cell.replace(",", ".") for cell in next(csv.reader([line], skipinitialspace=True))]
    line = line.replace('"', "")
    return (line if delimiter == "," else line.replace(",", ".")).split(delimiter)


def _number(cell: str) -> float:
    cell = cell.strip().lower()
    return np.nan if cell in _MISSING or not cell.strip("-*?") else float(cell)


def _row(texts: list[str]) -> np.ndarray:
    try:
        return np.array(texts, float)
    except ValueError:
        return np.array([_number(cell) for cell in texts])


def _is_data(line: str) -> bool:
    try:
        row = _row(cells(line, _delimiter(line)))
    except ValueError:
        return False
    return len(row) > 1 and not re.fullmatch(r"[-*\s|;,\"]*", line)


def _counts_columns(lines: list[str]) -> bool:
    """Whether the first of two lines is a header such as `640 480`."""
    counts = re.fullmatch(r"\s*(\d+)[\s,;]+(\d+)[\s,;]*", lines[0])
    if not counts or len(lines) < 2:
        return False
    width = len(cells(lines[1].rstrip(" \t;,"), _delimiter(lines[1])))
    return width > 2 and str(width) in counts.groups()


def _digits(line: str) -> float:
    """The share of digits among the letters and digits of `line`."""
    return sum(map(str.isdigit, line)) / max(sum(map(str.isalnum, line)), 1)


def _resembles(line: str, row: str, delimiter: str | None) -> bool:
    texts = cells(line.lower(), delimiter)
    if len(texts) < max(len(cells(row, delimiter)), 3) or re.match(r"\s*(#|%|//|!)|.*[:=]", line):
        return False
    return sum(bool(re.fullmatch(r"[-+\d\s.'()e]*\d\W*", cell)) for cell in texts) > len(texts) / 2
