"""Each function here queues one job, and takes what it needs from Blender's data at once."""

import contextlib
import hashlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path

import bpy

from puresample.errors import PureSampleError
from puresample.files import check_writable
from puresample.material import Header, material_bytes, read_material
from puresample.material.summary import is_outdated
from puresample.onlooker import Onlooker
from puresample.version import __version__

from .. import installer, sizing, storage
from ..jobs import Job, JobQueue, State, Steps
from ..launcher import BackendProcess
from ..launcher.process import ReportingProcess
from ..translate import export_tile
from ..translate.scratch import object_mode
from . import changes, ownership, results, tiles
from .cluster import Cluster
from .options import BakeOptions, effort
from .outputs import header_at

queue = JobQueue()
finished_bakes: dict[str, bytes] = {}
"""By `tile_key`, so that a result that Undo took away need not be baked again."""


def top_tiles(objects: Sequence[bpy.types.Object]) -> list[bpy.types.Object]:
    """`objects` without the children among them, which are parts of their parents' tiles."""
    children = {child for obj in objects for child in obj.children_recursive}
    return sorted(set(objects) - children, key=lambda obj: obj.name)


def bake_tile(
    tile: bpy.types.Object,
    options: BakeOptions,
    output: Path | None = None,
    preview: bool = True,
    cluster: Cluster | None = None,
    real_size: bool = False,
) -> Job:
    """Bake an object with its children. A tile that is refused gives a job that has failed.

    `output` is the file that the caller will write. An equal bake there is not made again.
    With `real_size`, a new material has that on every object, in place of a Scale of 1.
    """
    name, uid, size = tile.name, tile.session_uid, tile.puresample.size
    options = replace(options, up="auto")

    def work(job: Job) -> Steps:
        data = _known_bake(key, output)
        job.message = "Unchanged, so not baked again." if data else ""
        if not data:
            baked = read_material((yield from bake()))
            # A bake that was stopped must not stand in for a whole one.
            own_key = f"{key} stopped" if baked.header.stopped_early else key
            source = replace(baked.header.source, name=name)
            data = material_bytes(baked.with_header(source=source, tile_key=own_key))
            finished_bakes[own_key] = data
        present = results.by_uid(bpy.data.objects, uid)
        is_new = not (present and ownership.material_of_tile(present))
        material = results.store_for_tile(present, name, data, size, job.warn)
        if real_size and is_new:
            sizing.start_at_real_size(storage.find_group_node(material), material.puresample_size)
        changes.note_bake(material, digest)
        yield from _finish(job, material, data, preview)

    job = Job(name, work, warnings=options.warnings())
    try:
        folder = job.scratch_folder()
        with object_mode([tile, *tile.children_recursive]):
            depsgraph = bpy.context.evaluated_depsgraph_get()
            kept = {"dyes": options.dyes, "sliders": True, "roughness": options.roughness}
            export = export_tile(tile, depsgraph, folder, **(kept if options.is_editable else {}))
            digest = changes.tile_digest(tile)
        recipe = export.recipe.rename(folder / storage.file_name(name[:50], ".toml"))
    except (PureSampleError, OSError) as error:
        job.state, job.message = State.FAILED, str(error)
    else:
        tiles.remember(tile, options)
        job.warnings += export.warnings
        inputs = (__version__, export.fingerprint, replace(options, device="auto").arguments())
        key = hashlib.sha256(repr(inputs).encode()).hexdigest()
        is_due = cluster and not _known_bake(key, output)
        bake = _baker(job, recipe, options, cluster if is_due else None)
    return queue.add(job)


def _known_bake(key: str, output: Path | None) -> bytes | None:
    return finished_bakes.get(key) or _earlier_bake(key, output)


def _earlier_bake(key: str, output: Path | None) -> bytes | None:
    def serves(header: Header) -> bool:
        return header.tile_key == key and not is_outdated(header)

    for group in filter(storage.is_baked, bpy.data.node_groups):
        with contextlib.suppress(PureSampleError):
            if serves(storage.stored_header(group)):
                return storage.stored_bytes(group)
    header = header_at(output) if output else None
    return output.read_bytes() if output and header and serves(header) else None


