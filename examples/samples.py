"""The sample materials that the gallery and the Cycles benchmark show."""

import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import puresample_blender
from benchmarks.materials import write_recipes
from puresample.material import read_material
from puresample_blender.starters import STARTERS, add_starter
from puresample_blender.starters.fabrics import FABRICS
from puresample_blender.translate import export_tile, write_recipe

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# Name: a starter tile and its parameters.
TILES = {name: (name, {}) for name in STARTERS} | {
    "sawtooth": ("grooves", {"asymmetry": 1.0, "depth": 0.35}),
    "steep_pyramids": ("pyramids", {"height": 0.4, "roughness": 0.03**0.5}),
}
TEXTURE_SIZES = {
    "flakes-textured": 64,
    "embossing-textured": 128,
    "weave-textured": 64,
    "coated-textured": 64,
}


def enable_addon():
    if not hasattr(bpy.types.Object, "puresample"):
        puresample_blender.register()


def add_tile(name):
    enable_addon()
    starter, parameters = TILES[name]
    return add_starter(starter, **parameters)


def write_hammered_copper(folder):
    """A clear coat over copper, into which a normal map presses staggered dents."""
    u, v = np.meshgrid(*2 * [(np.arange(256) + 0.5) / 256])
    offsets = np.array([(np.stack([u, v], -1) - centre) % 1 - 0.5 for centre in (0, 0.5)])
    nearest = np.linalg.norm(offsets, axis=-1, keepdims=True).argmin(0)
    normals = np.dstack([-0.6 * np.where(nearest, offsets[1], offsets[0]), np.ones_like(u)])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    Image.fromarray(np.rint(127.5 * (normals + 1)).astype(np.uint8)).save(folder / "dents.png")
    coat = {"type": "roughdielectric", "int_ior": 1.5, "ext_ior": 1.0, "alpha": 0.08}
    copper = {
        "type": "normalmap",
        "normalmap": {"type": "bitmap", "filename": "dents.png", "raw": True},
        "bsdf": {"type": "roughconductor", "material": "Cu", "alpha": 0.1},
    }
    recipe = folder / "recipe.toml"
    write_recipe({"source": "layers", "layer": [{"bsdf": coat}, {"bsdf": copper}]}, recipe)
    return recipe


def baked_file(name, folder, quality="standard"):
    """`folder/name.puresample`, which is baked if it is missing. That replaces the open .blend."""
    path = folder / f"{name}.puresample"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            _run("bake", *bake_arguments(name, Path(scratch)), "-o", path, "--quality", quality)
    return path


def baked(name, folder, quality="standard"):
    """The material of `baked_file`, with its fit for Cycles."""
    path = baked_file(name, folder, quality)
    if not read_material(path).header.closures:
        _run("fit", path, "-o", path)
    return read_material(path)


def bake_arguments(name, folder):
    """A recipe, which is written into `folder`, and the flags that it needs."""
    settings = FABRICS[name].settings if name in FABRICS else {}
    flags = ["--texture", settings.get("texture", TEXTURE_SIZES.get(name, 0))]
    return [_write_recipe(name, folder), *flags, *["--transmission"] * ("transmission" in settings)]


def _write_recipe(name, folder):
    if name == "coated-textured":
        return write_hammered_copper(folder)
    if name.removesuffix("-textured") not in TILES:
        return write_recipes(folder)[name]
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    tile = add_tile(name.removesuffix("-textured"))
    depsgraph = bpy.context.evaluated_depsgraph_get()
    return export_tile(tile, depsgraph, folder, dyes=name in FABRICS).recipe


def _run(*arguments):
    subprocess.run([sys.executable, "-m", "puresample", *map(str, arguments)], check=True)


def contact_sheet(rows, path):
    """Save rows of (label, 8-bit picture) pairs, all of one size, as a JPEG."""
    height, width, _ = rows[0][0][1].shape
    sheet = Image.new("RGB", (width * max(map(len, rows)), (height + 22) * len(rows)), (32, 32, 32))
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    for row, cells in enumerate(rows):
        for column, (label, picture) in enumerate(cells):
            x, y = column * width, row * (height + 22)
            sheet.paste(Image.fromarray(picture), (x, y))
            draw.text((x + width / 2, y + height + 11), label, "white", font, anchor="mm")
    sheet.save(path, quality=85)
