"""A recipe's `{ type = "dye", name = …, value = … }`, which stands for a colour."""

from __future__ import annotations

from collections.abc import Collection

from ..material.dyes import MAX_DYES, MAX_NAME_LENGTH, dye_parameter
from .table import Table


def is_dye(table: Table) -> bool:
    return str(table.values.get("type")).strip().lower() == "dye"


def read_dye(table: Table) -> int:
    """The dye's number in the recipe's palette. Where a name recurs, `value` may be left out."""
    table.allow("type", "name", "value")
    palette = table.context.palette
    name = read_name(table, "dye", palette.dyes, MAX_DYES)
    known = palette.dyes.get(name)
    red, green, blue = table.numbers("value", 3, 0, 1, default=known).tolist()
    if known and known != (red, green, blue):
        raise table.refusal(
            "value", f"gives the dye {name!r} a second colour, after {list(known)}. Leave it out."
        )
    return palette.add(name, (red, green, blue))


def read_name(table: Table, kind: str, others: Collection[str], limit: int) -> str:
    """Read the name of a dye or a slider, which is new or one of the `others` of its kind."""
    name = table.text("name").strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise table.refusal("name", f"must have 1 to {MAX_NAME_LENGTH} characters.")
    for other in set(others) - {name}:
        if dye_parameter(other) == dye_parameter(name):
            raise table.refusal(
                "name", f"is too like that of the {kind} {other!r}. Change a letter."
            )
    if name not in others and len(others) == limit:
        raise table.refusal(
            "name", f"is one {kind} too many: the limit is {limit}. Give a plain value here."
        )
    return name
