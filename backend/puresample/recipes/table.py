"""Checked access to the tables of a recipe."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import PureSampleError
from ..files import digest
from ..readers.reading import Reading
from ..sources.dyes import Palette


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice most like `word`."""
    by_lower = {choice.lower(): choice for choice in choices}
    match = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0)
    return f"Did you mean `{by_lower[match[0]]}`?" if match else "Remove it."


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass
class Context:
    """What the tables of one recipe share."""

    folder: Path
    reading: Reading = field(default_factory=Reading)
    palette: Palette = field(default_factory=Palette)
    digests: dict[str, str] = field(default_factory=dict)
    """Of each file that the recipe names, by that name."""
    files: dict[str, Path] = field(default_factory=dict)


class Table:
    """Keys may be in any case. Every refusal names the key by its place, as in `part[2].bsdf`."""

    def __init__(self, values: Any, context: Context, place: str = "") -> None:
        if not isinstance(values, dict):
            raise PureSampleError(f"`{place}` must be a table, as in {{ key = value }}.")
        self.context, self.place = context, place
        self.values: dict[str, Any] = {}
        for key, value in values.items():
            key = str(key).strip().lower()
            if key in self.values:
                raise self.refusal(key, "is given twice. Remove one.")
            self.values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def name(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def refusal(self, key: str, problem: str) -> PureSampleError:
        return PureSampleError(f"`{self.name(key)}` {problem}")

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                listed = ", ".join(keys)
                raise self.refusal(key, f"is not a key. {nearest(key, keys)} The keys: {listed}.")

    def get(self, key: str, default: Any = None) -> Any:
        """Without a default, the key must be there."""
        if key not in self.values and default is None:
            alike = difflib.get_close_matches(key, self.values, n=1)
            advice = f"Did you mean it by `{alike[0]}`?" if alike else "Add it."
            raise self.refusal(key, f"is missing. {advice}")
        return self.values.get(key, default)

    def table(self, key: str, default: dict[str, Any] | None = None) -> Table:
        return Table(self.get(key, default), self.context, self.name(key))

    def tables(self, key: str, limit: int) -> list[Table]:
        entries = self.get(key)
        entries = [entries] if isinstance(entries, dict) else entries
        if not isinstance(entries, list) or not entries:
            raise self.refusal(key, f"needs at least one [[{key}]] table.")
        if len(entries) > limit:
            raise self.refusal(key, f"has {len(entries):,} entries; the limit is {limit} {key}s.")
        return [
            Table(entry, self.context, f"{self.name(key)}[{number}]")
            for number, entry in enumerate(entries, 1)
        ]

    def text(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.refusal(key, f"must be text in quotes, not {value!r}.")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.text(key, default).strip()
        for choice in choices:
            if choice.lower() == value.lower():
                return choice
        listed = f" The choices: {', '.join(choices)}." if len(choices) < 10 else ""
        raise self.refusal(key, f"cannot be {value!r}. {nearest(value, choices)}{listed}")

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise self.refusal(key, f"must be true or false, not {value!r}.")
        return value

    def numbers(
        self,
        key: str,
        count: int,
        low: float = -1e30,
        high: float = 1e30,
        default: float | tuple[float, ...] | None = None,
    ) -> np.ndarray:
        """`count` numbers from `low` to `high`, for all of which one number may stand."""
        value = self.get(key, default)
        values = list(value) if isinstance(value, list | tuple) else [value] * count
        # JSON has no infinity, so programs tend to write it as text.
        values = [math.inf if isinstance(v, str) and v.lower() == "inf" else v for v in values]
        if len(values) != count or not all(is_number(v) and v == v for v in values):
            wanted = "a number" if count == 1 else f"a number or a list of {count} numbers"
            raise self.refusal(key, f"must be {wanted}, not {value!r}.")
        for number in values:
            if not low <= number <= high:
                side, bound = ("least", low) if number < low else ("most", high)
                raise self.refusal(
                    key, f"is {number}, but must be at {side} {bound:g}, the nearest valid value."
                )
        return np.array([min(number, 1e300) for number in values], float)

    def number(
        self, key: str, low: float = -1e30, high: float = 1e30, default: float | None = None
    ) -> float:
        return float(self.numbers(key, 1, low, high, default)[0])

    def file(self, key: str) -> Path:
        """An existing file, named relative to the recipe. Its contents enter the fingerprint."""
        name = self.text(key)
        path = self.context.folder / name
        try:
            if not path.exists():
                path = self.context.folder / name.replace("\\", "/")
            if not path.is_file():
                raise self.refusal(
                    key, f"names {path}, which is not a file. Paths are relative to the recipe."
                )
            if name not in self.context.digests:
                self.context.digests[name], self.context.files[name] = digest(path), path
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise self.refusal(key, f"names {path}, which cannot be read: {reason}.") from error
        return path
