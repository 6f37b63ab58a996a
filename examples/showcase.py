"""The README's picture: `python -m examples.showcase [FOLDER]`.

Fabrics that FOLDER lacks are baked into it.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

from . import drape
from .samples import IMAGES, baked_file, enable_addon

# Where each cloth stands, and how it is turned.
PLACES = {"silk_velvet": ((-2.0, 1.5), 0.9), "satin": ((1.9, 1.7), -0.5), "knit": ((0, 0), 0)}
WIDTH, HEIGHT, CLOSE_WIDTH = 880, 440, 380


def main(folder):
    enable_addon()
    paths = {name: baked_file(name, folder) for name in PLACES}
    positions = drape.fallen_cloth()
    drape.new_studio(samples=48)
    for name, place in PLACES.items():
        drape.dress(drape.add_drape(positions, *place), name, paths[name])
    whole = drape.photograph(WIDTH, HEIGHT, (0, -10, 4.2), (0, 0.5, 0.55), lens=58)
    close = drape.photograph_closely(CLOSE_WIDTH, HEIGHT)
    picture = np.hstack([whole, np.full((HEIGHT, 6, 3), 255, np.uint8), close])
    Image.fromarray(picture).save(IMAGES / "showcase.jpg", quality=90, subsampling=0)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "out/fabrics"))
