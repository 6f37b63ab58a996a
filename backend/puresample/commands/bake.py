"""Bake a recipe, mesh, height map or measured BRDF into a material, or many into a library."""

import argparse
import os
from pathlib import Path

from .. import api
from ..files import check_writable
from ..models import MODELS
from ..onlooker import Onlooker
from ..progress import Reporter
from ..runtime.devices import DEVICES
from ..training.settings import QUALITIES, BakeSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", type=Path, nargs="+", metavar="SOURCE")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.puresample|FOLDER")
    parser.add_argument("--model", choices=MODELS, default=BakeSettings.model)
    parser.add_argument("--quality", choices=QUALITIES, default=BakeSettings.quality)
    parser.add_argument(
        "--texture", type=int, default=0, metavar="N", help="vary over the tile, on N × N texels"
    )
    parser.add_argument(
        "--transmission", action="store_true", help="let light pass, and learn the back too"
    )
    parser.add_argument("--up", choices=("y", "z"), help="a mesh file's upward axis")
    parser.add_argument("--device", choices=DEVICES, default=BakeSettings.device)
    parser.add_argument("--seed", type=int, default=BakeSettings.seed, metavar="N")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="bake on this Dask cluster")
    parser.add_argument("--effort", type=float, default=1.0, help=argparse.SUPPRESS)
    # For the add-on: the folder through which it watches the bake.
    parser.add_argument(
        "--onlooker", type=lambda name: Onlooker(Path(name)), help=argparse.SUPPRESS
    )


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    from ..library import bake_library, bake_on_cluster

    output, source = Path(args.output), args.sources[0]
    names = ("model", "quality", "texture", "transmission", "device", "seed")
    options = {name: getattr(args, name) for name in names}
    settings = BakeSettings(**options, effort=args.effort)
    if len(args.sources) > 1 or output.is_dir() or args.output.endswith(("/", os.sep)):
        summary = bake_library(args.sources, output, settings, args.up, args.scheduler, reporter)
        reporter.done(summary, path=str(output))
        return

    check_writable(output, [source])
    if args.scheduler is None:
        hidden = {"_effort": args.effort, "_output": output, "_onlooker": args.onlooker}
        material = api.bake(source, **options, up=args.up, progress=reporter.progress, **hidden)
    else:
        baked = bake_on_cluster(source, output, settings, args.up, args.scheduler, reporter)
        material = api.Material(*baked)
    material.save(output)
    reporter.done(f"Wrote {output}. {material}", path=str(output))
