"""The picture of docs/gallery.md: `python -m examples.gallery`."""

import numpy as np

from puresample_blender import library
from puresample_blender.starters import STARTERS

from . import portraits
from .samples import IMAGES, contact_sheet, enable_addon, ready_made

SIZE, COLUMNS = 200, 4


def main():
    enable_addon()
    cells = []
    for name in library.NAMES:
        pictures = [
            show(name, ready_made(name), SIZE) for show in (portraits.whole, portraits.close)
        ]
        cells.append((STARTERS[name].label.replace("é", "e"), np.hstack(pictures)))
    rows = [cells[start : start + COLUMNS] for start in range(0, len(cells), COLUMNS)]
    contact_sheet(rows, IMAGES / "gallery.jpg")


if __name__ == "__main__":
    main()
