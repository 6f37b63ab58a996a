"""This module defines the images that the add-on builds its nodes from.

An image is `[side, row, column, 4]`, with its bottom row first. A view image is looked up by the
view direction (see `views`), and a texel image by the position on the tile. With sliders, each
side of a view image is repeated for each of their stops.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .formulas import Array, Lobes
from .layout import Kind
from .parallax import Parallax

_LARGEST = 6e4
"""Values up to this size fit half precision."""
_UNSEEN = 1e-3
"""A smaller change of albedo than this is invisible."""
_IDLE_SHARE = 0.005
_ROUGHEST_GLINT = 0.7


@dataclass
class Images:
    """These images hold one closure's parameters, either by the view or by the texel."""

    colour: np.ndarray
    """The channels are red, green, blue, and a lobe's roughness or the albedo of white sheen."""
    shape: np.ndarray | None = None
    """The channels are the X and Y of the slope and of the stretch, as in `formulas.Lobes`."""
    blend: np.ndarray | None = None
    """The channels are factors that mix each of the other dye terms in turn into the last one."""
    even_blend: np.ndarray | None = None
    """This constant, `[side, 4]`, replaces a `blend` that hardly varies."""

    spread: np.ndarray | None = None
    """A lobe that sparkles has the channels of `with_spread`."""

    def with_spread(self) -> "Images":
        """Add the root of the covariance of a lobe's slopes, as xx, xy and yy, and one more value.

        That is the part of the covariance that glints take. Very rough lobes are matt, and have 0.
        """
        assert self.shape is not None
        alpha, stretch = self.colour[..., 3] ** 2, self.shape[..., 2:]
        part = ((_ROUGHEST_GLINT - alpha) / 0.2).clip(0, 1)
        anisotropy = np.linalg.norm(stretch, axis=-1) + 1e-6
        along, across = alpha * (1 - anisotropy), np.minimum(alpha / (1 - anisotropy), 1)
        # Beckmann's slopes have the standard deviation alpha / sqrt(2).
        mean, half = (np.sqrt(part / 8) * (along + sign * across) for sign in (1, -1))
        cos, sin = np.moveaxis(stretch, -1, 0) / anisotropy
        spread = np.stack([mean + half * cos, half * sin, mean - half * cos, part], -1)
        return replace(self, spread=spread) if part.any() else self

    def by_field(self) -> dict[str, np.ndarray]:
        images = {
            "colour": self.colour,
            "shape": self.shape,
            "blend": self.blend,
            "spread": self.spread,
        }
        return {field: image for field, image in images.items() if image is not None}

    def simplified(self, sides: int, gain: float = 1.0) -> "Images":
        """Replace `blend` by a constant if that is invisible. `gain` also multiplies the colour."""
        if self.blend is None:
            return self
        by_side = (sides, -1, *self.colour.shape[2:])
        weights = weights_of(self.blend.reshape(by_side))
        light = self.colour.reshape(by_side)[..., :3].mean(-1, keepdims=True, dtype="f4") + 1e-9
        usual = (light * weights).sum((1, 2)) / light.sum((1, 2))
        deviation = (light * np.abs(weights - usual[:, None, None]))[..., :-1].sum(-1).mean((1, 2))
        is_even = gain * deviation.max() < _UNSEEN
        return replace(self, blend=None, even_blend=blend_of(usual)) if is_even else self

    def visibility(self) -> np.ndarray:
        """Return where the interpolated colour can be other than black, `[side, row, column]`."""
        lit = np.pad(self.colour[..., :3].any(-1), ((0, 0), (1, 1), (1, 1)))
        return np.asarray(sliding_window_view(lit, (1, 3, 3)).any((3, 4, 5)))


def blend_of(weights: np.ndarray) -> np.ndarray:
    """Turn weights that sum to 1 along the last axis into the factors of a chain of Mix nodes."""
    so_far = weights[..., -1:] + weights[..., :-1].cumsum(-1)
    return np.asarray(weights[..., :-1] / np.maximum(so_far, 1e-30))


def weights_of(blend: np.ndarray) -> np.ndarray:
    """Turn the factors of a chain of Mix nodes back into weights. This inverts `blend_of`."""
    left = (1 - blend[..., ::-1].astype(np.float32)).cumprod(-1)[..., ::-1]
    return np.concatenate([blend[..., :-1] * left[..., 1:], blend[..., -1:], left[..., :1]], -1)


@dataclass
class ClosureImages:
    """These are a closure's images. The view's and texel's colours multiply; shapes add."""

    kind: Kind
    by_view: Images
    by_texel: Images | None = None

    def mean_colours(self) -> np.ndarray:
        """Return the mean colour over the tile from each view, as `[side, row, column, 3]`."""
        assert self.by_texel
        texel = self.by_texel.colour[..., :3].mean((1, 2), keepdims=True, dtype=np.float32)
        stops = len(self.by_view.colour) // len(texel)
        return np.asarray(self.by_view.colour[..., :3] * texel.repeat(stops, 0))


def without_idle(closures: list[ClosureImages]) -> list[ClosureImages]:
    """Return the detail level's closures that carry some of the tile's light, from some view."""
    lights = np.array([closure.mean_colours() for closure in closures])
    total = lights[[closure.kind != "transparent" for closure in closures]].sum(0)
    return [
        closure
        for closure, light in zip(closures, lights, strict=True)
        if closure.kind == "diffuse" or (light > _IDLE_SHARE * total).any()
    ]


@dataclass
class LevelMaps:
    """These are the images of one level of detail."""

    distribution: str
    closures: list[ClosureImages]
    parallax: Parallax | None = None
    openness: np.ndarray | None = None
    """This view image is the share of light that passes untouched where `parallax` has a gap."""
    term_gains: np.ndarray | None = None
    """This view image holds factors on all dye terms but the last, for scattered light."""
    shares_images: bool = True
    """If this is true, the texel images may be stacked, and interpolated only on average."""
    sheer: bool = False


@dataclass
class ClosureMaps:
    """These are the images of a whole material."""

    smooth: LevelMaps | None
    detail: LevelMaps | None
    terms: np.ndarray | None = None
    """These are the coefficients of the dye terms, as `decoding.dye_terms` takes them."""


Pixels = dict[tuple[int, str], np.ndarray]
"""This maps a closure's number and a field of `Images` to its values, `[pixel, 4]`."""


def as_pixels(
    lobes: Lobes, colours: Array, weights: Array | None = None, dtype: type = np.float32
) -> Pixels:
    """Pack closures into pixels. The first have the `lobes`; the others' fourth channel is 1."""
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
    """Make images of `chunks`, which hold the pixels of one side and then of the other."""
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
