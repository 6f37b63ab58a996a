"""What `blender -b FILE.blend -P bake.py -- ...` does."""

import argparse
import difflib
import signal
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import bpy

from puresample.errors import PureSampleError
from puresample.files import check_writable
from puresample.material import describe_error
from puresample.models import MODELS
from puresample.progress import TextReporter

from . import baking, storage
from .assignment import assign, check_assignable, scale_for
from .baking import options, results
from .baking.cluster import Cluster
from .baking.outputs import Source, distinct_names, note_origin, write_output
from .baking.tiles import scripted_options
from .engine import check_still_path, render_still
from .jobs import Job, State
from .launcher.interpreter import backend_python

_NAME_OPTIONS = ("--object", "--assign")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blender -b FILE.blend -P bake.py --",
        description="Bake tiles of a .blend into PureSample materials. "
        "An option that is not given is the tile's own, or else the default.",
        allow_abbrev=False,
    )
    names = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    tiles = parser.add_mutually_exclusive_group(required=True)
    tiles.add_argument("--object", help="the tiles to bake", **names)  # type: ignore[arg-type]
    tiles.add_argument("--selected", action="store_true", help="bake the file's selected objects")
    tiles.add_argument(
        "--source", nargs="+", type=Path, metavar="FILE", help="bake recipes, meshes or scans"
    )
    parser.add_argument("--assign", help="objects that get the material", **names)  # type: ignore[arg-type]
    parser.add_argument(
        "--set-scale", action="store_true", help="with --assign, set the Scale as the panel does"
    )
    for flag, metavar, text in (
        ("--output", "OUT.puresample", "write the material; for several tiles, a folder"),
        ("--save", "OUT.blend", "save the file, with the materials as assets"),
        ("--render", "IMAGE", "render the scene with the PureSample engine"),
    ):
        parser.add_argument(flag, type=lambda p: Path(p).absolute(), metavar=metavar, help=text)
    options.add_flags(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="bake on this Dask cluster")
    return parser


def _protect_names(arguments: Sequence[str]) -> list[str]:
    """argparse takes a name that starts with a dash for an option, unless `=` joins it to one."""
    protected: list[str] = []
    option = ""
    for word in arguments:
        if option in _NAME_OPTIONS and (word in bpy.data.objects or not word.startswith("-")):
            if protected[-1] == option:
                protected.pop()
            protected.append(f"{option}={word}")
        else:
            protected.append(option := word)
    return protected


