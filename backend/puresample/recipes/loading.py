"""From a recipe or a bare file to a source."""

import hashlib
import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from .. import shaders
from ..errors import PureSampleError
from ..files import digest
from ..material.primaries import FROM_REC709, REC709, Primaries
from ..readers.formats import BRDFS, MESHES, identify
from ..readers.text import decode
from ..sources.base import Source
from ..sources.inputs import Inputs
from .effects import read_sparkle, read_variation
from .kinds import KINDS
from .table import Context, Table

_MAX_RECIPE_BYTES = 4 << 20
# Text from a web page or a mail has spaces that TOML refuses. In quotes they may be part of a name.
_STRING_OR_SPACE = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[^\S\n]|\u200b""")


def load_source(path: Path | str, up: str | None = None) -> Source:
    """Read a TOML recipe, or a bare mesh, height map or measured BRDF."""
    path = Path(path)
    try:
        if not path.is_file():
            problem = "is a folder" if path.is_dir() else "does not exist"
            raise PureSampleError(
                f"{path} {problem}. Name a recipe, mesh, height map or BRDF file."
            )
        source = source_from_dict(_recipe_for(path), path.parent, up)
    except PureSampleError as error:
        if str(path) not in str(error):
            error.args = (f"{path}: {error}",)
        raise
    except OSError as error:
        raise PureSampleError(f"Cannot read {path}: {error.strerror or error}.") from error
    source.name, source.inputs = path.stem, replace(source.inputs, path=path)
    return source


def source_from_dict(
    recipe: dict[str, Any], folder: Path | str = ".", up: str | None = None
) -> Source:
    """Build the source of a parsed recipe, whose paths are relative to `folder`.

    `up` is the upward axis of its meshes, in place of the recipe's own.
    """
    shaders.register()
    context = Context(Path(folder))
    table = Table(recipe, context)
    kind = table.choice("source", KINDS)
    if up is not None:
        if kind != "mesh":
            raise PureSampleError(
                f"`up` turns a mesh, but this source is `{kind}`, which has no side to lie on. "
                "Leave `up` out."
            )
        table.values["up"] = up
    effects = read_variation(table), read_sparkle(table)
    source = KINDS[kind](table)
    source.variation, source.sparkle = effects
    source.primaries = cast(Primaries, table.choice("primaries", FROM_REC709, REC709))
    source.kind = source.name = kind
    source.warnings += context.reading.warnings
    source.palette = context.palette
    side_files = context.reading.side_files
    files = context.files | {f"side file {n}": path for n, path in enumerate(side_files, 1)}
    source.inputs = Inputs(table.values, context.folder, files)
    canonical = json.dumps(source.inputs.recipe_with(context.digests), default=str)
    canonical += "".join(map(digest, side_files))
    source.fingerprint = hashlib.sha256(canonical.encode()).hexdigest()
    return source


def _read_recipe(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _MAX_RECIPE_BYTES:
        raise PureSampleError(f"{path} is larger than the limit of 4 MB for a recipe.")
    text = _STRING_OR_SPACE.sub(lambda found: found[1] or " ", decode(path.read_bytes()))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = "Write paths with / or in single quotes." if "\\" in text else "Mend it."
        raise PureSampleError(f"{path} is not valid TOML: {error}. {advice}") from error


def _recipe_for(path: Path) -> dict[str, Any]:
    kind = identify(path)
    if kind == "toml":
        return _read_recipe(path)
    if kind in MESHES:
        return {"source": "mesh", "part": [{"file": path.name}]}
    if kind in BRDFS:
        return {"source": "bsdf", "bsdf": {"type": "measured", "filename": path.name}}
    return {"source": "heightfield", "file": path.name}
