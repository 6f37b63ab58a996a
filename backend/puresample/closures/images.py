"""What the add-on builds its nodes from. An image is `[side, row, column, 4]`, bottom row first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .formulas import Array, Lobes
from .layout import Kind
from .parallax import Parallax

_LARGEST = 6e4
"""Fits half precision."""
_UNSEEN = 1e-3
"""A change of albedo."""
_IDLE_SHARE = 0.005


@dataclass
class Images:
    """One closure's parameters, either by the view or by the place on the tile."""

    colour: np.ndarray
    """Red, green, blue, and a lobe's roughness or the albedo of a white sheen closure."""
    shape: np.ndarray | None = None
    """Slope X, slope Y, stretch X, stretch Y: see `formulas.Lobes`."""
    blend: np.ndarray | None = None
    """Factors that mix each of the dyes' other terms in turn into the last one."""
    even_blend: np.ndarray | None = None
    """`[side, 4]`, in place of a `blend` that hardly varies."""

    def by_field(self) -> dict[str, np.ndarray]:
        images = {"colour": self.colour, "shape": self.shape, "blend": self.blend}
        return {field: image for field, image in images.items() if image is not None}

    def simplified(self, gain: float = 1.0) -> "Images":
        """`gain` is what else multiplies the colour."""
        if self.blend is None:
            return self
        weights = weights_of(self.blend)
        light = self.colour[..., :3].mean(-1, keepdims=True, dtype=np.float32) + 1e-9
        usual = (light * weights).sum((1, 2)) / light.sum((1, 2))
        stray = (light * np.abs(weights - usual[:, None, None]))[..., :-1].sum(-1).mean((1, 2))
        is_even = gain * stray.max() < _UNSEEN
        return replace(self, blend=None, even_blend=blend_of(usual)) if is_even else self

    def visibility(self) -> np.ndarray:
        """`[side, row, column]`: whether the interpolated colour can be other than black."""
        lit = np.pad(self.colour[..., :3].any(-1), ((0, 0), (1, 1), (1, 1)))
        return np.asarray(sliding_window_view(lit, (1, 3, 3)).any((3, 4, 5)))


def blend_of(weights: np.ndarray) -> np.ndarray:
    """Along the last axis, on which the terms' weights sum to 1."""
    so_far = weights[..., -1:] + weights[..., :-1].cumsum(-1)
    return np.asarray(weights[..., :-1] / np.maximum(so_far, 1e-30))


def weights_of(blend: np.ndarray) -> np.ndarray:
    left = (1 - blend[..., ::-1].astype(np.float32)).cumprod(-1)[..., ::-1]
    return np.concatenate([blend[..., :-1] * left[..., 1:], blend[..., -1:], left[..., :1]], -1)


@dataclass
class ClosureImages:
    """Where there are both, colours multiply and shapes add."""

    kind: Kind
    by_view: Images
    by_texel: Images | None = None

    def mean_colours(self) -> np.ndarray:
        """`[side, row, column, 3]`: over the tile, from each view."""
        assert self.by_texel
        texel = self.by_texel.colour[..., :3].mean((1, 2), keepdims=True, dtype=np.float32)
        return np.asarray(self.by_view.colour[..., :3] * texel)


def without_idle(closures: list[ClosureImages]) -> list[ClosureImages]:
    """The detail's closures that carry some of the tile's light, from some view."""
    lights = np.array([closure.mean_colours() for closure in closures])
    total = lights[[closure.kind != "transparent" for closure in closures]].sum(0)
    return [
        closure
        for closure, light in zip(closures, lights, strict=True)
        if closure.kind == "diffuse" or (light > _IDLE_SHARE * total).any()
    ]


@dataclass
class LevelMaps:
    distribution: str
    closures: list[ClosureImages]
    parallax: Parallax | None = None
    openness: np.ndarray | None = None
    """A view image: the share of light that passes untouched where `parallax` has a gap."""
    term_gains: np.ndarray | None = None
    """A view image: factors on all the dyes' terms but the last, for scattered light."""
    shares_images: bool = True
    """Whether its images on the tile may be stacked, and interpolated only on average."""

    @property
    def sheer(self) -> bool:
        return len(self.closures[0].by_view.colour) > 1


@dataclass
class ClosureMaps:
    smooth: LevelMaps | None
    detail: LevelMaps | None
    terms: np.ndarray | None = None
    """For `decoding.dye_terms`."""


Pixels = dict[tuple[int, str], np.ndarray]
"""By a closure's number and a field of `Images`: `[pixel, 4]`."""


def as_pixels(
    lobes: Lobes, colours: Array, weights: Array | None = None, dtype: type = np.float32
) -> Pixels:
    """The first closures have the `lobes`. The others get a fourth channel of 1."""
    pixels = {}
    for index in range(colours.shape[-1]):
        fourth = np.ones(len(colours))
        if index < lobes.slope_x.shape[1]:
            x, y, fourth, *stretch = (part[:, index] for part in lobes)
            pixels[index, "shape"] = np.column_stack([x, y, *stretch])
        pixels[index, "colour"] = np.column_stack([colours[..., index], fourth])
        if weights is not None and weights.shape[1]:
            spare = 5 - weights.shape[1]
            pixels[index, "blend"] = np.pad(blend_of(weights[..., index]), ((0, 0), (0, spare)))
    return {
        key: np.nan_to_num(values).clip(-_LARGEST, _LARGEST).astype(dtype)
        for key, values in pixels.items()
    }


def as_images(chunks: Iterable[Pixels], sides: int) -> Sequence[Images]:
    """`chunks` run through the pixels of one side, and then through those of the other."""
    found: dict[int, dict[str, list[np.ndarray]]] = {}
    for chunk in chunks:
        for (index, field), values in chunk.items():
            found.setdefault(index, {}).setdefault(field, []).append(values)

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        size = round((sum(map(len, parts)) / sides) ** 0.5)
        image = np.concatenate(parts).reshape(sides, size, size, 4)
        parts.clear()
        return image

    return [Images(**{k: joined(parts) for k, parts in each.items()}) for each in found.values()]
