"""What a source was read from, so that it can be read again on another machine."""

from __future__ import annotations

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
