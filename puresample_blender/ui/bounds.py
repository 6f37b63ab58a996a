"""The active tile's bounds, measured on a timer: with many instances it is too slow for a draw."""

import time

import bpy

from puresample.errors import PureSampleError

from ..baking.results import by_uid
from ..jobs import redraw_panels
from ..translate import tile_bounds

_SETTLE_SECONDS = 0.2

_texts: dict[int, tuple[bool, str]] = {}
_fresh: set[int] = set()
_wanted: set[int] = set()
_last = {"change": 0.0, "cost": 0.0}


def describe(tile: bpy.types.Object) -> tuple[bool, str]:
    """Whether it can be baked, and its bounds or else the reason; as last measured."""
    if tile.session_uid not in _fresh:
        _wanted.add(tile.session_uid)
        if not bpy.app.timers.is_registered(measure):
            bpy.app.timers.register(measure)
    return _texts.get(tile.session_uid, (True, "Measuring…"))


def measure() -> float | None:
    started = time.monotonic()
    if started - _last["change"] < _SETTLE_SECONDS + 2 * _last["cost"]:
        return _SETTLE_SECONDS
    while _wanted:
        uid = _wanted.pop()
        _fresh.add(uid)
        if tile := by_uid(bpy.data.objects, uid):
            try:
                x0, y0, x1, y1 = tile_bounds(tile, bpy.context.evaluated_depsgraph_get())
                _texts[uid] = True, f"X  {x0:.4g} to {x1:.4g}\nY  {y0:.4g} to {y1:.4g}"
            except PureSampleError as error:
                _texts[uid] = False, str(error)
    _last["cost"] = time.monotonic() - started
    redraw_panels()
    return None


@bpy.app.handlers.persistent
def _outdate(_: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if _fresh | _wanted and depsgraph.id_type_updated("OBJECT"):
        _fresh.clear()
        _last["change"] = time.monotonic()


def register() -> None:
    bpy.app.handlers.depsgraph_update_post.append(_outdate)


def unregister() -> None:
    bpy.app.handlers.depsgraph_update_post.remove(_outdate)
    if bpy.app.timers.is_registered(measure):
        bpy.app.timers.unregister(measure)
