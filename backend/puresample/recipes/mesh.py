"""A recipe whose source is a tile of meshes."""

from ..errors import PureSampleError
from ..readers.meshes import read_instances, read_mesh, read_pieces, usual_up
from ..sources.base import Source
from ..sources.mesh import MAX_PARTS, Part, mesh_source
from ..sources.mesh.upright import lies_on_its_side, turned
from ..sources.surfaces import transmits
from .bsdfs import load_bsdf
from .effects import EFFECTS
from .media import read_medium
from .paints import painted
from .table import Table


def mesh(recipe: Table) -> Source:
    recipe.allow("source", "tile", "up", "part", *EFFECTS)
    tile = recipe.numbers("tile", 4).tolist() if "tile" in recipe else None
    if tile and not (tile[0] < tile[2] and tile[1] < tile[3]):
        raise recipe.refusal(
            "tile", "has no area. Give [x0, y0, x1, y1], with x0 < x1 and y0 < y1."
        )
    up = recipe.choice("up", ("y", "z")) if "up" in recipe else None
    parts, axes = [], []
    for table in recipe.tables("part", MAX_PARTS):
        found = [part for part in _parts(table) if part.copies]
        parts += found
        axes += [up or usual_up(table.file("file"))] * len(found)
        if len(parts) > MAX_PARTS:
            raise table.refusal(
                "file",
                f"has too many textures: each is a part, and the limit is {MAX_PARTS} parts. "
                "Join them into one image.",
            )
    if not parts:
        raise PureSampleError("The tile is empty: its parts have no instance with a size.")
    if not up and len(set(axes)) == 1:
        axes = [_detect_up(recipe, parts, tile, axes[0])] * len(parts)
    upright = [
        turned(part) if axis == "y" else part for part, axis in zip(parts, axes, strict=True)
    ]
    return mesh_source(upright, tile)


def _parts(table: Table) -> list[Part]:
    table.allow("file", "bsdf", "instances", "medium")
    path, reading = table.file("file"), table.context.reading
    instances = read_instances(table.file("instances")) if "instances" in table else None
    if "bsdf" not in table and "medium" not in table:
        return [Part(*surface, instances) for surface in painted(read_pieces(path, reading))]
    shape = read_mesh(path, reading)
    medium = read_medium(table.table("medium"), "density", 1e30) if "medium" in table else None
    bsdf = load_bsdf(table.table("bsdf", {"type": "null"}), shape.colours())
    if medium and not transmits(bsdf):
        reading.warn(f"No light reaches the medium of `{table.place}`, whose `bsdf` is opaque.")
    return [Part(shape, bsdf, instances, medium)]


def _detect_up(recipe: Table, parts: list[Part], tile: list[float] | None, usual: str) -> str:
    other = "z" if usual == "y" else "y"
    on_its_side = lies_on_its_side(parts, tile, usual)
    if on_its_side:
        recipe.context.reading.warn(
            f"By its shape the tile has {other.upper()} up, and it is baked so. If that is wrong, "
            f'give `--up {usual}`, or `up = "{usual}"` in a recipe.'
        )
    elif on_its_side is None:
        recipe.context.reading.warn(
            f"The tile is baked with {usual.upper()} up, but is thinnest along {other.upper()}. "
            f'If it lies on its side, give `--up {other}`, or `up = "{other}"` in a recipe.'
        )
    return other if on_its_side else usual
