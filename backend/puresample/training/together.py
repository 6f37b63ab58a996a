"""Training a material's levels side by side, each on a thread of its own."""

import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from .loop import Snapshot

_TURN_SECONDS = 0.5

Training = Generator[Snapshot, None, None]


def side_by_side(levels: Sequence[Training]) -> Generator[list[Snapshot], None, None]:
    """Yield the latest snapshot of each level that has begun, while all of them stand still.

    The first level has the first turn alone, so that there is soon something to show.
    """
    with ExitStack() as stack:
        # Dr.Jit queues kernels by thread, so a level keeps to one.
        threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in levels]
        for thread, level in zip(threads, levels, strict=True):
            stack.callback(thread.submit, level.close)
        latest = [threads[0].submit(next, levels[0]).result()]
        while True:
            yield latest
            turns = [
                thread.submit(_turn, level) for thread, level in zip(threads, levels, strict=True)
            ]
            found = [turn.result() for turn in turns]
            if not any(found):
                return
            latest = [new or latest[index] for index, new in enumerate(found)]


def _turn(level: Training) -> Snapshot | None:
    """Train for a moment. Give None if the level had ended before."""
    end, snapshot = time.monotonic() + _TURN_SECONDS, None
    for snapshot in level:  # noqa: B007
        if time.monotonic() > end:
            break
    return snapshot
