"""Export a material for stock Mitsuba and pbrt (.bsdf), or for game engines (.glb, or maps)."""

import argparse
from pathlib import Path
from typing import Any

from .. import options
from ..progress import Reporter
from ..runtime.devices import DEVICES, select_variant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.bsdf|OUT.glb|FOLDER")
    parser.add_argument(
        "--spectral", action="store_true", help="for pbrt-v4 and Mitsuba's spectral variants"
    )
    parser.add_argument(
        "--dye",
        type=options.named(3, "NAME=R,G,B, as in warp=0.1,0.2,0.6"),
        action="append",
        default=[],
        metavar="NAME=R,G,B",
        help="another colour for a dye: linear, from 0 to 1",
    )
    parser.add_argument(
        "--slider",
        type=options.named(1, "NAME=VALUE, as in rough=0.3"),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another value for a slider",
    )
    parser.add_argument("--device", choices=DEVICES, default="auto")
    # For the add-on: the node's tint, and the rows of its turn, which a .bsdf file must hold.
    parser.add_argument("--tint", type=options.numbers(3), help=argparse.SUPPRESS)
    parser.add_argument("--to-uv", type=options.numbers(4), help=argparse.SUPPRESS)
    parser.add_argument("--effort", type=float, default=1.0, help=argparse.SUPPRESS)


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    from ..export import Request, choose_format, export
    from ..material import read_material

    suffix = choose_format(args.output, args.spectral)
    material = read_material(args.material).in_colours(dict(args.dye))
    material = material.with_sliders({name: value for name, (value,) in args.slider})
    reporter.progress("Reading the material", 0)
    select_variant(args.device)
    # The add-on's materials are temporary files, so one stands for all that share a source's name.
    origin = Path("/Blender", material.header.source.name) if args.subprocess else args.material
    parameters = _plugin_parameters(args)
    request = Request(material, args.spectral, parameters, args.effort, reporter, origin)
    summary = export(request, Path(args.output), suffix)
    reporter.done(f"Wrote {args.output}. {summary}", path=args.output, summary=summary)


def _plugin_parameters(args: argparse.Namespace) -> dict[str, Any]:
    import mitsuba as mi

    parameters: dict[str, Any] = {}
    if args.tint:
        parameters["tint"] = {"type": "rgb", "value": args.tint}
    if args.to_uv:
        a, b, c, d = args.to_uv
        parameters["to_uv"] = mi.ScalarTransform4f(
            [[a, b, 0, 0], [c, d, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        )
    return parameters
