"""What a panel says about an object but cannot work out as it draws: a timer does that."""

import time
from collections.abc import Callable
from typing import Any

import bpy

from ..baking.results import by_uid
from ..jobs import redraw_panels

_SETTLE_SECONDS = 0.2
_last = {"change": 0.0, "cost": 0.0}


class Measured:
    """The last result of a function of an object, renewed when data of the `watched` kinds rest."""

    def __init__(self, function: Callable[[bpy.types.Object], Any], *watched: str) -> None:
        self.function, self.watched = function, watched
        self.results: dict[int, Any] = {}
        self.fresh: set[int] = set()
        self.wanted: set[int] = set()
        _all.append(self)

    def of(self, obj: bpy.types.Object) -> Any:
        """None until it has been measured."""
        if obj.session_uid not in self.fresh:
            self.wanted.add(obj.session_uid)
            if not bpy.app.timers.is_registered(measure):
                bpy.app.timers.register(measure)
        return self.results.get(obj.session_uid)


_all: list[Measured] = []


def measure() -> float | None:
    started = time.monotonic()
    is_resting = started - _last["change"] >= _SETTLE_SECONDS + 2 * _last["cost"]
    if not is_resting or bpy.app.is_job_running("RENDER"):
        return _SETTLE_SECONDS
    for measured in _all:
        while measured.wanted:
            uid = measured.wanted.pop()
            measured.fresh.add(uid)
            if obj := by_uid(bpy.data.objects, uid):
                measured.results[uid] = measured.function(obj)
    _last["cost"] = time.monotonic() - started
    redraw_panels(with_views=True)
    return None


@bpy.app.handlers.persistent
def _outdate(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    for measured in _all:
        is_shown = measured.fresh or measured.wanted
        if is_shown and any(map(depsgraph.id_type_updated, measured.watched)):
            measured.fresh.clear()
            _last["change"] = time.monotonic()


def register() -> None:
    bpy.app.handlers.depsgraph_update_post.append(_outdate)


def unregister() -> None:
    bpy.app.handlers.depsgraph_update_post.remove(_outdate)
    if bpy.app.timers.is_registered(measure):
        bpy.app.timers.unregister(measure)
