"""Reading a draft's file with `dtx_to_wif`, which is stricter than weaving programs are."""

from __future__ import annotations

import io
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from puresample.errors import PureSampleError
from puresample.readers.text import decode

if TYPE_CHECKING:
    from dtx_to_wif import PatternData

SUFFIXES = (".wif", ".wifw", ".dtx", ".wpo")
MAX_BYTES = 8_000_000

_SIDES = ("WARP", "WEFT")
_LISTS = ("THREADING", "TIEUP", "TREADLING", "LIFTPLAN", "COLOR TABLE")
_PER_THREAD = [f"{side} {what}" for side in _SIDES for what in ("COLORS", "SPACING", "THICKNESS")]
_SETTINGS = {
    "WEAVING": ("rising shed",),
    "COLOR PALETTE": ("range",),
    **dict.fromkeys(_SIDES, ("color", "spacing", "thickness", "units")),
}
# So that the pattern shows in a draft without colours.
_PLAIN_COLOURS = {"WARP": (0.2, 0.3, 0.55), "WEFT": (0.92, 0.9, 0.85)}

Sections = dict[str, dict[str, str]]


def read_pattern(path: Path, notes: list[str]) -> PatternData:
    try:
        import dtx_to_wif
    except ImportError as error:
        raise PureSampleError(
            "Reading drafts needs the Python package dtx-to-wif, which the extension's zip brings. "
            "Install the extension from it."
        ) from error
    data = _read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix.lower() == ".wpo":
                return dtx_to_wif.read_wpo(io.BytesIO(data), path.name)
            text = decode(data)
            if text.lstrip().startswith("@@StartDTX"):
                pattern = dtx_to_wif.read_dtx(io.StringIO(text), path.name)
                for side in ("warp", "weft"):
                    # The library makes up a spacing where the file has none.
                    if f"@@{side} spacing" not in text.lower():
                        getattr(pattern, side).spacing = None
                return pattern
            return dtx_to_wif.read_wif(io.StringIO(_tidy_wif(text, path.name, notes)), path.name)
    except PureSampleError:
        raise
    except Exception as error:  # The library has no error class of its own.
        raise PureSampleError(
            f"{path.name} is damaged or incomplete ({str(error)[:200]}). "
            "Save it again from your weaving program, as WIF."
        ) from error


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PureSampleError(f"Cannot read the draft {path}: {error.strerror}.") from error
    if len(data) > MAX_BYTES:
        raise PureSampleError(
            f"{path.name} is too large: the limit for a draft is {MAX_BYTES // 10**6} MB. "
            "Save one repeat of it."
        )
    return data


def _tidy_wif(text: str, name: str, notes: list[str]) -> str:
    """Only what makes the cloth, with no comments, and with what the library insists on."""
    sections = _sections(text)
    if "WIF" not in sections:
        raise PureSampleError(
            f"{name} is not a weaving draft: it has no [WIF] section. "
            f"Choose a {', '.join(SUFFIXES)} file."
        )

    def has(section: str) -> bool:
        return any(re.search("[1-9]", value) for value in sections[section].values())

    if not has("THREADING") or not (has("LIFTPLAN") or (has("TIEUP") and has("TREADLING"))):
        raise PureSampleError(
            f"{name} has no weave. It needs a threading, and a lift plan or a tie-up and treadling."
        )
    # The library would refuse treadles that are tied to nothing.
    sections["WEAVING"]["treadles"] = str(2**31)
    for side in _SIDES:
        for what in ("spacing", "thickness"):
            sections[side][what] = sections[side].get(what, "0").replace(",", ".")
            own = sections[f"{side} {what.upper()}"]
            own.update({thread: value.replace(",", ".") for thread, value in own.items()})
    if undefined := _complete_colours(sections):
        notes.append(
            f"{name} uses colours that it does not define, such as number {min(undefined)}. "
            "Those threads are of a plain colour."
        )
    return "[WIF]\n" + "".join(
        f"[{section}]\n" + "".join(f"{key}={value}\n" for key, value in entries.items())
        for section, entries in sections.items()
        if section != "WIF"
    )


def _sections(text: str) -> Sections:
    sections: Sections = defaultdict(dict)
    section = ""
    for line in text.splitlines():
        line = line.partition(";")[0].strip()
        if heading := re.match(r"\[(.*?)\]", line):
            section = " ".join(heading[1].upper().split())
            if section == "WIF":
                sections[section] = {}
            continue
        key, _, value = (part.strip(' \t,"') for part in line.lower().partition("="))
        if value and key.isdecimal() and section in (*_LISTS, *_PER_THREAD):
            sections[section][str(int(key))] = value
        elif value and key in _SETTINGS.get(section, ()):
            sections[section][key] = value
    return sections


def _complete_colours(sections: Sections) -> set[int]:
    """Number the colours from 1 with no gap, and give every thread one. Returns undefined ones."""
    table = sections["COLOR TABLE"]
    largest = max((int(part) for rgb in table.values() for part in rgb.split(",")), default=0)
    usual_range = next((top for top in (255, 999) if largest <= top), 65535)
    stated = sections["COLOR PALETTE"].setdefault("range", f"0,{usual_range}")
    low, high = map(int, stated.split(","))
    numbers: dict[str, str] = {}
    undefined = set()

    def renumbered(entry: str, fallback: str) -> str:
        # Early versions of the format give red, green and blue after the index.
        index, _, own = entry.partition(",")
        rgb = table.get(str(int(index)), own)
        if not rgb and int(index) > 0:
            undefined.add(int(index))
        rgb = rgb or fallback
        return numbers.setdefault(rgb, str(len(numbers) + 1))

    for side in _SIDES:
        plain = ",".join(str(round(low + (high - low) * part)) for part in _PLAIN_COLOURS[side])
        default = sections[side]["color"] = renumbered(sections[side].get("color", "-1"), plain)
        default_rgb = list(numbers)[int(default) - 1]
        own = sections[f"{side} COLORS"]
        own.update({thread: renumbered(entry, default_rgb) for thread, entry in own.items()})
    sections["COLOR TABLE"] = {number: rgb for rgb, number in numbers.items()}
    return undefined
