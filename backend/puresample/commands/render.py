"""Render a Mitsuba scene, such as one exported from Blender."""

import argparse
import time
from pathlib import Path
from xml.etree import ElementTree

from .. import options
from ..errors import PureSampleError
from ..files import check_writable
from ..material.primaries import REC709, converted
from ..progress import Reporter
from ..runtime.devices import select_variant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="SCENE.xml")
    options.add_image_options(parser, spp_default="the scene's")
    # For the add-on: a folder for the image after each pass, and Blender's Open Image Denoise.
    parser.add_argument("--passes", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--denoiser", help=argparse.SUPPRESS)
    parser.add_argument("--seed", type=int, default=0, help=argparse.SUPPRESS)


def run(args: argparse.Namespace, reporter: Reporter) -> None:
    from ..rendering.images import check_image_path, write_image

    check_image_path(args.output)
    reporter.progress("Loading the scene", 0)
    select_variant(args.device)

    from ..rendering.denoising import denoise
    from ..rendering.scenes import load_scene, render_passes

    scene = load_scene(args.scene)
    check_writable(args.output, _scene_files(args.scene))
    passes = render_passes(scene, args.spp, args.seed, live=bool(args.passes))
    reporter.progress("Rendering", 0)
    earlier_share, earlier_time = 0.0, time.monotonic()
    for index, (image, share) in enumerate(passes):
        now = time.monotonic()
        # The first pass holds the time to compile, which says nothing of the others.
        left = (now - earlier_time) / (share - earlier_share) * (1 - share) if index else None
        earlier_share, earlier_time = share, now
        reporter.progress("Rendering", share, left)
        if args.passes:
            path = args.passes / f"pass-{index}.npy"
            write_image(image, path)
            reporter.emit("pass", output=str(path))
    if args.denoiser:
        reporter.progress("Denoising", 1)
        try:
            image = denoise(image, args.denoiser)
        except PureSampleError as error:
            reporter.warning(f"The image keeps its noise. {error}")
    if not args.passes:
        primaries = getattr(scene.integrator(), "primaries", REC709)
        image.colour[..., :3] = converted(image.colour[..., :3], primaries, REC709)
    write_image(image, args.output)
    reporter.done(f"Wrote {args.output}", output=str(args.output))


def _scene_files(path: Path) -> list[Path]:
    """List a scene's XML files, and all that its plugins' parameters may name."""
    import mitsuba as mi

    state = mi.parser.parse_file(mi.parser.ParserConfig(mi.variant()), str(path))
    files = [Path(str(file)) for file in state.files]
    folders = {Path(), *(Path(str(folder)) for folder in mi.file_resolver()), path.parent}
    for file in files:
        for element in ElementTree.parse(file).iter("path"):
            folders.add(file.parent / element.attrib["value"])
    values = [value for node in state.nodes for _, value in node.props.items()]
    names = {value for value in values if isinstance(value, str)}
    return files + [folder / name for folder in folders for name in names]
