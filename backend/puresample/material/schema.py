"""Checking that a material is whole, so that nothing downstream meets a missing key or a NaN."""

import math
from typing import Any

import numpy as np

from ..models import MODELS
from ..models.encoding import HARMONICS
from .contents import MAX_TEXTURE, Material
from .network import layers

MAX_WEIGHTS = 500_000
LOBE_GRID = 48

_RGB = (float, float, float)
_HEADER = {
    "generator": str,
    "model": str,
    "settings": {"quality": str, "seed": int, "texture": int},
    "source": {"kind": str, "name": str, "fingerprint": str},
    "albedo": _RGB,
    "walks": {"count": int, "fell_through": float, "bounce_limit": float},
    "seconds": float,
    "error": {
        **dict.fromkeys(("lobe", "albedo", "noise_floor", "reciprocity"), float),
        "angles": [
            {
                **dict.fromkeys(("theta", "phi", "lobe", "noise_floor"), float),
                "albedo_walked": _RGB,
                "albedo_learned": _RGB,
            }
        ],
        "albedo_curve": [{"theta": float, "walked": _RGB, "learned": _RGB}],
    },
}


def check_material(material: Material) -> None:
    """Raise ValueError, naming the first thing that is wrong."""
    header, arrays = material.header, material.arrays
    _check_value(header, _HEADER, "the header")
    if header["model"] not in MODELS:
        raise ValueError(f"its model is none of {', '.join(MODELS)}")
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds values that are not finite")

    channels = _latent_channels(material)
    networks = {"albedo": (HARMONICS, 3), **MODELS[header["model"]].networks(arrays)}
    for name, (inputs, outputs) in networks.items():
        _check_network(material, name, inputs + channels, outputs)
    for name in ("lobes.walked", "lobes.learned"):
        _check_shape(material, name, (len(header["error"]["angles"]), LOBE_GRID, LOBE_GRID, 3))


def _check_value(value: Any, form: Any, name: str) -> None:
    if isinstance(form, dict) and isinstance(value, dict):
        for key, part in form.items():
            _check_value(value.get(key), part, key)
    elif isinstance(form, list | tuple) and isinstance(value, list) and len(value) >= len(form):
        for item in value:
            _check_value(item, form[0], name)
    elif form is float and type(value) in (int, float) and abs(value) < 1e30:
        return
    elif form is float or type(value) is not form:
        raise ValueError(f"{name} is missing or of the wrong kind")


def _check_shape(material: Material, name: str, shape: tuple[int, ...]) -> None:
    if name not in material.arrays or material.arrays[name].shape != shape:
        raise ValueError(f"{name} is missing or has the wrong shape")


def _latent_channels(material: Material) -> int:
    size = material.header["settings"]["texture"]
    if not size and not material.textured:
        return 0
    if not 0 < size <= MAX_TEXTURE:
        raise ValueError(f"its texture's size is not between 1 and the limit, {MAX_TEXTURE}")
    channels = np.size(material.arrays.get("latents.range", ())) // 2
    if channels == 0 or channels % 4:
        raise ValueError("latents.range is missing or has the wrong shape")
    _check_shape(material, "latents.range", (2, channels))
    _check_shape(material, "latents", (size, size, channels))
    return channels


def _check_network(material: Material, name: str, inputs: int, outputs: int) -> None:
    try:
        stored = layers(material.arrays, name)
    except KeyError as missing:
        raise ValueError(f"{missing} is missing") from None
    width = inputs
    for index, layer in enumerate(stored):
        rows = width if layer.residual else layer.bias.size
        _check_shape(material, f"{name}.{index}.weight", (rows, width))
        _check_shape(material, f"{name}.{index}.bias", (rows,))
        width = rows
    if len(stored) < 2 or stored[0].residual or width != outputs:
        raise ValueError(f"the {name} network is incomplete")
    if sum(math.prod(layer.weight.shape) for layer in stored) > MAX_WEIGHTS:
        raise ValueError(f"the {name} network is over the limit of {MAX_WEIGHTS:,} weights")
