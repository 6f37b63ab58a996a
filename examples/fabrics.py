"""The fabrics of docs/gallery.md: `python -m examples.fabrics [FOLDER]`.

Those that FOLDER lacks are baked into it.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.goniometer import add_sky, add_sun, new_scene, repeat_tile
from puresample_blender.starters.fabrics import FABRICS

from . import drape
from .samples import IMAGES, add_tile, baked_file, contact_sheet, enable_addon

WIDTH, HEIGHT, CLOSE_WIDTH = 440, 350, 200
TILES_IN_VIEW = {"denim": 0.8, "linen": 0.6, "corduroy": 2.4, "knit": 1.3}


def on_a_drape(name, path):
    positions = drape.fallen_cloth()
    drape.new_studio(samples=16)
    drape.dress(drape.add_drape(positions), name, path)
    return drape.photograph_whole(WIDTH, HEIGHT)


def close_up(name):
    """The tile itself, in Cycles."""
    new_scene(1, 1, 12).cycles.use_denoising = True
    repeat_tile(add_tile(name), (1, FABRICS[name].length), reach=4)
    add_sky(0.3)
    add_sun((-0.5, -0.4, 0.6), 3).data.angle = 0.5
    lens = 115 / TILES_IN_VIEW.get(name, 1.1)
    return drape.photograph(CLOSE_WIDTH, HEIGHT, (0.6, -3, 4.7), (0, 0, 0), lens)


def main(folder):
    enable_addon()
    cells = []
    for name, fabric in FABRICS.items():
        path = baked_file(name, folder)
        cells.append((fabric.label, np.hstack([on_a_drape(name, path), close_up(name)])))
    contact_sheet(list(zip(cells[::2], cells[1::2], strict=True)), IMAGES / "fabrics.jpg")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "out/fabrics"))
