"""Show how a material was baked, and its measured error."""

import argparse
from pathlib import Path

from ..closures.maps import describe_fit
from ..material import describe_error, header_json, read_material
from ..material.effects import Variation
from ..material.symmetry import Symmetry
from ..progress import Reporter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL")
    parser.add_argument("--json", action="store_true", help="print the file's whole header")


def _rgb(colour: tuple[float, ...]) -> str:
    return ", ".join(f"{value:.3f}" for value in colour)


def _layout(variation: Variation) -> str:
    if any(variation.threads):
        return "with {} × {} threads".format(*variation.threads)
    return "shuffled" if variation.shuffle else "without threads"


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    material = read_material(args.material)
    header = material.header
    if args.json:
        reporter.done(header_json(header))
        return
    settings, error = header.settings, header.error
    size = settings.texture
    rows = {
        "source": f"{header.source.name} ({header.source.kind})",
        "model": f"{header.model}, {settings.quality} quality, seed {settings.seed}",
        "texture": f"{size} × {size}" if size else "none",
        "dyes": ", ".join(f"{dye.name} ({_rgb(dye.colour)})" for dye in header.dyes) or "none",
        "sliders": ", ".join(map(str, header.sliders)) or "none",
        "transmission": "yes" if settings.transmission else "no",
        "symmetry": str(Symmetry.stored_in(material.smooth.arrays if material.smooth else {})),
        "variation": f"{header.variation.amount:g}, {_layout(header.variation)}",
        "sparkle": f"{header.sparkle.amount:g}" if header.sparkle.glints else "no glints",
        "baked by": f"{header.generator}, in {header.seconds:.0f} s",
        "primaries": header.primaries,
        "albedo": _rgb(header.albedo),
        "lobe error": f"{error.lobe:.3f} (noise floor {error.noise_floor:.3f})",
        "albedo error": f"{error.albedo:.4f}",
        "reciprocity": f"{error.reciprocity:.3f}",
    }
    for name, match in (("from afar", error.smooth), ("other colours", error.dyed)):
        if match:
            rows[name] = f"lobe error {match.lobe:.3f}, albedo error {match.albedo:.4f}"
    if error.picture is not None:
        rows["close picture"] = f"{error.picture:.3f}"
    lines = [f"{name:14}{value}" for name, value in rows.items()]
    reporter.done("\n".join([*lines, "", describe_error(header), describe_fit(header)]))
