"""Write one HTML page that shows how well a material matches its microgeometry."""

import argparse
from pathlib import Path

from ..errors import PureSampleError
from ..files import check_writable, write_file
from ..progress import Reporter
from ..runtime.devices import select_variant

_RENDER_SIZE, _RENDER_SPP = 320, 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="REPORT.html")


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    from ..material import read_material
    from ..report import build_page

    if args.output.suffix.lower() not in (".html", ".htm"):
        raise PureSampleError(f"Cannot write {args.output}: its name must end in .html.")
    check_writable(args.output, [args.material])
    material = read_material(args.material)
    reporter.progress("Rendering the material", 0)
    select_variant()

    from ..rendering.preview import render_preview

    page = build_page(material, render_preview(material, _RENDER_SIZE, _RENDER_SPP))
    write_file(args.output, page.encode(errors="replace"))
    reporter.done(f"Wrote {args.output}", output=str(args.output))
