"""The smallest repeat of the cloth that a draft weaves."""

from __future__ import annotations

import json
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from puresample.errors import PureSampleError

from .files import read_pattern

if TYPE_CHECKING:
    from dtx_to_wif import PatternData

MAX_CROSSINGS = 320 * 320
_MAX_SHED_PAIRS = 4_000_000
# A side of more threads is taken for a whole cloth, and one of fewer may be a single repeat.
_WHOLE_CLOTH = 128
_LEAST_INSIDE_BORDERS = 16
_MILLIMETRES = {"cent": 10.0, "cm": 10.0, "inch": 25.4, "deci": 25.4 / 720}


class DraftThread(NamedTuple):
    colour: tuple[float, float, float]
    """sRGB, from 0 to 1."""
    spacing: float
    thickness: float


@dataclass(frozen=True)
class Draft:
    name: str
    warp_on_top: np.ndarray
    """[pick, end]"""
    ends: list[DraftThread]
    picks: list[DraftThread]
    has_size: bool
    """Whether the threads' lengths are millimetres, and not just proportions."""
    warnings: list[str]

    def as_json(self) -> str:
        """Give the text that a tile keeps, so that it can be woven again without the file."""
        return json.dumps(asdict(self), default=lambda array: array.tolist())

    @classmethod
    def from_json(cls, text: str) -> Draft:
        fields = json.loads(text)
        for side in ("ends", "picks"):
            fields[side] = [DraftThread(tuple(colour), *sizes) for colour, *sizes in fields[side]]
        return cls(**fields | {"warp_on_top": np.array(fields["warp_on_top"])})


def read_draft(path: Path) -> Draft:
    warnings: list[str] = []
    pattern = read_pattern(path, warnings)
    # An end on no shaft, and a pick that moves no shaft, are not in the cloth.
    threading = {end: frozenset(shafts - {0}) for end, shafts in pattern.threading.items()}
    sheds = {pick: shafts for pick, shafts in _sheds(pattern).items() if shafts}
    (end_kinds, of_end), (pick_kinds, of_pick) = _kinds(threading), _kinds(sheds)
    if len(end_kinds) * len(pick_kinds) > _MAX_SHED_PAIRS:
        raise _too_large(path, len(end_kinds), len(pick_kinds))
    moves = np.array([[not shed.isdisjoint(end) for end in end_kinds] for shed in pick_kinds])
    if not moves.size or (moves == moves[0]).all() or (moves.T[0] == moves.T).all():
        raise PureSampleError(
            f"{path.name} has no weave: its warp and weft do not interlace. "
            "Check the threading, and the tie-up or lift plan."
        )
    on_top = moves == pattern.is_rising_shed

    ends, picks, has_size = _threads(pattern, list(threading), list(sheds), path)
    columns, rows = _woven(on_top.T, of_end, ends), _woven(on_top, of_pick, picks)
    is_too_large = len(_repeat(columns)) * len(_repeat(rows)) > MAX_CROSSINGS
    wide, long = _inside_borders(columns, is_too_large), _inside_borders(rows, is_too_large)
    of_end, ends, of_pick, picks = of_end[wide], ends[wide], of_pick[long], picks[long]
    if (len(ends), len(picks)) != (len(columns), len(rows)):
        warnings.append(
            f"The borders of {path.name} are left out as selvedges and hems: "
            f"{len(columns) - len(ends)} ends and {len(rows) - len(picks)} picks. "
            "If they belong to the pattern, save a draft that shows it twice."
        )
    across = _repeat(_woven(on_top[np.unique(of_pick)].T, of_end, ends))
    along = _repeat(_woven(on_top[:, np.unique(of_end)], of_pick, picks))
    if len(across) * len(along) > MAX_CROSSINGS:
        raise _too_large(path, len(across), len(along))
    return Draft(
        path.stem,
        on_top[np.ix_(of_pick[along], of_end[across])],
        [ends[end] for end in across],
        [picks[pick] for pick in along],
        has_size,
        warnings,
    )


def _too_large(path: Path, ends: int, picks: int) -> PureSampleError:
    return PureSampleError(
        f"{path.name} is too large: its repeat has {ends:,} ends and {picks:,} picks, and the "
        f"limit is {MAX_CROSSINGS:,} crossings. Save a smaller part of it, or leave out its "
        "stripes and print them through a dye."
    )


def _sheds(pattern: PatternData) -> dict[int, frozenset[int]]:
    """The shafts that each pick moves."""
    if pattern.liftplan:
        return {pick: frozenset(shafts - {0}) for pick, shafts in pattern.liftplan.items()}
    return {
        pick: frozenset().union(*(pattern.tieup.get(each, ()) for each in treadles)) - {0}
        for pick, treadles in pattern.treadling.items()
    }


