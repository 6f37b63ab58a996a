"""What the benchmarks share: their folder, bakes in fresh processes, and the measures."""

import io
import json
import math
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from puresample.bsdf import load_bsdf
from puresample.material import read_material
from puresample.material.pinned import LOBE_GRID
from puresample.measure.accuracy import ANGLES, views_all_round
from puresample.measure.lobes import Light, View, evaluating, measure_light, sampling, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.recipes import load_source

from .materials import grid_faces, write_obj, write_recipes
from .processes import timed_process
from .tiles import TILES, write_tile

VIEWS = tuple(View(math.radians(degrees)) for degrees in ANGLES)
ALL_ROUND = tuple(views_all_round(32))
LAST_RELEASE = "e863f2e"
REFERENCE_WALKS = 3_000_000


def markdown(rows: list[dict]) -> str:
    def cell(value):
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[cell(row.get(column, "")) for column in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


@dataclass
class Baked:
    path: Path
    seconds: float
    gigabytes: float
    core_seconds: float

    @property
    def material(self):
        return read_material(self.path)

    @property
    def bsdf(self):
        return load_bsdf(self.material)


def _write_rings(folder: Path) -> Path:
    """Concentric embossing: shallow, so that a texture can stand for it from near by."""
    x, y = np.meshgrid(*[np.linspace(-0.5, 0.5, 129)] * 2)
    radius = np.hypot(x, y)
    z = 0.008 * (1 + np.cos(np.minimum(radius / 0.45, 1) * 7 * np.pi))
    slope_y, slope_x = np.gradient(z, 1 / 128)
    points, normals = (
        np.stack([x + 0.5, y + 0.5, z], -1),
        np.stack([-slope_x, -slope_y, 1 + 0 * z], -1),
    )
    write_obj(
        folder / "rings.obj", points.reshape(-1, 3), grid_faces(*z.shape), normals.reshape(-1, 3)
    )
    (folder / "rings.toml").write_text(
        'source = "mesh"\n[[part]]\nfile = "rings.obj"\n'
        'bsdf = { type = "roughconductor", material = "Au", distribution = "ggx", alpha = 0.15 }\n'
    )
    return folder / "rings.toml"


class Bench:
    """A run's folder. Bakes in it are kept, so that its parts share them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.recipes = write_recipes(folder / "recipes")
        self.recipes["rings"] = _write_rings(folder / "recipes")
        self.recipes |= {name: write_tile(folder / "recipes", name) for name in TILES}
        self.source = cache(lambda name: load_source(self.recipes[name]))

    def bake(
        self, name: str, model="mixture", quality="standard", texture=0, effort=1.0, sheer=False
    ) -> Baked:
        """By the command line, with start-up and compiling in the time."""
        path = (
            self.folder
            / f"{name}-{model}-{quality}-{texture}-{effort:g}{'-sheer' * sheer}.puresample"
        )
        options = {"model": model, "quality": quality, "texture": texture, "effort": effort}
        flags = [f"--{key}={value}" for key, value in options.items()]
        return self._run(name, path, flags + ["--transmission"] * sheer)

    def bake_with_last_release(self, name: str, texture=0, quality="standard") -> Baked:
        """Bake with the code of the last release, which is taken from the git history."""
        code = self.folder / LAST_RELEASE
        if not code.exists():
            command = ["git", "archive", LAST_RELEASE, "backend"]
            archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(code, filter="data")
        path = self.folder / f"{name}-{quality}-{texture}-{LAST_RELEASE}.puresample"
        flags = [f"--texture={texture}", f"--quality={quality}"]
        return self._run(name, path, flags, PYTHONPATH=str(code / "backend"))

    def _run(self, name: str, path: Path, flags: list[str], **environment: str) -> Baked:
        cost = path.with_suffix(".json")
        if not cost.exists():
            command = ["-m", "puresample", "bake", self.recipes[name], "-o", path, *flags]
            with tempfile.TemporaryDirectory() as no_checkpoints:
                run = timed_process(command, PURESAMPLE_CACHE=no_checkpoints, **environment)
            cost.write_text(json.dumps([run["seconds"], run["gigabytes"], run["core seconds"]]))
        return Baked(path, *json.loads(cost.read_text()))

    def reference(self, name: str, views=VIEWS) -> list[Light]:
        return [self._walked(name, view) for view in views]

    def _walked(self, name: str, view: View) -> Light:
        path = self.folder / "references" / f"{name}-{view.theta:.4f}-{view.phi:.4f}.npz"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            np.savez(path, **vars(walk_lobe(self.source(name), view, REFERENCE_WALKS, seed=7)))
        with np.load(path) as arrays:
            return Light(**arrays)

    def lobe_errors(self, name: str, lobes, views=VIEWS) -> np.ndarray:
        pairs = zip(self.reference(name, views), lobes, strict=True)
        return np.array([lobe_error(walked.lobe, lobe) for walked, lobe in pairs])

    def lobe_error(self, name: str, lobes, views=VIEWS) -> float:
        return float(self.lobe_errors(name, lobes, views).mean())

    def albedo_error(self, name: str, lobes, views=VIEWS) -> float:
        walked = np.array([walked.lobe for walked in self.reference(name, views)])
        return float(np.abs((walked - np.array(lobes)).sum((1, 2))).max())

    def noise_floor(self, name: str, views=VIEWS) -> float:
        walked = self.reference(name, views)
        return float(np.mean([lobe_error(*light.halves[:, 0]) / 2 for light in walked]))


def sampled_lobes(bsdf, count: int = 2**22, views=VIEWS) -> list[np.ndarray]:
    return [measure_light(sampling(bsdf), view, count).lobe for view in views]


def evaluated_lobes(bsdf, subdivisions: int = 16, views=VIEWS) -> list[np.ndarray]:
    count = (LOBE_GRID * subdivisions) ** 2
    return [measure_light(evaluating(bsdf), view, count).lobe for view in views]
