"""Tiles with depth, dyes or holes. Each is a list of (mesh, BSDF), and `write_tile` saves it."""

import colorsys
import json
import math
from pathlib import Path

import numpy as np

from .materials import grid_faces, write_obj

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2, 3)]


def dye(name: str, colour) -> dict:
    return {"type": "dye", "name": name, "value": list(colour)}


def slider(name: str, value: float, low: float, high: float) -> dict:
    return {"type": "slider", "name": name, "value": value, "range": [low, high]}


def diffuse(colour) -> dict:
    return {"type": "diffuse", "reflectance": colour}


def glossy(colour, alpha: float) -> dict:
    return {
        "type": "roughplastic",
        "diffuse_reflectance": colour,
        "alpha": alpha,
        "nonlinear": True,
    }


def _colour(name: str, colour, dyed: bool):
    return dye(name, colour) if dyed else list(colour)


def _strip(start, end):
    """Along Y, between two points (x, z)."""
    (x0, z0), (x1, z1) = start, end
    return [(x0, 0, z0), (x1, 0, z1), (x1, 1, z1), (x0, 1, z0)], [(0, 1, 2, 3)]


def box(low, high):
    corners = [(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)]
    faces = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
    return np.where(corners, high, low).astype(float), faces


def ridge() -> list:
    return [
        (_strip((0, 0), (0.5, 0.4)), diffuse([0.8, 0.1, 0.1])),
        (_strip((0.5, 0.4), (1, 0)), diffuse([0.1, 0.1, 0.8])),
    ]


def overhang(dyed: bool = False) -> list:
    """A tilted, glossy slat over a matt floor."""
    return [
        (_strip((0.2, 0.2), (0.7, 0.35)), glossy(_colour("slat", (0.7, 0.15, 0.1), dyed), 0.15)),
        (SQUARE, diffuse(_colour("floor", (0.15, 0.4, 0.7), dyed))),
    ]


def polished_overhang() -> list:
    """The slat is metal, with a slider for its roughness."""
    (slat, _), floor = overhang(dyed=True)
    return [(slat, {"type": "roughconductor", "alpha": slider("rough", 0.25, 0.1, 0.6)}), floor]


def studs() -> list:
    """36, each of its own colour and height."""
    random, parts = np.random.default_rng(1), [(SQUARE, diffuse([0.3, 0.3, 0.3]))]
    for row, column in np.ndindex(6, 6):
        low = np.array([(column + 0.25) / 6, (row + 0.25) / 6, 0])
        colour = colorsys.hsv_to_rgb(random.random(), 0.85, 0.85)
        stud = box(low, low + np.array([0.5 / 6, 0.5 / 6, random.uniform(0.06, 0.14)]))
        parts.append((stud, diffuse(list(colour))))
    return parts


def _threads(radius: float, along_x: bool):
    """Two round threads of a plain weave."""
    along, around = np.meshgrid(np.linspace(0, 1, 33), np.linspace(0, math.tau, 17), indexing="ij")
    points, normals = [], []
    for index in range(2):
        wave = radius * (-1) ** (index + along_x)
        slope = wave * math.tau * np.cos(math.tau * along)
        normal = np.stack([np.cos(around), -slope * np.sin(around), np.sin(around)], -1)
        x, z = 0.25 + index / 2 + radius * np.cos(around), wave * np.sin(math.tau * along)
        points.append(np.stack([x, along, z + radius * (2 + np.sin(around))], -1).reshape(-1, 3))
        normals.append((normal / np.linalg.norm(normal, axis=-1, keepdims=True)).reshape(-1, 3))
    faces, order = grid_faces(*along.shape), [1, 0, 2] if along_x else [0, 1, 2]
    faces = np.vstack([faces, faces + along.size])[:, :: 1 if along_x else -1]
    return np.vstack(points)[:, order], faces, np.vstack(normals)[:, order]


def weave(dyed: bool = False, radius: float = 0.15, floor: bool = True, alpha=0.25) -> list:
    """It is 0.6 of its width deep."""
    return [
        (_threads(radius, False), glossy(_colour("warp", (0.7, 0.1, 0.08), dyed), alpha)),
        (_threads(radius, True), glossy(_colour("weft", (0.75, 0.7, 0.5), dyed), alpha)),
        *[(SQUARE, diffuse([0.2, 0.2, 0.2]))] * floor,
    ]


def lopsided(apex=(0.3, 0.62, 0.35), metal: str = "Cu", alpha=0.06) -> list:
    """A sharp pyramid without any symmetry."""
    faces = [(corner, (corner + 1) % 4, 4) for corner in range(4)]
    bsdf = {"type": "roughconductor", "material": metal, "distribution": "beckmann", "alpha": alpha}
    return [(([*SQUARE[0], apex], faces), bsdf)]


def gauze(dyed: bool = False) -> list:
    return weave(dyed, radius=0.08, floor=False)


def blind(bsdf: dict | None = None) -> list:
    """ISO 15099's: slats of width 16 at a pitch of 12, tilted by 45° to rise towards +X."""
    reach = 16 / 12 / math.sqrt(2)
    return [(_strip((0, 0), (reach, reach)), bsdf or diffuse(0.7))]


TILES = {
    "ridge": ridge,
    "overhang": overhang,
    "dyed overhang": lambda: overhang(dyed=True),
    "polished overhang": polished_overhang,
    "studs": studs,
    "weave": weave,
    "dyed weave": lambda: weave(dyed=True),
    "lopsided": lopsided,
    "steep lopsided": lambda: lopsided((0.75, 0.4, 0.6), "Au", 0.04),
    "lopsided with a slider": lambda: lopsided(alpha=slider("rough", 0.06, 0.04, 0.24)),
    "weave with a slider": lambda: weave(True, alpha=slider("rough", 0.25, 0.1, 0.6)),
    "gauze": gauze,
    "dyed gauze": lambda: gauze(dyed=True),
    "blind": blind,
    "white slats": lambda: blind(diffuse(1.0)),
    "slats": lambda: blind(glossy([0.7, 0.5, 0.2], 0.2)),
}


def _inline(value) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)


def as_toml(recipe: dict) -> str:
    return "".join(f"{key} = {_inline(value)}\n" for key, value in recipe.items())


def write_tile(folder: Path, name: str, parts: list | None = None) -> Path:
    """The recipe's path."""
    recipe = {"source": "mesh", "up": "z", "tile": [0, 0, 1, 1], "part": []}
    for index, (mesh, bsdf) in enumerate(parts or TILES[name]()):
        write_obj(folder / f"{name}-{index}.obj", *mesh)
        recipe["part"].append({"file": f"{name}-{index}.obj", "bsdf": bsdf})
    (folder / f"{name}.toml").write_text(as_toml(recipe))
    return folder / f"{name}.toml"
