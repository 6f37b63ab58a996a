"""Save the tests' .blend for a new format version, with the oldest `bpy` that we support.

`.venv-oldest/bin/python -m tests.data.make_blend [MATERIAL]`. The material must be textured and
have two dyes, and is the format's weave by default. A released file is never saved again.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import bpy

# isort: split
# This module exists only after bpy is imported.
import addon_utils

addon_utils.enable("puresample_blender", default_set=True)

from puresample.material import read_material  # noqa: E402
from puresample.material.upgrade import FORMAT_VERSION  # noqa: E402
from puresample_blender import storage  # noqa: E402
from puresample_blender.baking import BakeOptions, changes, results, tiles  # noqa: E402
from puresample_blender.nodes import dye_inputs  # noqa: E402


def add_baked_tile(data):
    """Add a tile with a material for each dye, and store `data` for it as a bake does."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=2, y_subdivisions=1, location=(9, 0, 0))
    tile = bpy.context.object
    tile.name, tile.hide_render = "Tile", True
    for face, dye in zip(tile.data.polygons, read_material(data).header.dyes, strict=True):
        yarn = bpy.data.materials.new(dye.name)
        yarn.use_nodes = True
        yarn.node_tree.nodes["Principled BSDF"].inputs[0].default_value = (*dye.colour, 1)
        tile.data.materials.append(yarn)
        face.material_index = face.index
    tiles.remember(tile, BakeOptions(quality="draft", texture=24))
    tile.puresample.size = 3
    material = results.store_for_tile(tile, tile.name, data)
    changes.note_bake(material, changes.tile_digest(tile))
    return material


def edit_sockets(node):
    typed, linked = dye_inputs(node).values()
    typed.default_value = (0.02, 0.04, 0.25, 1)
    colour = node.id_data.nodes.new("ShaderNodeRGB").outputs[0]
    colour.default_value = (0.125, 0.75, 0.25, 1)
    node.id_data.links.new(colour, linked)
    node.inputs["Scale"].default_value = (3, 2, 1)
    node.inputs["Rotation"].default_value = 0.5
    node.inputs["Tint"].default_value = (1, 0.75, 0.875, 1)


def save(path):
    """Save the file without the paths that a .blend records of the machine."""
    for screen in bpy.data.screens:
        for space in (space for area in screen.areas for space in area.spaces):
            if space.type == "FILE_BROWSER" and space.params:
                # A shorter text would leave the end of the old one in the buffer.
                space.params.directory = b"/" * 256
                space.params.directory = b"//"
    bpy.context.scene.render.filepath = "//render"
    with tempfile.TemporaryDirectory() as scratch:
        bpy.ops.wm.save_as_mainfile(filepath=f"{scratch}/scene.blend", compress=True, copy=True)
        shutil.copy(f"{scratch}/scene.blend", path)


folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
source = Path(sys.argv[1]) if sys.argv[1:] else folder / "weave.puresample"
bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
edit_sockets(storage.find_group_node(add_baked_tile(source.read_bytes())))
bpy.ops.mesh.primitive_plane_add(size=2)
bpy.ops.puresample.assign()
scene = bpy.context.scene
scene.render.engine, scene.puresample_render.device = "PURESAMPLE", "cpu"
save(folder / "scene.blend")
# The bpy module 4.2 crashes as Python ends, if any property has ever had a callback.
os._exit(0)
