"""Heights as text: tables of numbers under any header, and the layouts of some makers.

Faults are raised as `ValueError`.
"""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import PureSampleError
from ..images import MAX_TEXELS
from ..text import decode
from .calibration import calibrate
from .header import Header, Length, parse_header
from .layouts import scan_of
from .scan import Channel, Scan, choose_channel
from .tables import Block, find_blocks

_MAX_BYTES = 512 << 20
_MAX_HEADER_LINES = 5000
_KEYENCE_JAPAN = "キャリブレーション".encode("cp932")
"""This label marks the exports of Keyence's Japanese programs, which are in Shift JIS."""


def read_text(path: Path, channel: Channel) -> Scan:
    if path.stat().st_size > _MAX_BYTES:
        raise PureSampleError(
            f"{path} is larger than the limit of 512 MB for text. Save it as .npy, TIFF or EXR."
        )
    with path.open("rb") as stream:
        encoding = "cp932" if _KEYENCE_JAPAN in stream.read(4096) else None
    return parse_text(decode(path.read_bytes(), encoding), channel)


def parse_text(text: str, channel: Channel = None) -> Scan:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    read = next(
        (read for mark, read in _MAKERS.items() if re.match(mark, text[:999].lstrip())), _any
    )
    lines = text.split("\n")
    del text
    return read(lines, channel)


def _any(lines: list[str], channel: Channel) -> Scan:
    blocks, others = find_blocks(lines)
    headers = [_header(block.header) for block in blocks]
    if len(blocks) == 1:
        return scan_of(blocks[0], _header(blocks[0].header, others), channel)
    for block, header in zip(blocks[1:], headers[1:], strict=True):
        if block.numbers.shape != blocks[0].numbers.shape and not header.channel:
            raise ValueError(
                f"a table of another shape starts in line {block.line}, after "
                f"{block.header[0].strip()[:40]!r}"
            )
        # What a later header leaves out of the size still holds.
        header.lengths = headers[0].lengths | header.lengths
        header.lines = headers[0].lines | header.lines
        header.units = headers[0].units | header.units
    names = [h.channel or _title(block) for h, block in zip(headers, blocks, strict=True)]
    return _chosen(blocks, headers, names, channel)


def _header(lines: list[str], others: list[str] | None = None) -> Header:
    """`others` are comments among the rows, and a footer."""
    header = parse_header(lines[-_MAX_HEADER_LINES:])
    header.unknown += (others or [])[:_MAX_HEADER_LINES]
    return header


def _title(block: Block) -> str:
    return block.header[-1].strip(' \t#",;')[:30] if block.header else ""


def _chosen(blocks: list[Block], headers: list[Header], names: list[str], channel: Channel) -> Scan:
    index, notes = choose_channel(names, [header.holds_lengths() for header in headers], channel)
    scan = scan_of(blocks[index], headers[index])
    scan.notes += notes
    return scan


def _words(line: str) -> list[str]:
    """Of a line whose only commas are decimal or between cells."""
    is_csv = not re.search(r"[\d\"][ \t;]", line.strip())
    return re.findall(r'"[^"]*"|[^\s;"]+', line.replace(",", " " if is_csv else "."))


def _wyko(lines: list[str], channel: Channel) -> Scan:
    """Blocks of `name, type, length, value`, which may also follow the heights."""
    blocks, others = find_blocks(lines)
    texts = [line for block in blocks for line in block.header] + others
    entries = {words[0].lower(): words[-1] for line in texts if len(words := _words(line)) == 4}
    flags = re.findall(r"\d+", texts[0])
    names = [_words(block.header[-1])[0] for block in blocks]
    lengths: dict[str, list[Length]] = {}
    for line in texts:
        if count := re.match(r"([XY]) Size\W+(\d+)", line):
            lengths["rows" if count[1] == "X" else "columns"] = [(float(count[2]), None)]
    if "pixel_size" in entries:
        pitch, aspect = float(entries["pixel_size"]), float(entries.get("aspect", 1))
        lengths["pitch"] = [(pitch * aspect, None), (pitch, None)]
    # The second flag says that the heights are in nanometres, and not in waves.
    if flags[1:2] != ["1"]:
        if "wavelength" not in entries:
            raise ValueError("its heights are in waves, and it gives no `Wavelength`")
        lengths["factor"] = [(float(entries["wavelength"]) / float(entries.get("mult", 1)), "nm")]
    headers = [
        Header({"xy unit": "mm", "z unit": "nm"}, lengths)
        if name.lower() in ("raw_data", "opd", "raw", "height") or len(blocks) == 1
        else Header({"z unit": "counts"})
        for name in names
    ]
    return _chosen(blocks, headers, names, channel)


