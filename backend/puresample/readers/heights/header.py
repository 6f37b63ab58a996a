"""What the lines above a table of heights say of its size, units and missing points.

A line counts only if all of it is understood. Of the others, some seem to matter.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from .scan import Topic

_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "μm": 1e-6, "um": 1e-6, "nm": 1e-9, "pm": 1e-12}
_METRES |= {"å": 1e-10, "angstrom": 1e-10, "micron": 1e-6, "in": 0.0254, "inch": 0.0254}
_METRES |= {"м": 1, "мм": 1e-3, "мкм": 1e-6, "нм": 1e-9}
_METRES |= {
    prefix + word: factor
    for prefix, factor in {"": 1, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}.items()
    for word in ("meter", "metre")
}
PIXELS = ("px", "pixel", "pixels", "points")

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_WORD = r"(?!x\b|x\d)[^\W\d]+"
_LENGTH = rf"({_NUMBER}) ?[(\[]?({_WORD})?[)\]]?(?: ?(?:/|per) ?(?:px|pixel))?"
_ONE, _TWO = _LENGTH, rf"{_LENGTH}(?:(?: ?[x×*] ?| ){_LENGTH})?"
_UNIT, _COUNT = r"[(\[]?([^\s\d()\[\]]+)[)\]]?", r"(\d+)"
_SPAN, _STEP = "(?:size|range|length|real|amplitude)", "(?:pitch|spacing|step(?: ?size)?|increment)"
_PITCH = rf"(?:(?:pixel|cell) ?size|(?:pixel |grid |point )?{_STEP})"
_TRANSLATED_CHANNEL = "kan[aá]l|kanał|kanaal|canale?|канал|チャネル|チャンネル|채널|通道"
_WIDTH = "breite|largeur|anchura|larghezza|largura|šířka|ширина|幅|폭"
_HEIGHT = "höhe|hauteur|altura|altezza|výška|высота|高さ|높이"
_VALUE_UNITS = (
    "werteinheiten|unità valore|unidades del? valor|jednotky hodnot|единицы измерения"
    "|値の単位|값 단위"
)
# For each field, its labels and the form of its value. In a label, a space is also `_` or `-`.
_FIELDS = {
    "channel": (f"channel|{_TRANSLATED_CHANNEL}|output image data", "(.+)"),
    "z unit": (rf"(?:value|height|z|data) ?units?|units? ?(?:z|data)|{_VALUE_UNITS}", _UNIT),
    "xy unit": (r"(?:xy|x|lateral) ?units?|units? ?x", _UNIT),
    "y unit": (r"y ?units?|units? ?y", _UNIT),
    "unit": (r"units?|einheit(?:en)?|unités?|unidad(?:es)?|unità|単位", _UNIT),
    "x": (rf"width|{_WIDTH}|x ?{_SPAN}|(?:size|length) ?x", _ONE),
    "y": (rf"height|{_HEIGHT}|y ?{_SPAN}|(?:size|length) ?y", _ONE),
    "size": (r"scan ?size|size|field of view", _TWO),
    "x pitch": (rf"x ?{_PITCH}|{_PITCH} ?x|dx", _ONE),
    "y pitch": (rf"y ?{_PITCH}|{_PITCH} ?y|dy", _ONE),
    "pitch": (rf"{_PITCH}|xy ?(?:calibration|kalibrierung|キャリブレーション)", _TWO),
    "columns": (r"n?cols|columns|horizontal|x ?pixels|nx", _COUNT),
    "rows": (r"n?rows|vertical|vertikal|y ?pixels|ny", _COUNT),
    "factor": (r"height conversion factor", _ONE),
    "missing": (
        r"no ?data(?: ?value)?|(?:missing|invalid|bad|void|fill|null|nan)"
        # Without `value`, it may count the missing points, unless it is negative.
        r"(?: data| points?)?(?: ?values?|(?=\W*-\d))",
        rf"({_NUMBER}|nan)",
    ),
}
_LABEL_UNIT = r" ?[(\[](?:-> ?|in )?([^\W\d]+)(?:/\w+)?[)\]]"
_LINES = {
    name: re.compile(
        rf"[\W_]*(?:{labels.replace(' ', '[ _-]')})(?:{_LABEL_UNIT})?[ :=,]+{value}(?: \(.*\))?"
    )
    for name, (labels, value) in _FIELDS.items()
}
_LENGTH_UNITS = "|".join(sorted(_METRES.keys() - {"in"}))
_TRANSLATED = r"\n# *[^:\n]+: *"
_GWYDDION = {
    ("channel", "width", "height", "z unit"): rf"# *(?:{_TRANSLATED_CHANNEL}) *: *(.*)"
    + rf"{_TRANSLATED}({_NUMBER} ?(?:{_LENGTH_UNITS}))" * 2
    + rf"{_TRANSLATED}(\S*)",
    ("channel", "xy unit", "z unit"): rf"# *(?:{_TRANSLATED_CHANNEL}) *: *(.*)"
    + rf"{_TRANSLATED}({_LENGTH_UNITS}){_TRANSLATED}(\S*)",
}
_MATTERS = {
    Topic.OTHER: r"(?:no.?data|missing|invalid|void(?!.?pixels)|bad|\bfill|undefined|\bnan\b).*\d",
    Topic.SCALE: r"(?:(?<![xy].)scal(?:e|ing)(?!.?[xy]\b)|fa[ck]tor|\bmult(?:ipl\w+)?\b|conver|bit2"
    r"|(?:z|data).gain).*\d|\d.*/ ?(?:lsb|digit|bit|count)",
    Topic.SIZE: rf"\bunit|einheit|(?:[\d:=(\[]|\bin) ?(?:{_LENGTH_UNITS})s?\b|(?:size|width|length"
    r"|range|pitch|spacing|scal|resolution|[ck]alibr|step|increment|interval|extent|fov|dimension).*\d",
}
_HARMLESS = re.compile(
    r"(?!.*(?:unit|scal|step|pitch|spacing|pixel)).*(?:offset|origin|corner|radius|wavelength"
    r"|set.?point|\b(?:position|speed|rate|date|time|file|name|path|min(?:imum)?|max(?:imum)?|mean"
    r"|rms|[rs][aqzt])\b)"
)
_LONGEST_LINE = 300

Length = tuple[float, str | None]


def metres(unit: str | None) -> float | None:
    """None if `unit` is no length. `ms` is a time."""
    singular = unit.removesuffix("s") if unit and len(unit) > 2 else unit
    return _METRES.get(singular or "")


@dataclass
class Header:
    units: dict[str, str] = field(default_factory=dict)
    lengths: dict[str, list[Length]] = field(default_factory=dict)
    """Every field that is a number or two, also counts and the mark for missing points."""
    channel: str = ""
    lines: dict[str, str] = field(default_factory=dict)
    """Where each field was read."""
    unknown: list[str] = field(default_factory=list)

    def z_unit(self) -> str | None:
        return self.units.get("z unit") or self.units.get("unit")

    def holds_lengths(self) -> bool:
        return not self.z_unit() or "factor" in self.lengths or bool(metres(self.z_unit()))


def parse_header(lines: Sequence[str]) -> Header:
    header = Header()
    for line, cleaned in zip(lines, _in_english([_cleaned(line) for line in lines]), strict=True):
        # Several `label: value` may share a line.
        for entry in re.split(r" {2,}(?=[a-z][a-z _-]*[:=])", cleaned):
            if not _take(header, " ".join(entry.split()), line):
                header.unknown.append(line)
    return header


def _cleaned(line: str) -> str:
    line = re.sub(r'[;\t"|]|,(?![\d.])', "  ", line[:_LONGEST_LINE].lower().replace("âμ", "μ"))
    # A title such as `Height (nm)` gives the unit.
    return re.sub(rf"^\W*(?:heights?|z){_LABEL_UNIT}\W*$", r"z unit: \1", line.strip())


def _in_english(lines: list[str]) -> list[str]:
    """Gwyddion translates its labels, but keeps their order."""
    for english, layout in _GWYDDION.items():
        if match := re.fullmatch(layout, "\n".join(lines)):
            return [f"{label}: {text}" for label, text in zip(english, match.groups(), strict=True)]
    return lines


def _take(header: Header, entry: str, line: str) -> bool:
    """Enter what `entry` says. False if it is not understood, or contradicts an earlier one."""
    for name, pattern in _LINES.items():
        if not (match := pattern.fullmatch(entry)):
            continue
        label_unit, *words = match.groups()
        if name == "channel":
            start = line.lower().rfind(words[0])
            header.channel = line[start : start + len(words[0])] if start >= 0 else words[0]
            return True
        if name.endswith("unit"):
            same = header.units.setdefault(name, words[0]) == words[0]
        else:
            numbers, units = [word for word in words[::2] if word], [*words[1::2], None]
            lengths = [
                (float(number.replace(",", ".")), unit or units[len(numbers) - 1] or label_unit)
                for number, unit in zip(numbers, units, strict=False)
            ]
            if lengths[-1][1] in PIXELS:
                return True
            same = header.lengths.setdefault(name, lengths) == lengths or name == "missing"
            if name == "missing":
                header.lengths[name] = [*header.lengths[name], *lengths]
        header.lines.setdefault(name, line)
        return same
    return False


def topic_of(line: str) -> Topic | None:
    """What a line that was not used seems to be about. None if it does not matter."""
    cleaned = " ".join(_cleaned(line).split())
    topic = next((t for t, pattern in _MATTERS.items() if re.search(pattern, cleaned)), None)
    if any(pattern.fullmatch(cleaned) for pattern in _LINES.values()):
        return topic or Topic.SIZE
    return None if _HARMLESS.match(re.split(r"[:=\d]", cleaned)[0]) else topic
