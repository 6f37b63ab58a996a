"""How threads, and whole patches of a surface, differ from the tile that was baked.

Positions are (u, v), in tiles. Every change is in proportion to `amount`, and has a mean of zero.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..material.effects import Variation
from .noise import CLOTH, THREADS, Read

Pair = Sequence[Any]

_THREADS_A_PIXEL = 4
_FEWEST_THREADS = 4
"""A tile with fewer threads than this, or none, is mottled as if it had so many."""
_WANDER = 0.35
"""Threads stray from their places by this share of their spacing."""
_SHEAR = 3.07
"""Each thread's noise starts so much further along, so the image's 127 never come round again."""
_PATCH, _PATCH_BLEND = 0.71, 0.2
"""A shuffled patch is so many tiles wide, and shares this much of itself with its neighbours."""
_BRIGHTEST = 2.5
"""Up to so many standard deviations, a bright thread must not reflect more than it receives."""


class Thread(NamedTuple):
    """These unit Gaussian numbers say how a thread differs from the tile's at one point."""

    shade: Any
    slope: Any
    width: Any


class Change(NamedTuple):
    gain: Any
    """This multiplies the scattered light."""
    slopes: Pair
    """The surface's normal leans by these, along X and Y."""
    swelling: Any
    """The threads are wider by this share, which is between -1 and 1."""


class Varied:
    """The variation round the point (u, v) of a surface."""

    def __init__(
        self, variation: Variation, aspect: float, amount: Any, uv: Pair, read: Read, xp: Any
    ) -> None:
        self._variation, self._amount, self._read, self._xp = variation, amount, read, xp
        self._sides = (1, aspect)
        self._axes = [axis for axis in (0, 1) if variation.threads[axis]]
        across = max(variation.threads[0], variation.threads[1] / aspect, _FEWEST_THREADS)
        counts = [across * side for side in self._sides]
        self._mottle, *wander = read(
            CLOTH, *(p * (n / _THREADS_A_PIXEL) for p, n in zip(uv, counts, strict=True))
        )
        self.uv = [
            p + w * (amount * (_WANDER / n)) for p, w, n in zip(uv, wander, counts, strict=True)
        ]
        """The threads have wandered, so the point shows this position of the tile."""

    def entry(self, jitter: Pair) -> Pair:
        """Give the position at which the view enters the relief of a textured material.

        `jitter` is two random numbers within a half of zero, which choose among nearby patches.
        """
        xp, uv = self._xp, list(self.uv)
        # A thread seems wider where the positions across it are drawn towards its middle.
        for axis in self._axes * self._variation.straight:
            sine = xp.sin(self._across(axis, self.uv) * math.tau)
            shift = self._swelling(self._thread(axis, self.uv).width) * sine
            uv[axis] = uv[axis] + shift * (1 / (math.tau * self._variation.threads[axis]))
        if not self._variation.shuffle:
            return uv
        patch = [
            xp.floor(p * (1 / _PATCH) + j * _PATCH_BLEND) for p, j in zip(uv, jitter, strict=True)
        ]
        # Neighbouring pixels are alike, and so a patch skips many.
        offsets = self._read(THREADS, patch[0] + 0.5, patch[1] * 29 + 0.5, smooth=False)
        reach = xp.minimum(self._amount * 8, 1)
        return [p + offset * reach for p, offset in zip(uv, offsets, strict=False)]

    def change(self, uv: Pair, warp_share: Any, albedo: Any) -> Change:
        """Give the change at the position that is seen. `albedo` is its brightest channel's."""
        variation, xp = self._variation, self._xp
        shares = (warp_share, 1 - warp_share) if len(self._axes) > 1 else (1, 1)
        shade, width, variance = self._mottle * variation.mottle, 0, variation.mottle**2
        slopes = [0, 0]
        for axis in self._axes:
            thread, share = self._thread(axis, uv), shares[axis]
            shade = shade + thread.shade * (share * variation.shade)
            variance = variance + share * share * variation.shade**2
            width = width + thread.width * share
            slopes[1 - axis] = thread.slope * (share * (self._amount * variation.sheen))

        # The gain is log-normal with a mean of 1. Near white there is less room for it.
        spread = math.hypot(variation.shade * bool(self._axes), variation.mottle) + 1e-6
        room = xp.log(xp.clip(albedo, 1e-6, 1)) * (-1 / (_BRIGHTEST * spread))
        amount = xp.minimum(self._amount, room)
        gain = xp.exp(shade * amount - variance * (amount * amount * 0.5))
        return Change(gain=gain, slopes=slopes, swelling=self._swelling(width))

    def _across(self, axis: int, uv: Pair) -> Any:
        """Give a position in threads, whose whole part is the number of its thread."""
        return uv[axis] * self._variation.threads[axis] - self._variation.edges[axis]

    def _thread(self, axis: int, uv: Pair) -> Thread:
        widths = self._variation.threads[axis] * self._sides[1 - axis] / self._sides[axis]
        across, along = self._across(axis, uv), uv[1 - axis] * widths + 500 * axis
        if not self._variation.straight:
            # A loop differs from the next one, so its shade is the channel that changes fastest.
            slow, fast, width = self._read(THREADS, across + 61 * axis, along)
            return Thread(shade=fast, slope=slow, width=width)
        number = self._xp.floor(across)
        return Thread._make(
            self._read(THREADS, number + (0.5 + 61 * axis), along + number * _SHEAR)
        )

    def _swelling(self, width: Any) -> Any:
        return self._xp.clip(width * (self._amount * self._variation.thickness), -0.9, 0.9)
