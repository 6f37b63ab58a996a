"""The names and files that bake.py gives its materials. One source never replaces another's."""

import contextlib
import json
import tempfile
from pathlib import Path
from typing import TypeAlias

import bpy

from puresample.errors import PureSampleError
from puresample.files import digest, places, write_file
from puresample.material import Header, read_material

from .. import storage
from .ownership import material_named, own_group

Source: TypeAlias = bpy.types.Object | Path

# A material's property that lists the paths of the file that it was baked from.
_ORIGIN = "puresample_source"


def header_at(path: Path) -> Header | None:
    """Return the header of the material at `path`, or None if no material is there."""
    with contextlib.suppress(PureSampleError):
        return read_material(path).header
    return None


def distinct_names(sources: list[Source], folder: Path | None) -> list[str]:
    """Name each source's material, and its file in `folder`. The names differ on any system."""
    names: dict[str, str] = {}
    for source in sources:
        name = source.stem if isinstance(source, Path) else source.name
        while storage.file_name(name).casefold() in names or _is_taken(name, source, folder):
            name += "_"
        names[storage.file_name(name).casefold()] = name
    return list(names.values())


def note_origin(material: bpy.types.Material, source: Source) -> None:
    if isinstance(source, Path):
        material[_ORIGIN] = json.dumps(places(source, _blend_folder()))


def write_output(material: bpy.types.Material, source: Source, path: Path, in_folder: bool) -> None:
    """Write the material's own bake. If that fails, the error names a copy that is kept."""
    data = storage.stored_bytes(own_group(material))
    try:
        storage.export_material(material, path, data)
    except PureSampleError as error:
        # Blender deletes its own temporary folder as it quits, but not the system's.
        with contextlib.suppress(OSError, PureSampleError):
            copy = Path(tempfile.mkdtemp(prefix="puresample-"), f"kept{storage.SUFFIX}")
            storage.export_material(material, copy, data)
            error.args = (f"{error} The bake is kept as {copy}",)
        raise
    if in_folder:
        record = {"places": _places(source, path.parent), "digest": digest(path)}
        write_file(_record_of(path), json.dumps(record).encode())


def _is_taken(name: str, source: Source, folder: Path | None) -> bool:
    """Tell whether a material or a file of this name holds something else than `source`'s bake."""
    material = material_named(name)
    if isinstance(source, Path) and material and _ORIGIN in material:
        origin = set(json.loads(material[_ORIGIN]))
        if origin.isdisjoint(places(source, _blend_folder())):
            return True
    path = folder / storage.file_name(name) if folder else None
    return bool(path and path.exists() and not _is_bake_of(source, path))


def _is_bake_of(source: Source, path: Path) -> bool:
    header = header_at(path)
    if not isinstance(source, Path) and (group := own_group(source.puresample_baked)):
        # A tile's file stays its own when the .blend is saved under another name.
        key = storage.stored_header(group).tile_key
        if header and key and header.tile_key == key:
            return True
    try:
        record = json.loads(_record_of(path).read_bytes())
        is_same_source = not set(record["places"]).isdisjoint(_places(source, path.parent))
        return is_same_source and record["digest"] == digest(path)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _places(source: Source, folder: Path) -> tuple[str, ...]:
    """Return where a source is: absolutely, and from `folder`. A tile is in its .blend."""
    if isinstance(source, Path):
        return places(source, folder)
    return tuple(f"{blend}:{source.name}" for blend in places(Path(bpy.data.filepath), folder))


def _record_of(path: Path) -> Path:
    """Return the hidden file that says which source a material in an output folder is from."""
    return path.with_name(f".{path.stem}.source")


def _blend_folder() -> Path:
    return Path(bpy.data.filepath).parent
