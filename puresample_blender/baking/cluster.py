"""Bakes that run side by side on a Dask cluster, for bake.py."""

from dataclasses import dataclass, field
from pathlib import Path

from puresample.errors import PureSampleError

from .. import storage
from ..jobs import Job, Steps
from ..launcher import BackendProcess

# More paths than these would not fit in a command line on Windows.
_MOST_IN_A_COMMAND = 200


@dataclass
class _Batch:
    """The sources of one command, by the names of their results."""

    arguments: list[str]
    folder: Path
    sources: dict[str, Path] = field(default_factory=dict)


class Cluster:
    """Queue its `job` ahead of the bakes that were given to it, which then find their results."""

    def __init__(self, address: str) -> None:
        self.job = Job("Cluster", self._work)
        self.flag = f"--scheduler={address}"
        self._folder = self.job.scratch_folder()
        self._batches: list[_Batch] = []

    def add(self, source: Path, arguments: list[str]) -> Path:
        """Returns where the result will be, if the bake succeeds."""
        stem = source.stem.casefold()
        for batch in self._batches:
            has_room = len(batch.sources) < _MOST_IN_A_COMMAND and stem not in batch.sources
            if batch.arguments == arguments and has_room:
                break
        else:
            batch = _Batch(arguments, self._folder / str(len(self._batches)))
            batch.folder.mkdir()
            self._batches.append(batch)
        batch.sources[stem] = source.absolute()
        return batch.folder / (source.stem + storage.SUFFIX)

    def _work(self, job: Job) -> Steps:
        processes, failures = [], []
        try:
            for batch in self._batches:
                options = ["-o", str(batch.folder), self.flag]
                command = ["bake", *map(str, batch.sources.values()), *options, *batch.arguments]
                processes.append(BackendProcess(command))
            for process in processes:
                try:
                    yield process
                except PureSampleError as error:
                    failures.append(str(error))
        finally:
            for process in processes:
                if not process.finished:
                    process.cancel()
        if failures:
            raise PureSampleError(" ".join(dict.fromkeys(failures)))