def main(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    args = build_parser().parse_args(_protect_names(arguments))
    reporter = TextReporter()
    # Blender's own handler only sets a flag, which no script sees.
    blenders_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _run(args, reporter)
    except PureSampleError as error:
        reporter.error(str(error))
        return 1
    except KeyboardInterrupt:
        reporter.error("Interrupted.")
        return 130
    finally:
        baking.queue.close()
        signal.signal(signal.SIGINT, blenders_handler or signal.SIG_DFL)
        sys.stdout.flush()


def _run(args: argparse.Namespace, reporter: TextReporter) -> int:
    sources, missing = _sources(args)
    targets = [_object(name) for name in args.assign]
    several = len(sources) + len(missing) > 1
    _check(args, sources, targets, several)
    folder = _output_folder(args.output, several)
    if args.output and not folder:
        check_writable(args.output, [Path(bpy.data.filepath), *(args.source or ())])
    names = distinct_names(sources, folder)
    outputs = [folder / storage.file_name(name) if folder else args.output for name in names]
    for message in missing:
        reporter.error(message)

    cluster = None if args.scheduler is None else Cluster(args.scheduler)
    jobs: Iterable[Job] = (
        _bake(*each, args, cluster) for each in zip(sources, names, outputs, strict=True)
    )
    if cluster:
        baking.queue.add(cluster.job)
        jobs = list(jobs)
        _follow(cluster.job, reporter)
    baked, failures = [], len(missing)
    for job, source, output in zip(jobs, sources, outputs, strict=True):
        if not _follow(job, reporter):
            failures += 1
            continue
        material = bpy.context.scene.puresample.material
        note_origin(material, source)
        baked.append(material)
        try:
            if output:
                write_output(material, source, output, in_folder=bool(folder))
        except PureSampleError as error:
            # The material is in the open file, so --save and --render still get it.
            reporter.error(str(error))
            failures += 1
            continue
        summary = describe_error(results.header_of(material))
        reporter.done(" ".join(filter(None, [f"{material.name}:", job.message, summary])))
    if not baked:
        return 1
    assign(baked[0], *targets)
    for warning in scale_for(baked[0], targets) if args.set_scale else ():
        reporter.warning(warning)
    if args.save:
        _save(args.save)
    if args.render:
        render_still(bpy.context.scene, args.render)
    return int(failures > 0)


def _bake(
    source: Source,
    name: str,
    output: Path | None,
    args: argparse.Namespace,
    cluster: Cluster | None,
) -> Job:
    flags, preview = options.given_flags(args), bool(args.save)
    if isinstance(source, Path):
        chosen = options.BakeOptions(**flags)
        return baking.bake_recipe(name, lambda _: source, chosen, output, preview, cluster)
    chosen = replace(scripted_options(source), **flags)
    return baking.bake_tile(source, chosen, output, preview, cluster)


def _object(name: str) -> bpy.types.Object:
    if obj := bpy.data.objects.get(name):
        return obj
    where = bpy.data.filepath or "the startup file (name a .blend before -P)"
    near = difflib.get_close_matches(name, bpy.data.objects.keys(), 3, 0)
    advice = " The nearest names are " + ", ".join(f'"{n}"' for n in near) + "." if near else ""
    raise PureSampleError(f'There is no object "{name}" in {where}.{advice}')


def _sources(args: argparse.Namespace) -> tuple[list[Source], list[str]]:
    """Those that exist, and a message for each that does not."""
    if args.source:
        paths = list(dict.fromkeys(args.source))
        absent = [f"{path} is not a file." for path in paths if not path.is_file()]
        return [path for path in paths if path.is_file()], absent
    if args.selected:
        if not bpy.context.selected_objects:
            raise PureSampleError("No object is selected in the file. Name tiles with --object.")
        return baking.top_tiles(bpy.context.selected_objects), []
    tiles, missing = [], []
    for name in dict.fromkeys(args.object):
        try:
            tiles.append(_object(name))
        except PureSampleError as error:
            missing.append(str(error))
    return tiles, missing


def _check(
    args: argparse.Namespace, sources: list[Source], targets: list[bpy.types.Object], several: bool
) -> None:
    """Refuse now what would otherwise fail after minutes of baking."""
    if targets and several:
        raise PureSampleError("--assign needs a single tile. Run bake.py once for each.")
    if args.set_scale and not targets:
        raise PureSampleError("--set-scale needs an object to measure. Name it with --assign.")
    if args.up and not args.source:
        raise PureSampleError("--up turns a mesh file of --source. An object's Z axis is its up.")
    if (
        args.model
        and not MODELS[args.model].is_editable
        and (args.dyes or args.roughness or args.transmission)
    ):
        raise PureSampleError(f"{options.MIXTURE_ONLY} Leave out --model {args.model}.")
    check_assignable(targets, [source for source in sources if not isinstance(source, Path)])
    if args.save:
        check_writable(args.save)
    if args.render:
        check_still_path(args.render)
    if args.output and args.output.suffix == ".blend":
        raise PureSampleError(f"--output writes a material, not {args.output}. Use --save.")
    if args.render and not bpy.context.scene.camera:
        raise PureSampleError(f'The scene "{bpy.context.scene.name}" has no camera. Add one.')
    backend_python()


def _output_folder(output: Path | None, several: bool) -> Path | None:
    if output and output.is_dir():
        check_writable(output / "material.puresample")
        return output
    if output and several:
        raise PureSampleError(f"For several tiles, --output is a folder. {output} is not one.")
    return None


def _follow(job: Job, reporter: TextReporter) -> bool:
    """Wait for `job`, telling its news. Returns whether it succeeded."""
    told = 0
    while True:
        for warning in job.warnings[told:]:
            reporter.warning(warning)
        told = len(job.warnings)
        if not job.active:
            break
        if job.state is State.RUNNING:
            reporter.progress(f"{job.name}: {job.stage}", job.fraction, job.seconds_left)
        time.sleep(0.02)
        baking.queue.advance()
    if job.state is State.FAILED:
        reporter.error(job.message if job.name in job.message else f"{job.name}: {job.message}")
    return job.state is State.DONE


def _save(path: Path) -> None:
    try:
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=path != Path(bpy.data.filepath))
    except RuntimeError as error:
        raise PureSampleError(f"Cannot save {path}. {str(error).strip()}") from error
