"""What a translation is for: a tile that is baked, or a scene that is rendered."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy
import numpy as np

from .graph import Input
from .second_blender import SecondBlender
from .view import View


@dataclass
class ThisBlender:
    """Does a `SecondBlender`'s work in this process, where no render is under way."""

    scene: bpy.types.Scene

    def run(
        self,
        function: Callable[..., np.ndarray],
        owner: bpy.types.Material,
        input: Input,
        arguments: tuple,
        key: tuple,
    ) -> np.ndarray:
        return function(owner, self.scene, *arguments)


@dataclass
class Purpose:
    is_tile: bool = False
    """A tile gives no light, and has axes and a size of its own in place of the world's."""
    view: View | None = None
    cycles: SecondBlender | ThisBlender | None = None
    """It bakes the inputs that only Cycles can work out. Without it, they are left out."""
    has_sliders: bool = False
    """Value nodes that are marked as sliders stay editable."""
    scales_roughness: bool = False
    """The Roughness slider multiplies the roughness of every shader."""
