"""The sample materials that the examples and the Cycles benchmarks show."""

import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
from PIL import Image, ImageDraw, ImageFont

import puresample_blender
from benchmarks.materials import write_recipes
from puresample.material import read_material
from puresample_blender import library
from puresample_blender.starters import STARTERS, add_starter
from puresample_blender.translate import export_tile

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
}


def enable_addon():
    if not hasattr(bpy.types.Object, "puresample"):
        puresample_blender.register()


def ready_made(name):
    return library.FOLDER / f"{name}.puresample"


def add_tile(name):
    enable_addon()
    starter, parameters = TILES[name]
    return add_starter(starter, **parameters)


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
    settings = STARTERS[name].settings if name in STARTERS else {}
    flags = ["--texture", settings.get("texture", TEXTURE_SIZES.get(name, 0))]
    return [_write_recipe(name, folder), *flags, *["--transmission"] * ("transmission" in settings)]


def _write_recipe(name, folder):
    if name.removesuffix("-textured") not in TILES:
        return write_recipes(folder)[name]
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    tile = add_tile(name.removesuffix("-textured"))
    depsgraph = bpy.context.evaluated_depsgraph_get()
    return export_tile(tile, depsgraph, folder, dyes=bool(tile.puresample.size)).recipe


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
