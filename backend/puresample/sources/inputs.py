"""What a source was read from, so that it can be read again on another machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Inputs:
    recipe: dict[str, Any]
    folder: Path
    files: dict[str, Path]
    """All that were opened, by their names in the recipe. Those that other files name follow."""
    path: Path | None = None
    """The file that the user named, unless the recipe was a dict."""

    @property
    def paths(self) -> list[Path]:
        return [path.absolute() for path in (self.path, *self.files.values()) if path]

    def recipe_with(self, names: dict[str, str]) -> dict[str, Any]:
        """Return the recipe with keys in lower case, and each file's name replaced by `names`."""
        return _renamed(self.recipe, names)


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {str(key).strip().lower(): _renamed(each, names) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_renamed(each, names) for each in value]
    return names.get(value, value) if isinstance(value, str) else value
