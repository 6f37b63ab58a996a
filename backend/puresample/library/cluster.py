"""Bakes on a Dask cluster, one to a worker. Only this module and `worker` know of Dask."""

from __future__ import annotations

import asyncio
import logging
import operator
import pickle
import pkgutil
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import MissingExtraError, PureSampleError
from ..progress import Reporter
from ..training.settings import BakeSettings
from ..version import __version__
from .entries import Entry
from .parcel import Parcel

if TYPE_CHECKING:
    from ..sources.base import Source

_CONNECTING_SECONDS = 10
_FETCHING_SECONDS = 60
_POLLING_SECONDS = 1.0


class Cluster:
    """A connection to a scheduler. When it closes, however that happens, its bakes end."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise MissingExtraError(
                'Baking on a cluster needs Dask: pip install "dask[distributed]"', "cluster"
            ) from error
        # It logs a traceback for what `_tasks_by_worker` says in one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self._dask, self._address = distributed, address
        self._one_has_ended = threading.Event()
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = distributed.Client(
                address, timeout=_CONNECTING_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, AssertionError) as error:
            raise PureSampleError(
                f"No Dask scheduler answers at {address!r} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints, as tcp://HOST:8786."
            ) from error
        except TypeError as error:
            raise PureSampleError(
                f"{address!r} needs certificates. Name them in Dask's configuration, under "
                "distributed.comm.tls: ca-file, client.cert and client.key."
            ) from error

    def close(self) -> None:
        self._client.close()

    def bake(
        self, sources: Iterable[tuple[str, Source]], settings: BakeSettings, reporter: Reporter
    ) -> Iterator[tuple[str, Entry]]:
        """Yield each source's name and result, as they end.

        A source is sent only when a worker is idle, so no more are in memory than there are
        workers. If a worker dies, the scheduler hands its bake to another.
        """
        self._check_workers()
        running: dict[Any, tuple[str, str]] = {}
        for name, source in sources:
            entry = Entry()
            with entry.taking_notes():
                parcel = Parcel.of(source)
            if entry.failure:
                yield name, entry
                continue
            while not (worker := self._idle_worker({worker for _, worker in running.values()})):
                if not running:
                    # With no task in sight, a cluster that grows on demand would never start one.
                    break
                yield from self._collect(running, reporter)
            running[self._submit(parcel, settings, worker)] = name, worker
        while running:
            yield from self._collect(running, reporter)

    def _check_workers(self) -> None:
        """Ask each worker for its release, by a function that every Python has."""
        name, workers = "puresample.library.parcel:__version__", list(self._tasks_by_worker())
        answers = self._client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
        if unfit := [f"{at} ({answer})" for at, answer in answers.items() if answer != __version__]:
            raise PureSampleError(
                f"These workers lack PureSample {__version__}: {', '.join(unfit)}. "
                "Install it in their Python and start them again, or stop them."
            )

    def _tasks_by_worker(self) -> dict[str, Any]:
        with suppress(OSError, RuntimeError):
            if self._client.status == "running":
                return dict(self._client.processing())
        raise PureSampleError(
            f"The connection to the scheduler at {self._address} is lost. What was baked is kept: "
            "run the same command again to go on."
        )

    def _idle_worker(self, taken: set[str]) -> str:
        workers = self._tasks_by_worker().items()
        return next((worker for worker, tasks in workers if not tasks and worker not in taken), "")

    def _submit(self, parcel: Parcel, settings: BakeSettings, worker: str) -> Any:
        from dask.task_spec import Task

        # A bake's process runs that module as a script, so the package must not import it.
        from .worker import bake_parcel

        # A worker that joins later is not checked, and dies of a task that it cannot unpickle.
        # Unpickled while it runs, the task only fails.
        bake = Task(None, pickle.loads, pickle.dumps(partial(bake_parcel, parcel, settings)))
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        with warnings.catch_warnings():
            # Dask would rather have large inputs scattered, but those die with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"puresample-{uuid.uuid4().hex}"
            future = self._client.submit(operator.call, bake, key=key, **place)
        future.add_done_callback(lambda _: self._one_has_ended.set())
        return future

    def _collect(
        self, running: dict[Any, tuple[str, str]], reporter: Reporter
    ) -> Iterator[tuple[str, Entry]]:
        """Wait a moment, and take those that have ended out of `running`."""
        workers = len(self._tasks_by_worker())
        reporter.progress("Baking on the cluster" if workers else "Waiting for a worker", 0)
        self._one_has_ended.wait(_POLLING_SECONDS)
        self._one_has_ended.clear()
        for future in [future for future in running if future.done()]:
            try:
                entry = future.result(_FETCHING_SECONDS)
            except TimeoutError:
                continue  # Its worker died with the result, so it is baked again.
            except self._dask.KilledWorker:
                entry = Entry(failure="Every worker that took it died. They may lack memory.")
            except (Exception, asyncio.CancelledError) as error:
                self._tasks_by_worker()  # Raises if the cause is a lost scheduler.
                entry = Entry(
                    failure=f"The cluster cannot run the bake ({error}). Every worker needs "
                    "the same Python and PureSample as this machine."
                )
            yield running.pop(future)[0], entry
