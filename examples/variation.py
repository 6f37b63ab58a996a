"""The manual's picture of variation and sparkle: `python -m examples.variation [FOLDER]`."""

import argparse
from pathlib import Path

from benchmarks.unevenness import lit_swatch, photograph
from puresample.rendering.images import to_display

from .samples import IMAGES, baked, contact_sheet, enable_addon

# Each column's material, the pixels across one tile, and the exposure.
COLUMNS = (
    ("denim", 40, 8),
    ("denim", 5, 8),
    ("flakes-textured", 12, 0.7),
    ("flakes-textured", 1.5, 0.7),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("out/fabrics"))
    folder = parser.parse_args().folder
    enable_addon()
    rows = [[], []]
    for name, pixels, exposure in COLUMNS:
        swatch = lit_swatch(baked(name, folder), size=220, samples=32)
        for amount, row in enumerate(rows):
            picture = photograph(swatch, pixels, {"Variation": amount, "Sparkle": amount})
            label = f"{pixels} pixels a tile, at {amount}"
            row.append((label, to_display(exposure * picture[::-1])))
    contact_sheet(rows, IMAGES / "variation.jpg")


if __name__ == "__main__":
    main()
