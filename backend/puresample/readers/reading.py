"""What the readers of one source leave behind."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath


@dataclass
class Reading:
    warnings: list[str] = field(default_factory=list)
    side_files: list[Path] = field(default_factory=list)
    """Those that another file named, such as an OBJ's materials and their images."""

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def beside(self, owner: Path, name: str) -> Path | None:
        """The file that `owner` names, also if the name was written on another machine."""
        written = PureWindowsPath(name.strip().strip('"'))
        with suppress(OSError, ValueError):
            # As it stands, then with fewer and fewer of its folders, in any case.
            for first in range(len(written.parts)):
                if found := _in_any_case(owner.parent, written.parts[first:]):
                    if found not in self.side_files:
                        self.side_files.append(found)
                    return found
        return None


def _in_any_case(path: Path, parts: tuple[str, ...]) -> Path | None:
    if parts[0].startswith("\\\\"):
        return None  # Opening a file must not call on a server that it names.
    for part in parts:
        exact = path / part.replace("\\", "/")
        if not exact.exists() and path.is_dir():
            exact = next((p for p in path.iterdir() if p.name.lower() == part.lower()), exact)
        path = exact
    return path if path.is_file() else None
