"""A recipe's `variation`, `sparkle` and `primaries`, which every kind of source may have."""

from typing import Any

from ..material.effects import MAX_AMOUNT, MAX_THREADS
from .table import Table

EFFECTS = ("variation", "sparkle", "primaries")
_SIZES = ("shade", "sheen", "thickness", "mottle")
_FLAGS = ("straight", "shuffle")


def read_sparkle(recipe: Table) -> float:
    return recipe.number("sparkle", 0, MAX_AMOUNT, default=0)


def read_variation(recipe: Table) -> dict[str, Any]:
    """Give the fields of a `Variation` that the recipe sets, by a table or by an amount alone."""
    if not isinstance(recipe.get("variation", 0), dict):
        return {"amount": recipe.number("variation", 0, MAX_AMOUNT, default=0)}
    table = recipe.table("variation")
    table.allow("amount", "threads", *_SIZES, *_FLAGS)
    fields: dict[str, Any] = {"amount": table.number("amount", 0, MAX_AMOUNT, default=1)}
    fields |= {key: table.number(key, 0, 1) for key in _SIZES if key in table}
    fields |= {key: table.flag(key, False) for key in _FLAGS if key in table}
    if "threads" in table:
        counts = table.numbers("threads", 2, 0, MAX_THREADS)
        if (counts % 1).any():
            raise table.refusal("threads", "must be whole numbers, since the tile repeats.")
        fields["threads"] = tuple(counts.astype(int).tolist())
    return fields
