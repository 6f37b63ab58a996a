"""A library's folder: its materials, their thumbnails, and the page that shows them."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from html import escape
from itertools import chain, count
from pathlib import Path
from string import Template
from urllib.parse import quote

from ..errors import PureSampleError
from ..files import check_writable, digest, places, write_file
from ..material import Header, describe_error, read_material
from ..material.records import from_json, to_json
from ..runtime.cache import remove_checkpoints
from ..training.settings import BakeSettings
from ..version import __version__
from .entries import NO_THUMBNAIL, THUMBNAIL_SIZE, Entry

SUFFIX = ".puresample"
_SIGNATURE = " · PureSample library</title>".encode()


@dataclass(frozen=True)
class Record:
    """What a library remembers of a material: whose it is, and what its bake warned of."""

    places: tuple[str, ...]
    """The source's paths, as `files.places` gives them."""
    fingerprint: str
    thumbnail: str
    """The digest of the thumbnail that the library wrote."""
    warnings: tuple[str, ...]


def name_sources(sources: Sequence[Path]) -> dict[str, Path]:
    """Each by its file's stem. Those that share one add their suffix, or their folders."""
    paths = {Path(os.path.abspath(source)): source for source in sources}
    stems = Counter(path.stem.casefold() for path in paths)
    beside = Counter((path.parent, path.stem.casefold()) for path in paths)
    named: dict[str, Path] = {}
    taken = {stem for stem, uses in stems.items() if uses == 1}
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
        self._earlier_page = self.index.read_bytes() if self.index.is_file() else _SIGNATURE
        if _SIGNATURE not in self._earlier_page:
            raise PureSampleError(
                f"The library's page would replace {self.index}. Move it, or name another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(self.index)
        self._headers: dict[str, Header] = {}
        self.notes: dict[str, Entry] = {}
        """This run's warnings and failures, for the page."""
        for path in folder.glob(f"*{SUFFIX}"):
            with suppress(PureSampleError):
                self._headers[path.stem] = read_material(path).header
        self._records: dict[str, Record] = {}
        for path in (folder / ".records").glob("*.json"):
            # A material whose record is damaged is still known by its fingerprint.
            with suppress(ValueError):
                self._records[path.stem] = from_json(Record, json.loads(path.read_bytes()), "its")
        self._taken = {path.name.casefold() for path in folder.iterdir()}
        self._claims: dict[str, tuple[str, ...]] = {}

    def claim(self, wanted: str, source: Path, fingerprint: str) -> str:
        """Return the name of the source's earlier material, or else one that replaces nothing."""
        here = places(source, self.folder)
        longer = f"{Path(here[0]).parent.name}-{source.stem}"
        usual = [wanted, source.stem, longer]
        usual += [f"{name}-{source.suffix[1:]}" for name in usual[1:]]
        earlier = chain(
            (name for name, record in self._records.items() if set(here) & set(record.places)),
            (name for name in usual if self._is_unowned_bake_of(name, fingerprint)),
        )
        own = (name for name in earlier if self._may_be_replaced(name, fingerprint))
        unused = filter(self._is_free, chain([wanted], (longer + "_" * n for n in count())))
        name = next(name for name in chain(own, unused) if name not in self._claims)
        self._claims[name] = here
        self._taken.add(self.path(name).name.casefold())
        return name

    def _may_be_replaced(self, name: str, fingerprint: str) -> bool:
        """Tell that no other source's material has been put in the place of the recorded one."""
        header, record = self._headers.get(name), self._records.get(name)
        known = (fingerprint, record and record.fingerprint)
        return not header or header.source.fingerprint in known

    def _is_unowned_bake_of(self, name: str, fingerprint: str) -> bool:
        """Recognise a material that has no record, or whose source has moved."""
        header, record = self._headers.get(name), self._records.get(name)
        if record and any((self.folder / place).exists() for place in record.places):
            return False
        return bool(header and fingerprint and header.source.fingerprint == fingerprint)

    def _is_free(self, name: str) -> bool:
        if self.path(name).name.casefold() in self._taken:
            return False
        return not self.thumbnail(name).exists() or self._owns_thumbnail(name)

    def _owns_thumbnail(self, name: str) -> bool:
        path, record = self.thumbnail(name), self._records.get(name)
        if not path.is_file():
            return False
        if record:
            return record.thumbnail == digest(path)
        return f'src="{self._address(path)}"'.encode() in self._earlier_page

    def check_outputs(self, name: str, inputs: Sequence[Path]) -> None:
        check_writable(self.path(name), inputs)
        if self._owns_thumbnail(name):
            check_writable(self.thumbnail(name), inputs)

    def warnings(self, name: str) -> list[str]:
        """Return what the material's bake warned of."""
        return list(self._records[name].warnings) if name in self._records else []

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
        if entry.failure:
            return
        picture, owns_picture = self.thumbnail(name), self._owns_thumbnail(name)
        if entry.material:
            header = read_material(entry.material).header
            write_file(self.path(name), entry.material)
            remove_checkpoints(entry.checkpoints)
            self._headers[name] = header
        if entry.material and owns_picture:
            picture.unlink()
            owns_picture = False
        if entry.thumbnail and not picture.exists():
            picture.parent.mkdir(exist_ok=True)
            write_file(picture, entry.thumbnail)
            owns_picture = True
        record = Record(
            places=self._claims[name],
            fingerprint=self._headers[name].source.fingerprint,
            thumbnail=digest(picture) if owns_picture else "",
            warnings=tuple(text for text in entry.warnings if not text.startswith(NO_THUMBNAIL)),
        )
        if record != self._records.get(name):
            (self.folder / ".records").mkdir(exist_ok=True)
            write_file(self.folder / f".records/{name}.json", json.dumps(to_json(record)).encode())
            self._records[name] = record

    def write_index(self) -> None:
        failed = {name for name, entry in self.notes.items() if entry.failure}
        names = sorted({*self._headers, *failed}, key=lambda n: (n not in failed, n.casefold()))
        page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
        text = page.substitute(
            name=escape(self.folder.resolve().name),
            counts=f"Materials: {len(self._headers)}. Failed: {len(failed)}.",
            cards="\n".join(map(self._card, names)),
        )
        write_file(self.index, text.encode(errors="replace"))

    def _card(self, name: str) -> str:
        header, notes = self._headers.get(name), self.notes.get(name)
        notes = notes or Entry(warnings=self.warnings(name))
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
