"""The maps as PNG files in a folder, with their means and the height's scale in `maps.json`."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...errors import PureSampleError
from ...files import digest, places, scratch_folder
from ..request import Outcome, Request
from .maps import COLOURS, SIGNED, fit_maps, left_out, png
from .model import SHEEN_ROUGHNESS

_LINEAR = ("metallic", "roughness", "normal", "anisotropy", "opacity", "height", "occlusion")
_FILES = ("maps.json", *(f"{name}.png" for name in (*COLOURS, *_LINEAR)))


def write(request: Request, path: Path) -> Outcome:
    source = request.material.header.source
    owner = {
        "name": source.name,
        "fingerprint": source.fingerprint,
        "places": places(request.origin, path) if request.origin else (),
    }
    for file in filter(Path.exists, (path / name for name in _FILES)):
        request.check_output(file)
        if not _is_earlier_export(file, owner):
            raise PureSampleError(
                f"The maps would replace {file}, which is not from an export of this material. "
                "Move it, or name another folder."
            )
    maps = fit_maps(request)
    files = {
        f"{name}.png": png(maps.stored(name), 16 if name == "height" else 8) for name in maps.values
    }
    facts = owner | {
        "means": {name: maps.mean(name) for name in maps.values},
        "albedo": maps.albedo,
        "height_scale": maps.depth,
        "sheen_roughness": SHEEN_ROUGHNESS,
        "digests": {name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
    }
    files["maps.json"] = json.dumps(facts, indent=1).encode()
    path.mkdir(exist_ok=True)
    # A full disk must not leave new maps beside old ones.
    with scratch_folder(path) as scratch:
        for name, data in files.items():
            (scratch / name).write_bytes(data)
        for name in files:
            (scratch / name).replace(path / name)
    return Outcome(maps.error, left_out(request))


def _is_earlier_export(file: Path, owner: dict[str, Any]) -> bool:
    """Tell whether the folder's `maps.json` is of the same source, and vouches for `file`."""
    try:
        facts = json.loads(file.with_name("maps.json").read_bytes())
        if facts["name"] != owner["name"] or "sheen_roughness" not in facts:
            return False
        if "digests" not in facts:
            # Release 0.2 recorded only the source's name and the maps' means.
            return file.suffix == ".json" or _has_mean(file, facts["means"][file.stem])
        same_place = set(facts["places"]) & set(owner["places"])
        if not same_place and facts["fingerprint"] != owner["fingerprint"]:
            return False
        return file.suffix == ".json" or facts["digests"][file.name] == digest(file)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _has_mean(file: Path, mean: list[float]) -> bool:
    with Image.open(file) as image:
        values = np.atleast_3d(np.asarray(image)) / (65535 if file.stem == "height" else 255)
    if file.stem in COLOURS:
        values = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    values = np.where(SIGNED.get(file.stem, 0), 2 * values - 1, values)
    return values.shape[2] == len(mean) and np.allclose(values.mean((0, 1)), mean, atol=0.005)
