"""Going through the sources: skip, bake, file away, and tell."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import PureSampleError
from ..files import check_writable, write_file
from ..material import Material, read_material
from ..progress import Reporter
from ..runtime.cache import checkpoint_path
from ..runtime.devices import select_variant
from ..training.settings import BakeSettings
from .cluster import Cluster
from .entries import Entry, bake_entry, thumbnail
from .shelf import Shelf, name_sources

if TYPE_CHECKING:
    from ..sources.base import Source


def bake_library(
    paths: Sequence[Path],
    folder: Path,
    settings: BakeSettings,
    up: str | None,
    scheduler: str | None,
    reporter: Reporter,
) -> str:
    """Returns a summary. If a source fails, the others are baked before the error is raised."""
    named = name_sources(paths)
    with _connect(scheduler, settings) as cluster:
        shelf, tally = Shelf(folder), _Tally(reporter, len(named))

        def file_away(name: str, entry: Entry) -> None:
            with entry.taking_notes():
                shelf.put(name, entry)
            shelf.notes[name] = Entry(warnings=entry.warnings, failure=entry.failure)
            tally.add(name, entry)

        def outdated() -> Iterator[tuple[str, Source]]:
            for wanted, path in named.items():
                tally.name = wanted
                tally.progress("Reading the source", 0)
                entry, source = Entry(), None
                with entry.taking_notes():
                    source = _load(path, up)
                name = shelf.claim(wanted, path, source.fingerprint if source else "")
                if source:
                    with entry.taking_notes():
                        shelf.check_outputs(name, source.inputs.paths)
                if not source or entry.failure:
                    file_away(name, entry)
                    continue
                if not shelf.is_up_to_date(name, source.fingerprint, settings):
                    if name != wanted:
                        reporter.warning(f"{path} is baked as {shelf.path(name).name}.")
                    tally.name = name if scheduler is None else ""
                    yield name, source
                    continue
                entry.warnings += shelf.warnings(name) or source.warnings
                if not shelf.thumbnail(name).is_file():
                    with entry.taking_notes():
                        entry.thumbnail = thumbnail(read_material(shelf.path(name)))
                file_away(name, entry)
            tally.name = ""

        for name, entry in _bake(cluster, outdated(), settings, tally):
            file_away(name, entry)
            shelf.write_index()
    shelf.write_index()

    summary = f"Baked: {tally.baked}. Up to date: {tally.skipped}."
    if failed := tally.failed:
        names = ", ".join(failed[:10]) + (", ..." if len(failed) > 10 else "")
        raise PureSampleError(f"Failed: {len(failed)} ({names}). {summary} See {shelf.index}")
    return f"{summary} See {shelf.index}"


def bake_on_cluster(
    path: Path,
    output: Path,
    settings: BakeSettings,
    up: str | None,
    scheduler: str,
    reporter: Reporter,
) -> tuple[Material, list[Path]]:
    """Return the material, and the checkpoints that hold it until it is written."""
    with _connect(scheduler, settings) as cluster:
        from ..recipes import load_source

        source = load_source(path, up)
        check_writable(output, source.inputs.paths)
        ((_, entry),) = _bake(cluster, [(path.stem, source)], settings, reporter)
    for warning in entry.warnings:
        reporter.warning(warning)
    if entry.failure:
        raise PureSampleError(entry.failure)
    return read_material(entry.material), entry.checkpoints


@contextmanager
def _connect(scheduler: str | None, settings: BakeSettings) -> Iterator[Cluster | None]:
    if scheduler is None:
        select_variant(settings.device)
        yield None
        return
    with closing(Cluster(scheduler)) as cluster:
        # Sources are only checked here. The device that was asked for is the workers'.
        select_variant()
        yield cluster


def _bake(
    cluster: Cluster | None,
    sources: Iterable[tuple[str, Source]],
    settings: BakeSettings,
    reporter: Reporter,
) -> Iterator[tuple[str, Entry]]:
    """Bake here, or on a cluster, whose results are checkpoints here until they are written."""
    if cluster is None:
        yield from ((name, bake_entry(source, settings, reporter)) for name, source in sources)
        return
    kept: dict[str, Path] = {}
    found: dict[str, Entry] = {}

    def unbaked() -> Iterator[tuple[str, Source]]:
        for name, source in sources:
            path = kept[name] = checkpoint_path(source.name, source.fingerprint, settings)
            entry = Entry(warnings=source.warnings, checkpoints=[path])
            with entry.taking_notes():
                entry.material = path.read_bytes()
                entry.thumbnail = thumbnail(read_material(entry.material))
            if entry.failure:
                yield name, source
            else:
                found[name] = entry

    for name, entry in cluster.bake(unbaked(), settings, reporter):
        entry.checkpoints = [kept[name]]
        if entry.material:
            with suppress(OSError, PureSampleError):
                kept[name].parent.mkdir(parents=True, exist_ok=True)
                write_file(kept[name], entry.material)
        yield name, entry
    yield from found.items()


def _load(path: Path, up: str | None) -> Source:
    """Among sources of several kinds, `up` is meant for the meshes."""
    from ..recipes import load_source

    try:
        return load_source(path, up)
    except PureSampleError:
        if up is None or (source := load_source(path)).kind == "mesh":
            raise
        return source


class _Tally(Reporter):
    """Counts the results, and turns the progress of one bake into the library's."""

    def __init__(self, reporter: Reporter, total: int) -> None:
        self._reporter, self._total, self._started = reporter, total, time.monotonic()
        self.name = ""
        self.baked = self.skipped = 0
        self.failed: list[str] = []

    def add(self, name: str, entry: Entry) -> None:
        for message in filter(None, [*entry.warnings, entry.failure]):
            self._reporter.warning(f"{name}: {message}")
        if entry.failure:
            self.failed.append(name)
        elif entry.material:
            self.baked += 1
        else:
            self.skipped += 1

    def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
        done = self.baked + self.skipped + len(self.failed) + fraction
        pace = (time.monotonic() - self._started) / (self.baked + fraction) if self.baked else None
        self._reporter.progress(
            f"{self.name}: {stage}" if self.name else stage,
            done / self._total,
            pace and pace * (self._total - done),
        )