def bake_recipe(
    name: str,
    write: Callable[[Path], Path],
    options: BakeOptions,
    output: Path | None = None,
    preview: bool = True,
    cluster: Cluster | None = None,
) -> Job:
    """Bake into the material `name`. `write` is given a folder, and returns the file to bake.

    `output` is the file that the caller will write. The job fails at once if the source reads it.
    """

    def work(job: Job) -> Steps:
        data = (yield from bake()).read_bytes()
        if earlier := ownership.material_named(name):
            ownership.part_from_original(earlier)
        material = results.store(earlier, name, data, job.warn)
        yield from _finish(job, material, data, preview)

    job = Job(name, work, warnings=options.warnings())
    # Only the backend knows a recipe's inputs, so it replaces or refuses a file that may be one.
    may_be_input = output and output.exists() and not header_at(output)
    source = write(job.scratch_folder())
    bake = _baker(job, source, options, cluster, output if may_be_input else None)
    return queue.add(job)


def _baker(
    job: Job,
    source: Path,
    options: BakeOptions,
    cluster: Cluster | None,
    output: Path | None = None,
) -> Callable[[], Generator[ReportingProcess, None, Path]]:
    """Return the steps that bake `source`, or take the cluster's bake of it, and give the file.

    With `output`, the bake is a command of its own, which writes there.
    """
    arguments = options.arguments()
    if cluster and not output:
        result = cluster.add(source, arguments)
    else:
        result = output or job.scratch_folder() / "a.puresample"
        arguments += [cluster.flag] if cluster else []

    def steps() -> Generator[ReportingProcess, None, Path]:
        if output or not cluster:
            command = ["bake", str(source.absolute()), "-o", str(result), *arguments]
            if not (cluster or bpy.app.background):
                folder = job.scratch_folder()
                job.onlooker, command = Onlooker(folder), [*command, f"--onlooker={folder}"]
            yield from installer.run_with_extras(job, lambda: BackendProcess(command))
            job.onlooker = None
        elif not result.exists():
            raise PureSampleError("The cluster did not bake it.")
        return result

    return steps


def _finish(job: Job, material: bpy.types.Material, data: bytes, preview: bool) -> Steps:
    results.push_undo("Bake PureSample")
    has_preview = material.preview and material.preview.is_image_custom
    if preview and not (job.message and has_preview):
        yield from _preview(job, material.session_uid, data)


def _preview(job: Job, uid: int, data: bytes) -> Steps:
    job.stage, job.fraction, job.seconds_left = "Rendering a preview", 0, None
    picture = job.scratch_folder() / "preview.png"
    try:
        yield BackendProcess(["preview", job.material_file(data), "-o", picture, "--size", "256"])
    except PureSampleError as error:
        job.warn(f"There is no preview. {error}")
        return
    if material := results.by_uid(bpy.data.materials, uid):
        results.set_preview(material, picture)
        results.push_undo("PureSample Preview")


def make_preview(material: bpy.types.Material) -> Job:
    uid, data = material.session_uid, storage.material_data(material)
    return queue.add(Job(material.name, lambda job: _preview(job, uid, data)))


def fit_closures(material: bpy.types.Material) -> Job:
    """Give a material its look in Cycles and EEVEE anew, and any sockets that it lacks."""
    name, uid, data = material.name, material.session_uid, storage.material_data(material)

    def work(job: Job) -> Steps:
        fitted = job.scratch_folder() / "fitted.puresample"
        yield BackendProcess(["fit", job.material_file(data), "-o", fitted, *effort()])
        earlier = results.by_uid(bpy.data.materials, uid)
        # It may have been baked anew while this job waited.
        if storage.is_replaceable(earlier) and storage.material_data(earlier) == data:
            # Even an equal fit must be built again, or the node would not get today's sockets.
            job.warnings += storage.replace_data(earlier, fitted.read_bytes())
            results.offer(earlier)
        else:
            results.store(None, name, fitted.read_bytes())
        results.push_undo("Fit for Cycles")

    return queue.add(Job(name, work))


def write_report(material: bpy.types.Material, path: Path, show: bool = False) -> Job:
    data = storage.material_data(material)
    check_writable(path)

    def work(job: Job) -> Steps:
        yield BackendProcess(["report", job.material_file(data), "-o", path])
        job.message = f"Wrote {path}"
        if show:
            bpy.ops.wm.url_open(url=path.absolute().as_uri())

    return queue.add(Job(f"Report on {material.name}", work))
