"""Dataclasses to JSON and back, with every field's kind, shape and range checked on the way in.

Blender's Python cannot be given a compiled library for this.
"""

from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

Record = TypeVar("Record")


@dataclass(frozen=True)
class Between:
    """Annotates a number with its range, or a tuple or text with that of its length."""

    low: float
    high: float


Rgb = tuple[
    Annotated[float, Between(0, 1e30)],
    Annotated[float, Between(0, 1e30)],
    Annotated[float, Between(0, 1e30)],
]
Amount = Annotated[float, Between(0, 1e30)]
Share = Annotated[float, Between(0, 1)]


def to_json(record: Any) -> dict[str, Any]:
    """Fields that are None are left out."""
    return asdict(record, dict_factory=lambda items: {k: v for k, v in items if v is not None})


def from_json(kind: type[Record], value: Any, name: str) -> Record:
    """Raises ValueError, which names the first field that is wrong."""
    parsed: Record = _parse(kind, value, name)
    return parsed


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _parse(kind: Any, value: Any, name: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        parsed, bounds = _parse(arguments[0], value, name), arguments[1]
        sized = isinstance(parsed, tuple | str)
        if not bounds.low <= (len(parsed) if sized else parsed) <= bounds.high:
            what = f"the length of {name}" if sized else name
            raise ValueError(f"{what} is not between {bounds.low:g} and {bounds.high:g}")
        return parsed
    if origin in (Union, UnionType):
        return None if value is None else _parse(arguments[0], value, name)
    if origin is Literal:
        if not isinstance(value, str) or value not in arguments:
            raise ValueError(f"{name} is none of {', '.join(arguments)}")
        return value
    if origin is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(kinds) != len(value):
            raise ValueError(f"{name} has {len(value)} entries instead of {len(kinds)}")
        return tuple(_parse(*pair, name) for pair in zip(kinds, value, strict=True))
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        return kind(
            **{
                field.name: _parse(
                    _hints(kind)[field.name], value.get(field.name), f"{name} {field.name}"
                )
                for field in fields(kind)
                if field.name in value or field.default is field.default_factory is MISSING
            }
        )
    if kind is float and type(value) in (int, float) and abs(value) <= 1e30:
        return value
    if kind in (int, bool, str) and type(value) is kind:
        return value
    raise ValueError(f"{name} is missing or of the wrong kind")
