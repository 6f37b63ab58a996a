"""`python -m benchmarks [PART ...]` writes results.md and its pictures to a folder.

Bakes and finished parts that are in the folder are kept, so a run can be resumed. Naming a part
runs it again. Delete the folder after a change to the code.

`python -m benchmarks devices` is apart from these: it tries a GPU in a few minutes.
"""

import argparse
import os
import platform
from pathlib import Path

import puresample
from puresample.runtime.devices import select_torch_device, select_variant

from . import (
    ablations,
    accuracy,
    dyed_and_sheer,
    explicit,
    exports,
    large_tiles,
    learning,
    library,
    peers,
    readers,
    render_time,
    sliders,
    textured,
)
from .runs import Bench, markdown

PARTS = {
    "accuracy": accuracy.homogeneous,
    "qualities": accuracy.qualities,
    "textured": textured.accuracy,
    "last-release": textured.against_last_release,
    "zoom": textured.zoom,
    "against-a-sun": textured.against_a_sun,
    "dyes": dyed_and_sheer.dyes,
    "sliders": sliders.across_the_range,
    "transmission": dyed_and_sheer.transmission,
    "published": dyed_and_sheer.published,
    "closure-fit": accuracy.closure_fit,
    "export": exports.in_stock_mitsuba,
    "library": library.overhead,
    "flows": learning.flows_on_a_conductor,
    "sharp-flow": learning.flow_on_the_pyramids,
    "learning": learning.error_against_time,
    "peers": peers.compare,
    "operations": learning.operations,
    "gpu-plan": learning.gpu_plan,
    "render-time": render_time.against_conductor,
    "flow-time": render_time.flow_against_meanflow,
    "first-frame": render_time.first_frame,
    "explicit": explicit.against_explicit,
    "large-tiles": lambda _: large_tiles.table(list(large_tiles.TILES), "draft"),
    "readers": lambda _: readers.scaling(),
    "trimesh": lambda _: readers.against_trimesh(),
    "total-variation": ablations.total_variation,
    "samplers": ablations.samplers,
    "transposed": ablations.reciprocity,
    "slices": ablations.slices,
    "meanflow-weights": ablations.meanflow_weights,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--folder", type=Path, default=Path("out/benchmarks"))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; there are {', '.join(PARTS)}")
    variant = select_variant()
    puresample.register()
    bench = Bench(args.folder.resolve())

    tables = {part: bench.folder / f"{part}.md" for part in PARTS}
    for part in args.parts or [part for part in PARTS if not tables[part].exists()]:
        rows = PARTS[part](bench)
        text = f"## {part}\n\n{rows if isinstance(rows, str) else markdown(rows)}\n"
        text += "".join(f"\n![{part}]({p.name})\n" for p in bench.folder.glob(f"{part}.[pj]*g"))
        tables[part].write_text(text, encoding="utf-8")
        print(text, flush=True)

    machine = f"{platform.machine()}, {os.cpu_count()} cores, {variant}, {select_torch_device()}"
    sections = [path.read_text(encoding="utf-8") for path in tables.values() if path.exists()]
    results = bench.folder / "results.md"
    results.write_text("\n".join([f"# Benchmarks\n\n{machine}\n", *sections]), encoding="utf-8")
    print(f"Wrote {results}")
