"""A whole material: its surface, its light and its volume."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import bpy
import numpy as np

from .directions import displacement
from .emission import emitters, radiance
from .graph import Input, material_output
from .meshes import Patch
from .purpose import Purpose
from .surfaces import BLACK, CLEAR, matte, surface
from .textures import Plugin, Textures, rgb, two_sided
from .volumes import medium


@dataclass
class Look:
    bsdf: Plugin
    emission: Plugin | None = None
    medium: Plugin | None = None
    uv: np.ndarray | None = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    """[triangle, corner, 3], or [triangle, 3] for one value a face."""


class MaterialTranslator:
    """Translates materials, and shares each among the patches on which it is the same."""

    def __init__(self, folder: Path, warnings: list[str], purpose: Purpose) -> None:
        self._folder, self._warnings, self._purpose = folder, warnings, purpose
        self._shared: dict[tuple, tuple[Look, Textures]] = {}

    def translate(
        self, material: bpy.types.Material | None, patch: Patch, matrices: np.ndarray
    ) -> Look:
        """`matrices` place the patch's instances."""
        grey = rgb(np.full(3, 0.8))
        if material is None and bpy.app.version < (5, 0):
            return Look(matte(grey))
        if material is None:
            return Look(two_sided({"type": "cycles_principled", "base_color": grey}))
        if not material.node_tree or (bpy.app.version < (5, 0) and not material.use_nodes):
            return Look(matte(rgb(np.clip(material.diffuse_color[:3], 0, 1))))

        def warn(note: str) -> None:
            self._warnings.append(f'In the material "{material.name}", {note}')

        textures = Textures(material, patch, matrices, self._purpose, self._folder, warn)
        key = (material, patch.mesh.render_uv, *patch.mesh.uv_maps, patch.has_uvs)
        if key in self._shared and textures.adopt(self._shared[key][1]):
            return _on_patch(self._shared[key][0], textures)
        look = _look(material, textures)
        if not textures.reader.has_read_mesh:
            self._shared[key] = look, textures
        return _on_patch(look, textures)


def _look(material: bpy.types.Material, textures: Textures) -> Look:
    outputs = material_output(material.node_tree)
    shader, volume = outputs.get("Surface"), outputs.get("Volume")
    if shader is None or volume is None or not (shader.source() or volume.source()):
        textures.warn("no shader is connected to an output, so it is black, as in Cycles.")
        return Look(BLACK)
    emission, shift = None, outputs["Displacement"]
    if textures.purpose.is_tile:
        _warn_of_a_tile(shader, shift, textures)
    else:
        if (light := radiance(shader, textures)).values.max() > 0:
            emission = textures.emission(light)
        if source := shift.source():
            if material.displacement_method != "BUMP":
                textures.warn(
                    f"the displacement from {source.title} is only a bump. "
                    "To move the surface, use a Displace modifier."
                )
            textures.displaced = displacement(shift, source, textures)
    bsdf = (surface(shader, textures) or BLACK) if shader.source() else CLEAR
    return Look(bsdf, emission, medium(volume, textures))


def _warn_of_a_tile(shader: Input, shift: Input, textures: Textures) -> None:
    for emitter in emitters(shader, textures):
        textures.warn(
            f"the emission of {emitter.title} is left out: a baked material only reflects."
        )
    if source := shift.source():
        textures.warn(
            f"the displacement from {source.title} is left out, and the mesh is used as it is. "
            "Use a Displace modifier or a Bump node."
        )


def _on_patch(look: Look, textures: Textures) -> Look:
    uv = textures.uv()
    return replace(look, uv=uv, attributes=textures.all_attributes(uv))