def _kinds(shafts: dict[int, frozenset[int]]) -> tuple[list[frozenset[int]], np.ndarray]:
    """The different sets of shafts, and which of them each thread has."""
    numbers: dict[frozenset[int], int] = {}
    kinds = [numbers.setdefault(each, len(numbers)) for each in shafts.values()]
    return list(numbers), np.array(kinds, int)


def _threads(
    pattern: PatternData, ends: list[int], picks: list[int], path: Path
) -> tuple[list[DraftThread], list[DraftThread], bool]:
    """The ends, the picks, and whether their lengths are millimetres."""
    units = [_millimetres(side.units) for side in (pattern.warp, pattern.weft)]
    sizes = []
    for side, numbers, unit in zip(("warp", "weft"), (ends, picks), units, strict=True):
        stated = np.array([_values(pattern, side, w, numbers) for w in ("spacing", "thickness")])
        if not ((stated == 0) | ((stated > 1e-6) & (stated < 1e6))).all():
            raise PureSampleError(
                f"{path.name} gives the {side} an impossible spacing or thickness. Correct it."
            )
        sizes.append(stated * (unit or max(units) or 1))
    known = np.concatenate([each[each > 0] for each in sizes])
    low, high = pattern.color_range or (0, 255)
    threads = []
    for side, numbers, (spacing, thickness) in zip(
        ("warp", "weft"), (ends, picks), sizes, strict=True
    ):
        # What a draft leaves out, it shares with the thread's other size, or with other threads.
        spacing = np.where(spacing > 0, spacing, thickness)
        spacing = np.where(spacing > 0, spacing, np.median(known) if len(known) else 1)
        thickness = np.where(thickness > 0, thickness, spacing)
        table = [pattern.color_table[index] for index in _values(pattern, side, "color", numbers)]
        colours = map(tuple, ((np.array(table) - low) / (high - low)).tolist())
        threads.append(list(map(DraftThread, colours, spacing.tolist(), thickness.tolist())))
    return threads[0], threads[1], bool(len(known) and max(units))


def _values(pattern: PatternData, side: str, what: str, numbers: list[int]) -> list:
    default = getattr(getattr(pattern, side), what) or 0
    own = getattr(pattern, f"{side}_{'colors' if what == 'color' else what}")
    return [own.get(number, default) for number in numbers]


def _millimetres(unit: str | None) -> float:
    """0 for a unit that is not known."""
    return next((mm for start, mm in _MILLIMETRES.items() if (unit or "").startswith(start)), 0.0)


def _woven(on_top: np.ndarray, kinds: np.ndarray, threads: list[DraftThread]) -> list[tuple]:
    """Pair each thread with a number for its weave, which threads on other shafts may share."""
    weaves = np.unique(on_top, axis=0, return_inverse=True)[1].ravel()
    return list(zip(weaves[kinds].tolist(), threads, strict=True))


def _repeat(threads: Sequence[Hashable]) -> range:
    """The shortest start that repeats to the end. Its last copy may be cut, if it shows twice."""
    # Knuth, Morris and Pratt: for each start, the longest shorter start that it also ends with.
    overlaps = [0]
    for thread in threads[1:]:
        overlap = overlaps[-1]
        while overlap and threads[overlap] != thread:
            overlap = overlaps[overlap - 1]
        overlaps.append(overlap + (threads[overlap] == thread))
    period = len(threads) - overlaps[-1]
    return range(period if 2 * period <= len(threads) else len(threads))


def _inside_borders(threads: list[tuple], is_too_large: bool) -> slice:
    """Find the threads between two hems or selvedges, or all of them if there are none.

    In what may be a single repeat, a stripe of another colour or at one edge is no border.
    """
    count, weaves = len(threads), [weave for weave, _ in threads]
    is_cloth = is_too_large or count > _WHOLE_CLOTH
    if len(_repeat(threads if is_cloth else weaves)) < count:
        return slice(None)
    shares = (0.05, 0.1, 0.3 if is_too_large else 0.2)
    # The weave alone shows the borders of a cloth whose stripes do not repeat.
    for marks, share in product((threads, weaves), shares):
        start, stop = int(share * count), count - int(share * count)
        period = len(_repeat(marks[start:stop]))
        if not 1 < period < stop - start:
            continue
        while start and marks[start - 1] == marks[start - 1 + period]:
            start -= 1
        while stop < count and marks[stop] == marks[stop - period]:
            stop += 1
        if is_cloth or (start and stop < count and stop - start >= _LEAST_INSIDE_BORDERS):
            return slice(start, stop)
    return slice(None)
