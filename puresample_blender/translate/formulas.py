"""The colour and number nodes that commonly stand between a texture and a shader, in numpy.

With these an adjusted image needs no baking, and keeps all its pixels. Arrays end in an axis of
three channels, or of one for a number.
"""

from collections.abc import Callable, Sequence

import bpy
import numpy as np

from puresample.material.primaries import REC709, converted

from ..nodes.primaries import working_primaries
from .graph import Output

LUMINANCE = np.array([0.2126729, 0.7151522, 0.0721750], np.float32)


def luminance() -> np.ndarray:
    """Give the weights by which Cycles makes a colour of the working space grey."""
    return converted(np.eye(3, dtype=np.float32), working_primaries(), REC709) @ LUMINANCE


Function = Callable[..., np.ndarray]


def _divide(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(b != 0, a / b, 0)


_MATH: dict[str, Function] = {
    "ADD": np.add,
    "SUBTRACT": np.subtract,
    "MULTIPLY": np.multiply,
    "DIVIDE": _divide,
    "POWER": np.power,
    "MINIMUM": np.minimum,
    "MAXIMUM": np.maximum,
    "LESS_THAN": lambda a, b: (a < b) * 1.0,
    "GREATER_THAN": lambda a, b: (a > b) * 1.0,
}
_BLENDS: dict[str, Function] = {
    "MIX": lambda a, b: b,
    "ADD": np.add,
    "SUBTRACT": np.subtract,
    "MULTIPLY": np.multiply,
    "DARKEN": np.minimum,
    "LIGHTEN": np.maximum,
    "SCREEN": lambda a, b: 1 - (1 - a) * (1 - b),
    "DIFFERENCE": lambda a, b: np.abs(a - b),
    "OVERLAY": lambda a, b: np.where(a < 0.5, 2 * a * b, 1 - 2 * (1 - a) * (1 - b)),
}


def formula(output: Output) -> tuple[Function, Sequence[str | int]] | None:
    """The function that gives this output, and the inputs that it takes."""
    node = output.node
    match node.type:
        case "MATH" if node.operation in _MATH:
            return _clamped(_MATH[node.operation], node.use_clamp), (0, 1)
        case "MIX_RGB" if node.blend_type in _BLENDS:
            return _clamped(_mix(node.blend_type, True), node.use_clamp), (0, 1, 2)
        case "MIX" if node.data_type == "FLOAT":
            return _mix("MIX", node.clamp_factor), ("Factor_Float", "A_Float", "B_Float")
        case "MIX" if node.data_type == "RGBA" and node.blend_type in _BLENDS:
            mix = _clamped(_mix(node.blend_type, node.clamp_factor), node.clamp_result)
            return mix, ("Factor_Float", "A_Color", "B_Color")
        case "INVERT":
            return lambda factor, color: color + factor * (1 - 2 * color), (0, 1)
        case "GAMMA":
            return lambda color, gamma: np.where(color > 0, color**gamma, color), (0, 1)
        case "BRIGHTCONTRAST":
            return lambda color, b, c: np.maximum((1 + c) * color + b - c / 2, 0), (0, 1, 2)
        case "RGBTOBW":
            return lambda color: (_rgb(color) @ luminance())[..., None], (0,)
        case "CLAMP" if node.clamp_type == "MINMAX":
            return np.clip, (0, 1, 2)
        case "MAP_RANGE" if node.data_type == "FLOAT" and node.interpolation_type == "LINEAR":
            share = _clamped(_divide, node.clamp)
            return lambda x, a, b, c, d: c + share(x - a, b - a) * (d - c), range(5)
        case "VALTORGB":
            return _ramp(node.color_ramp, output.socket.identifier == "Alpha"), (0,)
        case "SEPARATE_COLOR" | "SEPXYZ" if getattr(node, "mode", "RGB") == "RGB":
            channel = list(node.outputs).index(output.socket)
            return lambda color: _rgb(color)[..., channel, None], (0,)
        case "COMBINE_COLOR" | "COMBXYZ" if getattr(node, "mode", "RGB") == "RGB":
            return lambda *rgb: np.concatenate(np.broadcast_arrays(*rgb), axis=-1), range(3)
    return None


def _rgb(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, (*values.shape[:-1], 3))


def _clamped(function: Function, clamp: bool) -> Function:
    return (lambda *values: function(*values).clip(0, 1)) if clamp else function


def _mix(blend_type: str, clamp_factor: bool) -> Function:
    def mix(factor: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a + (factor.clip(0, 1) if clamp_factor else factor) * (_BLENDS[blend_type](a, b) - a)

    return mix


def _ramp(ramp: bpy.types.ColorRamp, wants_alpha: bool) -> Function:
    steps = 1024
    table = np.array([ramp.evaluate(step / steps)[:] for step in range(steps + 1)], np.float32)
    table = table[:, 3:] if wants_alpha else table[:, :3]
    return lambda factor: table[np.rint(factor[..., 0].clip(0, 1) * steps).astype(int)]
