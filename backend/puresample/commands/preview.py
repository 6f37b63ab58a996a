"""Render a material on a ball."""

import argparse
from pathlib import Path

from .. import options
from ..files import check_writable
from ..progress import Reporter
from ..runtime.devices import select_variant

_SPP = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL")
    options.add_image_options(parser, spp_default=str(_SPP))
    parser.add_argument(
        "--size",
        type=options.whole_number(8, 2048),
        default=384,
        help="width and height in pixels (default: %(default)s)",
    )


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    from ..material import read_material
    from ..rendering.images import Image, check_image_path, write_image

    check_image_path(args.output)
    check_writable(args.output, [args.material])
    material = read_material(args.material)
    reporter.progress("Rendering the preview", 0)
    select_variant(args.device)

    from ..rendering.preview import render_ball

    write_image(Image(render_ball(material, args.size, args.spp or _SPP), {}), args.output)
    reporter.done(f"Wrote {args.output}", output=str(args.output))
