"""The task that a Dask worker runs.

Each bake has a process of its own. So a crash of Mitsuba costs one material and no worker, a long
kernel delays no heartbeat, and a bake that is no longer wanted can be ended.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from ..files import scratch_folder
from ..progress import Reporter, reserve_standard_output
from ..runtime.cache import remove_checkpoints
from ..runtime.devices import select_variant
from ..runtime.lifetime import end_with_parent
from ..training.settings import BakeSettings
from .entries import Entry, bake_entry
from .parcel import Parcel

_one_at_a_time = threading.Lock()


def bake_parcel(parcel: Parcel, settings: BakeSettings) -> Entry:
    import dask
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[distributed.worker.thread_state.key]
    # Dask holds its workers to one thread of arithmetic, but a bake has the worker to itself.
    limits = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    environment = {k: v for k, v in os.environ.items() if str(limits.get(k)) != v}
    with _one_at_a_time, tempfile.TemporaryFile() as result, tempfile.TemporaryFile() as log:
        # Dask empties its folder, also after a bake that was killed.
        command = [sys.executable, "-P", "-m", __name__, worker.local_directory]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=result, stderr=log, env=environment
        )
        assert process.stdin
        # The process ends when its input closes, also if this worker is killed.
        with suppress(BrokenPipeError), process.stdin:
            pickle.dump((parcel, settings), process.stdin)
            process.stdin.flush()
            while process.poll() is None and task.state != "cancelled":
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        if status := process.wait():
            log.seek(0)
            last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            return Entry(
                failure=f"The bake ended on its worker with status {status}. {last}".strip()
            )
        result.seek(0)
        entry: Entry = pickle.load(result)
        return entry


def _bake_from_input() -> None:
    output = reserve_standard_output()
    parcel, settings = pickle.load(sys.stdin.buffer)
    end_with_parent()
    entry = Entry()
    with entry.taking_notes(), scratch_folder(Path(sys.argv[1])) as folder:
        select_variant(settings.device)
        baked = bake_entry(parcel.unpack(folder), settings, Reporter())
        vars(entry).update(vars(baked))
    with output:
        pickle.dump(entry, output.buffer)
    remove_checkpoints(entry.checkpoints)


if __name__ == "__main__":
    _bake_from_input()
