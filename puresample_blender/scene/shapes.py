"""The scene's meshes and materials as Mitsuba shapes."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from puresample.errors import PureSampleError

from ..translate import Part
from ..translate.assets import store_array

Plugins = list[tuple[str, dict[str, Any]]]

# Mitsuba compiles each instance against all shapes, which takes 200 of them 15 s, and 12,000 more
# than 19 GB. So copies become one mesh where that costs little memory: 60 bytes a triangle or so.
_MERGED_TRIANGLES = 20_000_000
_MERGED_TRIANGLES_A_COPY = 20_000
_FEW_COPIES = 50
MAX_INSTANCES = 5_000
"""In the whole scene."""


def export_shapes(parts: list[Part], folder: Path, warnings: list[str]) -> Plugins:
    bsdfs: dict[str, dict[str, Any]] = {}
    shapes: Plugins = []
    budget, instances_left = _MERGED_TRIANGLES, MAX_INSTANCES
    for part in sorted(parts, key=lambda part: len(part.patch.selection)):
        triangles = len(part.patch.selection)
        if part.medium:
            warnings.append(f'The volume in "{part.name}" is left out. Only tiles can hold one.')
        bsdf = _with_visibility(part)
        bsdf = bsdfs.setdefault(json.dumps(bsdf), {**bsdf, "id": f"material-{len(bsdfs)}"})
        shape = {
            "type": "ply",
            "filename": part.file,
            "face_normals": part.face_normals,
            "bsdf": {"type": "ref", "id": bsdf["id"]},
        }
        if part.emission:
            sampled = not re.search("mesh_attribute|cycles_instanced", json.dumps(part.emission))
            emitter = {"type": "blender_emission", "radiance": part.emission, "sampled": sampled}
            shape["emitter"] = emitter
        count = len(part.matrices)
        extra = triangles * (count - 1)
        can_instance = 1 < count <= instances_left and not part.emission and part.visible_camera
        few_and_large = count <= _FEW_COPIES and triangles > _MERGED_TRIANGLES_A_COPY
        if count == 1 and np.linalg.det(part.matrices[0]) > 0:
            shapes.append(("shape", {**shape, "to_world": part.matrices[0].tolist()}))
        elif extra <= budget and not (can_instance and few_and_large):
            budget -= extra
            instances = store_array(folder, part.matrices[:, :3].astype(np.float32))
            shapes.append(("shape", {**shape, "type": "blender_copies", "instances": instances}))
        elif can_instance:
            instances_left -= count
            shapes += _instances(shape, part.matrices, f"group-{len(shapes)}")
        else:
            raise PureSampleError(
                f'"{part.name}" has {count:,} copies of {triangles:,} triangles. The limit is '
                f"{_MERGED_TRIANGLES:,} triangles in all copies, and beyond that {MAX_INSTANCES:,} "
                "copies of objects that emit no light. Use fewer, or bake them into a material."
            )
    return [*(("bsdf", bsdf) for bsdf in bsdfs.values()), *shapes]


def _with_visibility(part: Part) -> dict[str, Any]:
    if part.visible_camera and part.visible_shadow:
        return part.bsdf
    visibility = {"camera": part.visible_camera, "shadow": part.visible_shadow}
    return {"type": "blender_visibility", **visibility, "bsdf": part.bsdf}


def _instances(shape: dict[str, Any], matrices: np.ndarray, name: str) -> Plugins:
    group = {"type": "shapegroup", "id": name, "shape": shape}
    instance = {"type": "blender_instance", "shape": {"type": "ref", "id": name}}
    copies = ({**instance, "to_world": m.tolist(), "number": n} for n, m in enumerate(matrices))
    return [("shape", each) for each in (group, *copies)]
