"""Bake the tests' materials for a new format version: `python -m tests.data.make_materials`.

The files of a released version are never baked again. Their networks are small, to compile fast.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.tiles import write_tile
from puresample.baking import bake
from puresample.material import write_material
from puresample.material.upgrade import FORMAT_VERSION
from puresample.models.plan import Lobes, Shape
from puresample.recipes import load_source
from puresample.runtime.devices import select_variant
from puresample.training import correction
from puresample.training.settings import BakeSettings
from tests.stored_materials import probe

# The tile, the texture's size, and whether it is sheer.
CASES = {
    "weave": ("dyed weave", 24, False),
    "polish": ("polished overhang", 24, False),
    "gauze": ("dyed gauze", 24, True),
    "slats": ("white slats", 0, True),
    "folded": ("white slats", 0, True),
    "corrected": ("ridge", 0, False),
}


class SmallSettings(BakeSettings):
    folds = corrects = False

    def plan(self, textured, *others):
        plan = super().plan(textured, *others)
        plan = plan if self.folds else replace(plan, symmetry_walks=0)
        if textured:
            return replace(plan, shape=Shape(24, 2), latent_channels=8, lobes=Lobes(first=5))
        return replace(plan, shape=Shape(32, 2), lobes=Lobes(first=12), corrects=self.corrects)


if __name__ == "__main__":
    select_variant("cpu")
    # At no price, every chart gets a table.
    correction._TABLE_PRICES = (0, 0, 0)
    folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or CASES:
            tile, texture, sheer = CASES[name]
            SmallSettings.folds, SmallSettings.corrects = name == "folded", name == "corrected"
            settings = SmallSettings(quality="draft", texture=texture, transmission=sheer)
            material = bake(load_source(write_tile(Path(scratch), tile)), settings)
            if name == "weave":
                material = material.with_header(
                    variation=replace(material.header.variation, amount=1.0)
                )
            write_material(material, folder / f"{name}.puresample")
            (folder / f"{name}.json").write_text(json.dumps(probe(material).tolist()) + "\n")
