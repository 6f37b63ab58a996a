"""Sharing work between `eval_pdf` and the `sample` that follows it.

Mitsuba's integrators call the two in a row, through a method that Python cannot override. Dr.Jit
merges what they repeat only up to the first loop, and the relief's march is one.
"""

from __future__ import annotations

import atexit
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import drjit as dr
import mitsuba as mi

Work = TypeVar("Work")


class _Offer(NamedTuple):
    owner: int
    scope: int
    inputs: list[Any]
    work: Any


# One for all BSDFs, since an offer that is not taken keeps its scene alive.
_offers: list[_Offer] = []
atexit.register(_offers.clear)


def offer(owner: object, si: mi.SurfaceInteraction3f, active: mi.Bool, work: Any) -> None:
    """Offer `work` to the `sample` that follows. This must be the last thing in `eval_pdf`."""
    traced = dr.flag(dr.JitFlag.SymbolicScope) and not dr.grad_enabled(work)
    _offers[:] = [_Offer(id(owner), _scope(), _inputs(si, active), work)] if traced else []


def take(
    owner: object, si: mi.SurfaceInteraction3f, active: mi.Bool
) -> Callable[[Callable[[], Work]], Work]:
    """Give a function that does some work unless it was offered. `sample` must call this first."""
    offered = _offers.pop() if _offers else None
    if not offered or (offered.owner, offered.scope) != (id(owner), _scope()):
        return lambda work: work()
    # A wrapper such as `twosided` computes equal inputs anew, which shows only while rendering.
    same = mi.Bool(True)
    for old, new in zip(offered.inputs, _inputs(si, active), strict=True):
        same &= old.index == new.index or old == new
    if same.state == dr.VarState.Literal and same[0]:
        return lambda work: offered.work
    return lambda work: dr.if_stmt((), same, lambda: offered.work, work, mode="symbolic")


def _scope() -> int:
    """Give Dr.Jit's scope, which changes with every loop, branch and call that is traced."""
    return int(dr.detail.scope(dr.backend_v(mi.Float)))


def _inputs(si: mi.SurfaceInteraction3f, active: mi.Bool) -> list[Any]:
    vectors = (si.wi, si.uv, si.p, si.dp_du, si.dp_dv, si.sh_frame.t)
    return [mi.Bool(active), mi.Float(si.t), *(mi.Float(part) for v in vectors for part in v)]
