"""Writing recipes. Blender's Python can read TOML but has no writer."""

import re
from pathlib import Path
from typing import Any


def write_recipe(recipe: dict[str, Any], path: Path) -> None:
    """Lists of tables at the top become `[[sections]]`; values that are None are left out."""
    sections = {
        key: value
        for key, value in recipe.items()
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value)
    }
    lines = _pairs({key: value for key, value in recipe.items() if key not in sections})
    for key, tables in sections.items():
        for table in tables:
            lines += ["", f"[[{_key(key)}]]", *_pairs(table)]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | Path):
        escaped = re.sub(r'[\x00-\x1f\x7f"\\]', lambda m: f"\\u{ord(m[0]):04x}", str(value))
        return f'"{escaped}"'
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    return "[" + ", ".join(map(_value, value)) + "]"
