"""Writing the ready-made materials as a library for Blender's Asset Browser."""

import uuid
from pathlib import Path

import bpy

from puresample.files import atomic_output

from .. import storage
from ..starters import STARTERS
from ..starters.fabrics import FABRICS
from ..starters.furnishings import FURNISHINGS
from . import NAMES, create

_CATALOGUES = "blender_assets.cats.txt"


def save_assets(folder: Path) -> list[str]:
    """Write a .blend for each material, and return the names of those that were there already.

    Such a file may have been edited, so it stays, and so do the folder's own catalogues.
    """
    folder.mkdir(parents=True, exist_ok=True)
    kept = []
    for name in NAMES:
        path = folder / "PureSample" / storage.file_name(STARTERS[name].label, ".blend")
        is_cloth = name in FABRICS | FURNISHINGS or name == "weave"
        catalogue = _catalogue(folder, "Fabrics" if is_cloth else "Other Surfaces")
        if path.exists():
            kept.append(path.name)
        else:
            path.parent.mkdir(exist_ok=True)
            _write(name, path, catalogue)
    return kept


def _catalogue(folder: Path, name: str) -> str:
    """Give a catalogue's identifier, and add it to the folder's list if it is new."""
    path, identifier = folder / _CATALOGUES, uuid.uuid5(uuid.NAMESPACE_OID, f"PureSample/{name}")
    listed = path.read_bytes() if path.exists() else b"VERSION 1"
    if str(identifier).encode() not in listed:
        with atomic_output(path) as scratch:
            scratch.write_bytes(listed + f"\n{identifier}:PureSample/{name}:{name}\n".encode())
    return str(identifier)


def _write(name: str, path: Path, catalogue: str) -> None:
    with storage.trial_data(), atomic_output(path) as scratch:
        material = create(name)
        material.asset_data.catalog_id = catalogue
        # The open file may have a material of this name, which gets it back afterwards.
        label = STARTERS[name].label
        namesake, numbered = bpy.data.materials[label, None], material.name
        try:
            material.name, namesake.name, material.name = f"{label} Asset", numbered, label
            bpy.data.libraries.write(str(scratch), {material}, fake_user=True, compress=True)
        finally:
            material.name, namesake.name = f"{label} Asset", label
