"""A library's folder: its materials, their thumbnails, and the page that shows them."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import quote

from ..errors import PureSampleError
from ..files import check_writable, write_file
from ..material import Header, describe_error, read_material
from ..runtime.cache import remove_checkpoints
from ..training.settings import BakeSettings
from ..version import __version__
from .entries import THUMBNAIL_SIZE, Entry

SUFFIX = ".puresample"
_SIGNATURE = b'<meta name="generator" content="puresample">'


def name_sources(sources: Sequence[Path]) -> dict[str, Path]:
    """Each by its file's stem. Those that share one add their suffix, or their folders."""
    paths = {Path(os.path.abspath(source)): source for source in sources}
    stems = Counter(path.stem.casefold() for path in paths)
    beside = Counter((path.parent, path.stem.casefold()) for path in paths)
    named: dict[str, Path] = {}
    taken = {stem for stem, count in stems.items() if count == 1}
    for path, source in paths.items():
        name, stem = path.stem, path.stem.casefold()
        if stems[stem] > 1:
            if beside[path.parent, stem] > 1:
                name = f"{name}-{path.suffix[1:]}"
            if beside[path.parent, stem] < stems[stem]:
                name = f"{path.parent.name}-{name}"
            while name.casefold() in taken:
                name += "_"
            taken.add(name.casefold())
        named[name] = source
    return named


class Shelf:
    def __init__(self, folder: Path) -> None:
        self.folder, self.index = folder, folder / "index.html"
        if not folder.is_dir() and (folder.exists() or folder.suffix == SUFFIX):
            raise PureSampleError(f"{folder} names a file. Several sources need a folder.")
        if self.index.is_file() and _SIGNATURE not in self.index.read_bytes():
            raise PureSampleError(
                f"The library's page would replace {self.index}. Move it, or name another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(self.index)
        self._headers: dict[str, Header] = {}
        self._notes: dict[str, Entry] = {}
        for path in folder.glob(f"*{SUFFIX}"):
            with suppress(PureSampleError):
                self._headers[path.stem] = read_material(path).header

    def path(self, name: str) -> Path:
        return self.folder / f"{name}{SUFFIX}"

    def thumbnail(self, name: str) -> Path:
        return self.folder / "thumbnails" / f"{name}.jpg"

    def is_up_to_date(self, name: str, fingerprint: str, settings: BakeSettings) -> bool:
        header = self._headers.get(name)
        return bool(
            header
            and (header.source.fingerprint, header.model) == (fingerprint, settings.model)
            and header.generator == f"puresample {__version__}"
            and asdict(header.settings).items() <= asdict(settings).items()
        )

    def put(self, name: str, entry: Entry) -> None:
        """Write what the entry has. After a failure, an earlier material stays."""
        if entry.material:
            header = read_material(entry.material).header
            self.thumbnail(name).unlink(missing_ok=True)
            write_file(self.path(name), entry.material)
            remove_checkpoints(entry.checkpoints)
            self._headers[name] = header
        if entry.thumbnail:
            self.thumbnail(name).parent.mkdir(exist_ok=True)
            write_file(self.thumbnail(name), entry.thumbnail)
        self._notes[name] = Entry(warnings=entry.warnings, failure=entry.failure)

    def write_index(self) -> None:
        failed = {name for name, entry in self._notes.items() if entry.failure}
        names = sorted({*self._headers, *failed}, key=lambda n: (n not in failed, n.casefold()))
        page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
        text = page.substitute(
            name=escape(self.folder.resolve().name),
            counts=f"Materials: {len(self._headers)}. Failed: {len(failed)}.",
            cards="\n".join(map(self._card, names)),
        )
        write_file(self.index, text.encode(errors="replace"))

    def _card(self, name: str) -> str:
        header, notes = self._headers.get(name), self._notes.get(name, Entry())
        title, picture, lines = f"<bdi>{escape(name)}</bdi>", "", []
        if notes.failure:
            kept = " The earlier bake is kept." if header else ""
            lines.append(("failure", notes.failure + kept))
        if header:
            title = f'<a href="{self._address(self.path(name))}">{title}</a>'
            error = header.error
            lines.append(("", f"Lobe error {error.lobe:.3f}, albedo error {error.albedo:.3f}"))
            lines.append(("note", describe_error(header)))
            if self.thumbnail(name).is_file():
                picture = (
                    f'<img src="{self._address(self.thumbnail(name))}" alt="" loading="lazy" '
                    f'width="{THUMBNAIL_SIZE}" height="{THUMBNAIL_SIZE}">'
                )
        lines += [("note", f"Warning: {warning}") for warning in notes.warnings]
        text = "".join(f'<p class="{kind}">{escape(line)}</p>' for kind, line in lines)
        return f"<li>{picture}<div><h2>{title}</h2>{text}</div></li>"

    def _address(self, path: Path) -> str:
        return quote(os.fsencode(path.relative_to(self.folder).as_posix()))
