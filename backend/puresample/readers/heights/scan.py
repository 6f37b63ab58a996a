"""What the readers of heights return, and the choice among a file's channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

_HEIGHT_NAME = re.compile(
    r"height|topo|surface|höhe|hauteur|altura|altezza|výška|высота|高さ|높이"
    r"|z.?sensor|^z\b|^opd$|^raw(_data)?$",
    re.IGNORECASE,
)


class Topic(Enum):
    """What a note is about. A recipe that says it needs no note."""

    SIZE = auto()
    SCALE = auto()
    OTHER = auto()


@dataclass
class Scan:
    values: np.ndarray
    """[row, column] as float64, NaN where missing. The caller may change them."""
    size: np.ndarray | None = None
    """Along X and Y, in the unit of the heights."""
    factor: float | None = None
    """Turns the values into heights, where the file says that they need it."""
    foreign_unit: str | None = None
    """Of values that are no lengths, and have no factor. `size` is then in its own unit."""
    size_fault: str | None = None
    """Why the size that the file gives cannot be used."""
    notes: list[tuple[Topic, str]] = field(default_factory=list)
    """Each continues a sentence that starts with the file's name."""

    def note(self, message: str, topic: Topic = Topic.OTHER) -> None:
        self.notes.append((topic, message))


Channel = str | int | None


class NoSuchChannel(ValueError):
    pass


def choose_channel(
    names: Sequence[str], are_lengths: Sequence[bool], wanted: Channel
) -> tuple[int, list[tuple[Topic, str]]]:
    """The index of the channel with that name or number, else of the likeliest, and a note."""
    labels = [f"{number} {name}".strip() for number, name in enumerate(names, 1)]
    listed = ", ".join(labels[:12]) + (", …" if len(labels) > 12 else "")
    if wanted is not None:
        for index, name in enumerate(names):
            if str(wanted).strip().lower() in (name.strip().lower(), str(index + 1)):
                return index, []
        raise NoSuchChannel(f"has no channel {wanted!r}. Its channels: {listed}.")
    ranks = [
        (is_length, bool(_HEIGHT_NAME.search(name)))
        for name, is_length in zip(names, are_lengths, strict=True)
    ]
    index = ranks.index(max(ranks))
    note = (
        f"has {len(names)} channels ({listed}), of which {labels[index]} is taken as the heights. "
        "A recipe's `channel` chooses another."
    )
    return index, [(Topic.OTHER, note)] * (len(names) > 1)
