"""The light that a surface shader gives off."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .fields import Field, Unsupported
from .graph import Input, Output
from .textures import Textures

# For each shader that can emit: its colour and its strength.
_INPUTS = {
    "EMISSION": ("Color", "Strength"),
    "BACKGROUND": ("Color", "Strength"),
    "BSDF_PRINCIPLED": ("Emission Color", "Emission Strength"),
    "PRINCIPLED_VOLUME": ("Emission Color", "Emission Strength"),
}


def emitters(input: Input, textures: Textures) -> Iterator[Output]:
    """The nodes upstream of a shader input that may emit."""

    def may_shine(factor: Input) -> bool:
        try:
            return bool((textures.reader.read(factor).values > 0).any())
        except Unsupported:
            return True

    source = input.source()
    if source and source.socket.type != "SHADER":
        yield source
    for output in input.upstream():
        names = _INPUTS.get(output.node.type)
        if names and all(may_shine(output.input(name)) for name in names[::-1]):
            yield output


def radiance(input: Input, textures: Textures) -> Field:
    shader = input.source()
    if shader is None or not any(emitters(input, textures)):
        return Field(np.zeros(3))

    apply = partial(textures.combined, shader)
    kind = shader.node.type
    if shader.socket.type != "SHADER":
        # A colour that is wired to a shader input glows.
        return textures.field(input)
    if kind == "ADD_SHADER":
        return apply(np.add, *(radiance(shader.input(index), textures) for index in (0, 1)))
    if kind == "MIX_SHADER":
        return apply(
            lambda weight, first, second: first + weight.clip(0, 1) * (second - first),
            textures.field(shader.input(0)),
            *(radiance(shader.input(index), textures) for index in (1, 2)),
        )
    if kind not in _INPUTS:
        return Field(np.zeros(3))
    light = apply(np.multiply, *(textures.field(shader.input(name)) for name in _INPUTS[kind]))
    if shader.has("Alpha"):
        return apply(np.multiply, light, textures.field(shader.input("Alpha")))
    return light
