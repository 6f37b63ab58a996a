"""A PureSample material as a BSDF for mitsuba-blender: our plugin, or a stock `measured` one."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from puresample.errors import PureSampleError
from puresample.files import write_file
from puresample.material import Material, read_material

from ..exporting import NodeValues, kept_export, listed
from ..nodes.primaries import working_primaries
from ..sizing import uv_factor
from ..storage import stored_bytes
from ..translate.assets import store
from ..translate.graph import material_output

_UNFLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])
_FOLDER = "materials"


@dataclass(frozen=True)
class Baked:
    """A Blender material whose whole surface is a PureSample node, in one of their exports."""

    name: str
    data: bytes
    contents: Material
    values: NodeValues
    context: Any

    @staticmethod
    def find(context: Any, material: bpy.types.Material) -> "Baked | None":
        surface = material_output(material.node_tree).get("Surface") if material.node_tree else None
        source = surface.source() if surface else None
        tree = getattr(source.node, "node_tree", None) if source else None
        if not (source and tree and (data := stored_bytes(tree.original))):
            return None
        values = NodeValues.of(source.node, source.groups)
        # Their exporters write a material once, so it has the size of its first object.
        if wearers := [obj for obj in bpy.data.objects if material.name in obj.material_slots]:
            factor = uv_factor(source.node, wearers[0])
            values = replace(values, to_tile=values.to_tile * [*factor, 1])
        return Baked(material.name, data, read_material(data), values, context)

    def warn(self, predicate: str) -> None:
        self.context.log(f'The material "{self.name}" {predicate}', "WARN")

    def as_plugin(self, flips_v: Callable[[], bool]) -> dict[str, Any]:
        """`flips_v` tells whether their meshes have 1 - v."""
        self._warn_of_sockets()
        to_tile = self.values.to_tile
        # A material without a pattern takes only its axis from to_uv, and ignores mirrored UVs.
        if self.contents.textured and flips_v():
            to_tile = to_tile @ _UNFLIP_V
        to_uv = np.eye(4)
        to_uv[:2, [0, 1, 3]] = to_tile[:2]
        colours = {parameter.key: value for parameter, value in self.values.parameters.items()}
        if self.values.tint != [1, 1, 1]:
            colours["tint"] = self.values.tint
        plugin = {
            "type": "puresample",
            "primaries": working_primaries(),
            "filename": f"{_FOLDER}/{store(self._folder(), '.puresample', self.data)}",
            "to_uv": their_mitsuba().ScalarTransform4f(to_uv.tolist()),
            **{name: {"type": "rgb", "value": colour} for name, colour in colours.items()},
        }
        if not self.contents.sheer:
            return {"type": "twosided", "bsdf": plugin}
        self.warn(
            "has gaps. Lamps shine through them only with the integrator volpath; "
            "with path, only light that a ray finds does."
        )
        return plugin

    def as_measured(self, spectral: bool = False) -> dict[str, Any] | None:
        """The backend exports it, once for each look. None, with a warning, if that fails."""
        linear = self.values.to_tile[:2, :2]
        turn = linear / np.linalg.norm(linear, axis=1, keepdims=True) + 0.0
        options = [*self.values.arguments(), f"--to-uv={listed(turn.ravel().tolist())}"]
        options += ["--spectral"] * spectral
        try:
            kept, summary = kept_export(self.data, options, ".bsdf")
            write_file(self._folder() / kept.name, kept.read_bytes())
        except PureSampleError as error:
            self.warn(f"goes through as its Cycles nodes, and not as it was baked. {error}")
            return None
        self._warn_of_sockets()
        message = f'The material "{self.name}" goes through as a measured BSDF. {summary}'
        self.context.log(
            message, "WARN" if self.contents.textured or self.contents.sheer else "INFO"
        )
        # After Mitsuba 3.9.1 a mesh's frame follows its UVs only for a BSDF that is flagged as
        # anisotropic, and `measured` is not. The weightless conductor lends it that flag. A flat
        # `normalmap` would too, but its colour is no longer flat in a spectral variant.
        measured = {"type": "measured", "filename": f"{_FOLDER}/{kept.name}"}
        flagged = {"type": "roughconductor", "alpha_u": 0.1, "alpha_v": 0.2}
        blend = {"type": "blendbsdf", "weight": 0.0, "bsdf_0": measured, "bsdf_1": flagged}
        return {"type": "twosided", "bsdf": blend}

    def _warn_of_sockets(self) -> None:
        if self.values.varying:
            self.warn(
                f"goes through without what its node gets at: {', '.join(self.values.varying)}. "
                "The PureSample engine follows every socket."
            )

    def _folder(self) -> Path:
        """Below their directory, to which file names are relative."""
        folder = Path(self.context.directory, _FOLDER)
        folder.mkdir(parents=True, exist_ok=True)
        return folder


def declare_plugin() -> None:
    """To write XML, a Mitsuba that cannot run our plugin only needs to know that it is a BSDF."""

    def refuse(props: Any) -> None:
        raise PureSampleError("This Mitsuba cannot render a baked material: use puresample render.")

    their_mitsuba().register_bsdf("puresample", refuse)


def their_mitsuba() -> Any:
    """The Mitsuba that mitsuba-blender has loaded into Blender. We never import one."""
    return sys.modules["mitsuba"]
