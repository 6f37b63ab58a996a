"""One material of a library, with its thumbnail. A worker of a cluster makes it in the same way."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image

from ..errors import PureSampleWarning
from ..material import Material, material_bytes
from ..progress import Reporter
from ..runtime.failures import describe_failure
from ..training.settings import BakeSettings

if TYPE_CHECKING:
    from ..sources.base import Source

NO_THUMBNAIL = "There is no thumbnail."
THUMBNAIL_SIZE = 160
_THUMBNAIL_SPP = 16


@dataclass
class Entry:
    """What came of a source. It holds plain values, which can travel."""

    material: bytes = b""
    thumbnail: bytes = b""
    warnings: list[str] = field(default_factory=list)
    failure: str = ""
    checkpoints: list[Path] = field(default_factory=list)
    """They hold the bake until its material is written."""

    @contextmanager
    def taking_notes(self) -> Iterator[None]:
        """Keep the block's warnings and its failure, which must not end the whole library."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", PureSampleWarning)
            try:
                yield
            except Exception as error:
                self.failure = describe_failure(error)
        self.warnings = list(dict.fromkeys([*self.warnings, *(str(w.message) for w in caught)]))


def bake_entry(source: Source, settings: BakeSettings, reporter: Reporter) -> Entry:
    entry = Entry(warnings=list(source.warnings))
    with entry.taking_notes():
        from ..baking import bake

        material = bake(source, settings, reporter, entry.checkpoints.extend)
        entry.material = material_bytes(material)
        entry.thumbnail = thumbnail(material)
    if entry.material and entry.failure:
        entry.warnings.append(f"{NO_THUMBNAIL} {entry.failure}")
        entry.failure = ""
    return entry


def thumbnail(material: Material) -> bytes:
    """As a JPEG file."""
    from ..rendering.preview import render_preview

    stream = io.BytesIO()
    pixels = render_preview(material, THUMBNAIL_SIZE, _THUMBNAIL_SPP)
    Image.fromarray(pixels).save(stream, "JPEG", quality=90)
    return stream.getvalue()
