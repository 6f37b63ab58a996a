"""`.bsdf` exports against their materials, in a Python that has only Mitsuba's `scalar_rgb`."""

import subprocess
import sys
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np

from puresample.bsdf.probing import surface
from puresample.export.error import VIEWS as SPIRAL
from puresample.measure.lobes import grid_cell
from puresample.measure.stored import lobe_error
from puresample.sampling import scatter

from .materials import write_obj
from .processes import timed_process
from .runs import VIEWS, Bench

_DIRECTIONS = 2**16
_READER = """
import sys
sys.modules["puresample"] = None
import mitsuba as mi, numpy as np
mi.set_variant("scalar_rgb")
bsdf, asked = mi.load_dict({"type": "measured", "filename": sys.argv[1]}), np.load(sys.argv[2])
si, context, values = mi.SurfaceInteraction3f(), mi.BSDFContext(), []
directions = [mi.Vector3f(*wo) for wo in asked["wo"].tolist()]
for si.wi in asked["wi"].tolist():
    values.append([tuple(bsdf.eval(context, si, wo)) for wo in directions])
np.save(sys.argv[3], values)
"""


def _write_corner_cubes(folder: Path) -> Path:
    """Triangular pits whose silver walls meet at right angles, as in the starter."""
    depth, row = 6**-0.5, 3**0.5 / 2
    rim = [(0, 0, depth), (0.5, 0, depth), (0.5, row, depth), (0, row, depth)]
    quarter = np.array([*rim, (0.5, row / 3, 0), (0, 2 * row / 3, 0)])
    faces = np.array([(0, 1, 4), (0, 4, 2), (0, 2, 5), (2, 3, 5)])
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    write_obj(
        folder / "cubes.obj",
        np.vstack([quarter * (x, y, 1) for x, y in signs]),
        np.vstack([faces[:, :: x * y] + 6 * index for index, (x, y) in enumerate(signs)]),
    )
    (folder / "cubes.toml").write_text(
        'source = "mesh"\nup = "z"\n[[part]]\nfile = "cubes.obj"\n'
        'bsdf = { type = "roughconductor", material = "Ag", distribution = "ggx", alpha = 0.058 }\n'
    )
    return folder / "cubes.toml"


def in_stock_mitsuba(bench: Bench) -> list[dict]:
    """Through `eval`, at the same evenly spread directions for both."""
    bench.recipes["cubes"] = _write_corner_cubes(bench.folder / "recipes")
    square = scatter(dr.arange(mi.UInt32, _DIRECTIONS), mi.Point2f(0.5))
    wo, views = mi.warp.square_to_uniform_hemisphere(square), VIEWS + SPIRAL
    asked, answers = bench.folder / "directions.npz", bench.folder / "values.npy"
    np.savez(asked, wo=wo.numpy().T, wi=[view.wi(1).numpy().ravel() for view in views])

    def lobe(values: np.ndarray) -> np.ndarray:
        cells = [np.bincount(grid_cell(wo).numpy(), channel, 48**2) for channel in values.T]
        return np.stack(cells, -1).reshape(48, 48, 3) * 2 * np.pi / _DIRECTIONS

    rows = []
    for name in ("sawtooth", "pyramids", "cubes"):
        baked, path = bench.bake(name), bench.folder / f"{name}.bsdf"
        run = timed_process(["-m", "puresample", "export", baked.path, "-o", path])
        subprocess.run([sys.executable, "-c", _READER, path, asked, answers], check=True)
        bsdf, context = baked.bsdf, mi.BSDFContext()
        ours = (bsdf.eval(context, surface(v.wi(_DIRECTIONS), square), wo).numpy().T for v in views)
        pairs = [(lobe(a), lobe(b)) for a, b in zip(ours, np.load(answers), strict=True)]
        errors = [lobe_error(*pair) for pair in pairs]
        rows.append(
            {
                "material": name,
                "lobe error": float(np.mean(errors[: len(VIEWS)])),
                "on a spiral": float(np.mean(errors[len(VIEWS) :])),
                "albedo error": max(float(np.abs((a - b).sum((0, 1))).max()) for a, b in pairs),
                "export, s": run["seconds"],
                "core s": run["core seconds"],
                "peak, GB": run["gigabytes"],
                "MB": path.stat().st_size / 1e6,
            }
        )
    return rows
