"""What a library remembers of each material: whose it is, and what its bake warned of."""

import json
from dataclasses import dataclass
from pathlib import Path

from ..files import write_file
from ..material.records import from_json, to_json


@dataclass(frozen=True)
class Record:
    places: tuple[str, ...]
    """The source's paths, as `files.places` gives them."""
    fingerprint: str
    thumbnail: str
    """The digest of the thumbnail that the library wrote."""
    warnings: tuple[str, ...]


def read_records(folder: Path) -> dict[str, Record]:
    records = {}
    for path in (folder / ".records").glob("*.json"):
        try:
            records[path.stem] = from_json(Record, json.loads(path.read_bytes()), "its")
        except ValueError:
            continue  # Its material is still known by its fingerprint.
    return records


def write_record(folder: Path, name: str, record: Record) -> None:
    (folder / ".records").mkdir(exist_ok=True)
    write_file(folder / ".records" / f"{name}.json", json.dumps(to_json(record)).encode())
