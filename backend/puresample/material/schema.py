"""Checking that a material's arrays are whole, so that nothing downstream meets a gap or a NaN."""

from collections.abc import Callable, Mapping

import numpy as np

from . import pinned
from .contents import Level, Material
from .correction import CHARTS, MAX_CELLS, PREFIX
from .dyes import albedo_terms, feature_count
from .effects import WARP_MASK
from .header import MAX_TEXTURE
from .network import layers

MAX_WEIGHTS = 500_000
MAX_LATENT_CHANNELS = 32
MAX_WIDTH = 4096
"""Of a layer. Its outputs are computed for thousands of directions at once."""

Arrays = Mapping[str, np.ndarray]
Networks = dict[str, tuple[int, int]]
"""By a network's name, this has the numbers of its inputs, without the context, and its outputs."""
LAYOUTS: dict[str, Callable[[Level], Networks]] = {}
"""Each model enters here, by its name, which networks its levels have."""


def check_material(material: Material) -> None:
    """Raise ValueError, naming the first thing that is wrong."""
    header, arrays = material.header, material.arrays
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds values that are not finite")
    if len({each.key for each in header.parameters}) < len(header.parameters):
        raise ValueError("two of its dyes or sliders have one name")
    for slider in header.sliders:
        if not slider.low <= slider.value <= slider.high or slider.low == slider.high:
            raise ValueError("a slider has an empty range, or a value outside it")
    if header.model not in LAYOUTS:
        raise ValueError(f"its model is none of {', '.join(LAYOUTS)}")

    smooth, detail = material.smooth, material.detail
    if material.textured and not detail:
        raise ValueError("latents is missing")
    if not material.textured and (detail or not smooth):
        raise ValueError("its networks do not fit a material without a texture")
    if not smooth and (header.dyes or header.sliders or material.sheer):
        raise ValueError("its smooth level is missing")
    for level, size in ((smooth, 0), (detail, header.settings.texture)):
        if level:
            _check_level(level, size)
    if (mask := arrays.get(WARP_MASK)) is not None:
        _check_shape(arrays, WARP_MASK, (len(mask) if mask.ndim else 0,) * 2)
        if mask.dtype != np.uint8 or not 0 < len(mask) <= MAX_TEXTURE:
            raise ValueError(f"{WARP_MASK} has the wrong kind or size")
    lobes = (len(header.error.angles), 1 + material.sheer, *[pinned.LOBE_GRID] * 2, 3)
    pictures = (len(header.error.pictures), 2, *[pinned.PICTURE_SIZE] * 2, 3)
    for kind in ("walked", "learned"):
        _check_shape(arrays, f"lobes.{kind}", lobes)
        if header.error.pictures:
            _check_shape(arrays, f"pictures.{kind}", pictures)


def _check_level(level: Level, size: int) -> None:
    if not size and (level.textured or level.has_relief or level.compact):
        raise ValueError("its smooth level lacks the albedo, or has a texture")
    context = (_latent_channels(level, size) if size else 0) + (level.sides - 1)
    context += len(level.stops.sliders)
    if level.has_relief:
        _check_relief(level)
        context += pinned.RELIEF_INPUTS
    if "symmetry" in level.arrays:
        _check_symmetry(level)
    for chart in CHARTS:
        if any(name.startswith(PREFIX + chart) for name in level.arrays):
            _check_correction(level, chart)
    networks = LAYOUTS[level.model](level)
    if not level.compact:
        outputs = (3 + feature_count(len(level.dyes))) * albedo_terms(len(level.dyes))
        networks["albedo"] = (pinned.HARMONICS, (2 * level.sides - 1) * outputs)
        if size and not level.is_plain:
            raise ValueError(
                "its detail has an albedo network beside dyes, sliders or transmission"
            )
    for name, (inputs, outputs) in networks.items():
        _check_network(level.arrays, name, inputs + context, outputs)


def _check_shape(arrays: Arrays, name: str, shape: tuple[int, ...]) -> None:
    if name not in arrays or arrays[name].shape != shape:
        raise ValueError(f"{name} is missing or has the wrong shape")


def _latent_channels(level: Level, size: int) -> int:
    channels = np.size(level.arrays.get("latents.range", ())) // 2
    if channels > MAX_LATENT_CHANNELS:
        raise ValueError(f"it has {channels} latent channels; the limit is {MAX_LATENT_CHANNELS}")
    if channels == 0 or channels % 4:
        raise ValueError("latents.range is missing or has the wrong shape")
    _check_shape(level.arrays, "latents.range", (2, channels))
    _check_shape(level.arrays, "latents", (level.sides * size, size, channels))
    return channels


def _check_symmetry(level: Level) -> None:
    _check_shape(level.arrays, "symmetry", (3,))
    turns, mirrored, axis = level.arrays["symmetry"].tolist()
    if level.textured or turns not in range(1, 361) or mirrored not in (0, 1) or abs(axis) > 360:
        raise ValueError("symmetry is not that of a smooth level")


def _check_correction(level: Level, chart: str) -> None:
    name, (channels, axes) = PREFIX + chart, CHARTS[chart]
    if level.textured or not level.is_plain:
        raise ValueError(f"{name} is beside a texture, dyes, sliders or transmission")
    table = level.arrays.get(name, np.zeros(0))
    if table.dtype != np.int8 or table.ndim != 1 + axes or len(table) != channels:
        raise ValueError(f"{name} is missing or has the wrong shape")
    if not 0 < table[0].size <= MAX_CELLS:
        raise ValueError(f"{name} is empty, or over the limit of {MAX_CELLS:,} cells")
    _check_shape(level.arrays, f"{name}.step", (1,))
    _check_shape(level.arrays, f"{name}.bounds", (2, axes))
    low, high = level.arrays[f"{name}.bounds"].astype(float)
    if not (abs(level.arrays[f"{name}.step"][0]) <= 1 and (high - low > 1e-6).all()):
        raise ValueError(f"{name} has a step above 1, or bounds that enclose nothing")


def _check_relief(level: Level) -> None:
    relief = level.arrays["relief"]
    size = relief.shape[1] if relief.ndim == 4 else 0
    if relief.dtype != np.uint8 or not 0 < size <= MAX_TEXTURE:
        raise ValueError("relief has the wrong kind or size")
    _check_shape(level.arrays, "relief", (level.sides, size, size, 4))
    _check_shape(level.arrays, "relief.depth", (2,))
    if not (level.arrays["relief.depth"] > 0).all():
        raise ValueError("relief.depth is not above 0")


def _check_network(arrays: Arrays, name: str, inputs: int, outputs: int) -> None:
    try:
        stored = layers(arrays, name)
    except KeyError as missing:
        raise ValueError(f"{missing} is missing") from None
    width = inputs
    for index, layer in enumerate(stored):
        rows = width if layer.residual else layer.bias.size
        _check_shape(arrays, f"{name}.{index}.weight", (rows, width))
        _check_shape(arrays, f"{name}.{index}.bias", (rows,))
        if not 0 < rows <= MAX_WIDTH:
            raise ValueError(f"a layer of {name} is empty, or over the limit of {MAX_WIDTH} wide")
        width = rows
    if len(stored) < 2 or stored[0].residual or width != outputs:
        raise ValueError(f"the {name} network is incomplete")
    if sum(layer.weight.size for layer in stored) > MAX_WEIGHTS:
        raise ValueError(f"the {name} network is over the limit of {MAX_WEIGHTS:,} weights")