def _zygo(lines: list[str], channel: Channel) -> Scan:
    """Thirteen lines of header, then column, row and height in µm between two `#`."""
    lines = [line for line in lines if line.strip()]
    start = next((number for number, line in enumerate(lines) if line.strip(' ",;') == "#"), 0)
    if start < 8 or len(_words(lines[7])) < 7:
        raise ValueError("its Zygo header is cut short")
    pitch = float(_words(lines[7])[6])
    header = Header(units={"z unit": "μm"})
    columns, rows = map(int, _words(lines[3])[2:4])
    header.lengths = {"columns": [(columns, None)], "rows": [(rows, None)]}
    if pitch:  # An instrument that was not calibrated writes 0.
        header.lengths["pitch"] = [(pitch, "m")]

    points = find_blocks(lines[start + 1 :])[0][0].numbers
    if points.shape[1] != 3 or not np.isfinite(points[:, :2]).all():
        raise ValueError("its rows are not column, row and height")
    column, row = (points[:, :2] - points[:, :2].min(axis=0)).astype(np.int64).T
    shape = int(row.max()) + 1, int(column.max()) + 1
    if shape[0] * shape[1] > MAX_TEXELS:
        raise ValueError("its points span more than the limit of 8192 x 8192 texels")
    scan = Scan(np.full(shape, np.nan))
    scan.values[row, column] = points[:, 2]
    choose_channel([""], [True], channel)
    calibrate(scan, header)
    return scan


def _surfer(lines: list[str], channel: Channel) -> Scan:
    """The counts, the ranges of x, y and z, and rows that are broken over lines."""
    numbers = np.array(" ".join(lines).split()[1:], float)
    columns, rows = map(int, numbers[:2])
    if len(numbers) != 8 + columns * rows or min(columns, rows) < 2:
        raise ValueError(f"it has {len(numbers) - 8} heights, not {columns} x {rows}")
    spans, counts = np.abs(numbers[3:6:2] - numbers[2:6:2]), np.array([columns, rows])
    scan = Scan(numbers[8:].reshape(rows, columns))
    choose_channel([""], [True], channel)
    calibrate(scan, Header(), (spans * counts / (counts - 1)).tolist())
    return scan


def _spip(lines: list[str], channel: Channel) -> Scan:
    """Sizes are in nanometres, and so are the heights, times `Bit2nm`, unless a unit is given."""
    factor = re.compile(r"\W*Bit2nm\s*=\s*(\S+)")
    head = lines[:_MAX_HEADER_LINES]
    given = [match[1] for line in head if (match := factor.match(line))]
    lines[: len(head)] = ["" if factor.match(line) else line for line in head]
    if not any(re.match(r"\W*x-unit", line) for line in head):
        lines[0] += "  x-unit = nm"
    if given and not any(re.match(r"\W*z-unit", line) for line in head):
        lines[0] += f"  height conversion factor = {given[0]} nm"
    return _any(lines, channel)


def _wsxm(lines: list[str], channel: Channel) -> Scan:
    """The heights are in the unit of their range."""
    for number, line in enumerate(lines[:20]):
        lines[number] = re.sub(r"^Z Amplitude: *\S+ +", "Z unit: ", line)
    return _any(lines, channel)


_MAKERS: dict[str, Callable[[list[str], Channel], Scan]] = {
    r'"?Wyko ASCII': _wyko,
    r'"?Zygo XYZ': _zygo,
    r"DSAA\s": _surfer,
    r"# *File Format *= *ASCII": _spip,
    r"WSxM file": _wsxm,
}
