"""A PureSample material as the BSDF that mitsuba-blender's exporters write."""

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from puresample.errors import PureSampleError
from puresample.material import read_material

from ..nodes import tile_transform
from ..storage import stored_bytes
from ..translate.assets import store
from ..translate.graph import material_output

# Both generations export 1 - v.
_UNFLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])
_FOLDER = "materials"


def baked_node(material: bpy.types.Material) -> bpy.types.Node | None:
    """The PureSample node, if it is the material's whole surface."""
    surface = material_output(material.node_tree).get("Surface") if material.node_tree else None
    source = surface.source() if surface else None
    tree = getattr(source.node, "node_tree", None) if source else None
    return source.node if source and tree and stored_bytes(tree.original) else None


def export_bsdf(node: bpy.types.Node, directory: str) -> dict[str, Any]:
    """Write the node's material below `directory`, to which the BSDF's file name is relative."""
    data = stored_bytes(node.node_tree.original)
    assert data is not None
    folder = Path(directory, _FOLDER)
    folder.mkdir(parents=True, exist_ok=True)
    to_tile = tile_transform(node)
    # A material without a pattern takes only its axis from to_uv, and ignores mirrored UVs.
    if read_material(data).textured:
        to_tile = to_tile @ _UNFLIP_V
    to_uv = np.eye(4)
    to_uv[:2, [0, 1, 3]] = to_tile[:2]
    return {
        "type": "twosided",
        "bsdf": {
            "type": "puresample",
            "filename": f"{_FOLDER}/{store(folder, '.puresample', data)}",
            "to_uv": _their_mitsuba().ScalarTransform4f(to_uv.tolist()),
        },
    }


def declare_plugin() -> None:
    """To write XML, a Mitsuba that cannot run our plugin only needs to know that it is a BSDF."""

    def refuse(props: Any) -> None:
        raise PureSampleError("This Mitsuba cannot render a baked material: use puresample render.")

    _their_mitsuba().register_bsdf("puresample", refuse)


def _their_mitsuba() -> Any:
    """The Mitsuba that mitsuba-blender has loaded into Blender. We never import one."""
    return sys.modules["mitsuba"]
