"""What each fabric's bake costs, and its error: `python -m benchmarks.fabrics [FABRIC ...]`.

Bakes that are in the folder are kept, with their cost. Delete it after a change to the code.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from examples.samples import bake_arguments
from puresample.bsdf import load_bsdf
from puresample.material import read_material
from puresample.measure.lobes import measure_light, sampling, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.recipes import load_source
from puresample.runtime.devices import select_variant
from puresample_blender.starters.fabrics import FABRICS

from .processes import timed_process
from .runs import REFERENCE_WALKS, VIEWS, markdown


def bake(arguments, path):
    """The cost of the whole command, with start-up, compiling and the fit for Cycles."""
    cost = path.with_suffix(".json")
    if not cost.exists():
        before = os.times()
        with tempfile.TemporaryDirectory() as no_checkpoints:
            command = ["-m", "puresample", "bake", *arguments, "-o", path]
            run = timed_process(command, PURESAMPLE_CACHE=no_checkpoints)
        after = os.times()
        busy = sum(after[2:4]) - sum(before[2:4])
        row = {"bake, s": run["seconds"], "processor, s": busy, "peak, GB": run["gigabytes"]}
        cost.write_text(json.dumps(row))
    return json.loads(cost.read_text())


def errors(recipe, material):
    """Over the whole tile, for the reflected light. A textured material has two levels."""
    source = load_source(recipe)
    walked = [walk_lobe(source, view, REFERENCE_WALKS, 7, material.sheer) for view in VIEWS]

    def error(level):
        trace = sampling(load_bsdf(level))
        learned = [measure_light(trace, view, REFERENCE_WALKS) for view in VIEWS]
        return np.mean([lobe_error(a.lobe, b.lobe) for a, b in zip(walked, learned, strict=True)])

    row = {"lobe error": error(material.from_afar())}
    if material.textured:
        row["close up"] = error(material)
    floor = np.mean([lobe_error(*light.halves[:, 0]) / 2 for light in walked])
    return {key: f"{value:.3f}" for key, value in (row | {"noise floor": floor}).items()}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fabrics", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FABRIC", help=", ".join(FABRICS))
    parser.add_argument("--folder", type=Path, default=Path("out/benchmarks/fabrics"))
    parser.add_argument("--quality", default="standard")
    args = parser.parse_args()
    if unknown := set(args.names) - set(FABRICS):
        parser.error(f"no fabric is called {', '.join(unknown)}")
    select_variant()
    rows = []
    for name in args.names or FABRICS:
        folder = args.folder / args.quality
        recipe, *flags = bake_arguments(name, folder / name)
        path = folder / f"{name}.puresample"
        cost = bake([recipe, *flags, "--quality", args.quality], path)
        rows.append({"fabric": name, **cost, **errors(recipe, read_material(path))})
        print(rows[-1], file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
