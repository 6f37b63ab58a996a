"""Bakes that run side by side on a Dask cluster, for bake.py."""

from contextlib import ExitStack
from pathlib import Path

from puresample.errors import PureSampleError

from .. import storage
from ..jobs import Job, Steps
from ..launcher import BackendProcess

# More paths than these would not fit in a command line on Windows.
_MOST_IN_A_COMMAND = 200


class Cluster:
    """Queue its `job` ahead of the bakes that were given to it, which then find their results."""

    def __init__(self, address: str) -> None:
        self.job = Job("Cluster", self._work)
        self.flag = f"--scheduler={address}"
        self._folder = self.job.scratch_folder()
        self._batches: dict[Path, tuple[list[str], dict[str, Path]]] = {}
        """Each command's folder has its arguments, and its sources by their results' names."""

    def add(self, source: Path, arguments: list[str]) -> Path:
        """Returns where the result will be, if the bake succeeds."""
        stem = source.stem.casefold()
        for number in range(len(self._batches) + 1):
            folder = self._folder / str(number)
            own_arguments, sources = self._batches.setdefault(folder, (arguments, {}))
            has_room = len(sources) < _MOST_IN_A_COMMAND and stem not in sources
            if own_arguments == arguments and has_room:
                break
        folder.mkdir(exist_ok=True)
        sources[stem] = source.absolute()
        return folder / (source.stem + storage.SUFFIX)

    def _work(self, job: Job) -> Steps:
        processes, failures = [], []
        with ExitStack() as cleanup:
            for folder, (arguments, sources) in self._batches.items():
                options = ["-o", str(folder), self.flag, *arguments]
                processes.append(BackendProcess(["bake", *map(str, sources.values()), *options]))
                cleanup.callback(processes[-1].cancel)
            for process in processes:
                try:
                    yield process
                except PureSampleError as error:
                    failures.append(str(error))
        if failures:
            raise PureSampleError(" ".join(dict.fromkeys(failures)))
