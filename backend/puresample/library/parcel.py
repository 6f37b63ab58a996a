"""A source with all its files, to be baked on a machine that shares no disk with this one."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import PureSampleError
from ..version import __version__

if TYPE_CHECKING:
    from ..sources.base import Source

MAX_BYTES = 2**30


@dataclass(frozen=True)
class Parcel:
    name: str
    recipe: dict[str, Any]
    """With the keys of `files` for its paths."""
    files: dict[str, bytes]
    """They keep their places beside each other, since a mesh may name its own side files."""
    fingerprint: str
    version: str

    @staticmethod
    def of(source: Source) -> Parcel:
        paths = {name: Path(os.path.abspath(path)) for name, path in source.inputs.files.items()}
        if (size := sum(path.stat().st_size for path in set(paths.values()))) > MAX_BYTES:
            raise PureSampleError(
                f"Its files have {size / 2**30:.1f} GB, and the limit for a cluster is "
                f"{MAX_BYTES >> 30} GB. Bake it without --scheduler."
            )
        places = {name: _without_root(path) for name, path in paths.items()}
        files = {places[name]: path.read_bytes() for name, path in paths.items()}
        recipe = source.inputs.recipe_with(places)
        return Parcel(source.name, recipe, files, source.fingerprint, __version__)

    def unpack(self, folder: Path) -> Source:
        """The variant must be set."""
        from ..recipes import source_from_dict

        if self.version != __version__:
            raise PureSampleError(
                f"The worker has PureSample {__version__}, and this machine {self.version}. "
                "Install the same release on both."
            )
        for place, data in self.files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(data)
        source = source_from_dict(self.recipe, folder)
        if source.fingerprint != self.fingerprint:
            raise PureSampleError(
                "The worker reads other files than this machine did. Give relative paths inside "
                "meshes and their material files, and change no file during the bake."
            )
        source.name = self.name
        return source


def _without_root(path: Path) -> str:
    return "/".join(["".join(filter(str.isalnum, path.anchor)) or "root", *path.parts[1:]])
