"""The materials that the benchmarks bake.

`python -m benchmarks.materials IMAGE` draws the lobes of their walks.
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
MEASURED = {"silk": "vch_silk_blue_rgb.bsdf", "orange": "chm_orange_rgb.bsdf"}
# Roughness of the `patches` material; row j lies at v = (j + 0.5) / 4.
PATCH_ALPHAS = np.linspace(0.1, 0.4, 16)[np.arange(16) * 7 % 16].reshape(4, 4)

RECIPES = {
    "ggx": """source = "bsdf"
bsdf = { type = "roughconductor", material = "Au", distribution = "ggx", alpha = 0.1 }
""",
    "ggx02": """source = "bsdf"
bsdf = { type = "roughconductor", material = "Au", distribution = "ggx", alpha = 0.2 }
""",
    "pyramids": """source = "mesh"
[[part]]
file = "pyramid.obj"
bsdf = { type = "roughconductor", material = "Au", distribution = "beckmann", alpha = 0.03 }
""",
    "spheres": """source = "mesh"
[[part]]
file = "sphere.obj"
bsdf = { type = "roughconductor", material = "Ag", distribution = "beckmann", alpha = 0.1 }
[[part]]
file = "floor.obj"
bsdf = { type = "diffuse", reflectance = [0.8, 0.2, 0.1] }
""",
    "sawtooth": """source = "mesh"
[[part]]
file = "sawtooth.obj"
bsdf = { type = "roughconductor", material = "Cu", distribution = "ggx", alpha = 0.1 }
""",
    "roof": """source = "mesh"
[[part]]
file = "roof.obj"
bsdf = { type = "roughconductor", material = "Cu", distribution = "beckmann", alpha = 0.05 }
""",
    "beads": """source = "mesh"
[[part]]
file = "bead.obj"
bsdf = { type = "dielectric", int_ior = 1.6 }
[[part]]
file = "floor.obj"
bsdf = { type = "roughconductor", material = "Au", alpha = 0.2 }
""",
    "coated": """source = "layers"
[[layer]]
bsdf = { type = "roughdielectric", int_ior = 1.5, ext_ior = 1.0, alpha_u = 0.05, alpha_v = 0.2 }
[[layer]]
bsdf = { type = "roughconductor", material = "Cu", alpha_u = 0.2, alpha_v = 0.05 }
""",
    "microfacet": """source = "microfacet"
alpha = 0.5
bsdf = { type = "conductor", material = "Cu" }
""",
    "mirror": """source = "bsdf"
bsdf = { type = "conductor" }
""",
    "patches": """source = "bsdf"
[bsdf]
type = "roughconductor"
material = "Au"
distribution = "ggx"
alpha = { type = "bitmap", filename = "patches.exr", raw = true, filter_type = "nearest" }
""",
}


def write_obj(path: Path, positions, faces, normals=None) -> None:
    """`faces` count from 0. `normals`, one a position, make the mesh smooth."""
    lines = ["v " + " ".join(f"{x:.17g}" for x in position) for position in positions]
    if normals is not None:
        lines += ["vn " + " ".join(f"{x:.9g}" for x in normal) for normal in normals]
    corner = "{0}" if normals is None else "{0}//{0}"
    lines += ["f " + " ".join(corner.format(index + 1) for index in face) for face in faces]
    path.write_text("\n".join(lines) + "\n")


def grid_faces(rows: int, columns: int) -> np.ndarray:
    """Triangles over rows x columns vertices. They face up where x grows along a row."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def unit_sphere(rings: int) -> tuple[np.ndarray, np.ndarray]:
    theta, phi = np.meshgrid(
        np.linspace(np.pi, 0, rings + 1), np.linspace(0, 2 * np.pi, 2 * rings + 1), indexing="ij"
    )
    points = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    return points.reshape(-1, 3).round(12), grid_faces(*theta.shape)


def write_recipes(folder: Path) -> dict[str, Path]:
    """Write the recipes and their files. Measured ones are there only with `../shared/data`."""
    import mitsuba as mi

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    square = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    write_obj(folder / "floor.obj", square, [(0, 1, 2, 3)])
    sides = [(corner, (corner + 1) % 4, 4) for corner in range(4)]
    write_obj(folder / "pyramid.obj", [*square, (0.5, 0.5, 0.4)], sides)
    ridge = [(0.75, 0, 0.25), (0.75, 1, 0.25)]
    write_obj(folder / "sawtooth.obj", square + ridge, [(0, 4, 5, 3), (4, 1, 2, 5)])
    slopes = [(0, 1, 5), (0, 5, 4), (1, 2, 5), (2, 3, 4), (2, 4, 5), (3, 0, 4)]
    write_obj(folder / "roof.obj", [*square, (0.2, 0.65, 0.55), (0.55, 0.7, 0.4)], slopes)
    normals, faces = unit_sphere(32)
    radii = np.array([0.4, 0.25, 0.3])
    write_obj(folder / "bead.obj", radii * normals + (0.5, 0.5, 0.301), faces, normals / radii)
    write_obj(folder / "sphere.obj", 0.35 * normals + (0.5, 0.5, 0.35), faces, normals)
    mi.Bitmap(PATCH_ALPHAS.astype(np.float32)).write(str(folder / "patches.exr"))

    recipes = {name: folder / f"{name}.toml" for name in RECIPES}
    for name, text in RECIPES.items():
        recipes[name].write_text(text)
    if SHARED_DATA.is_dir():
        recipes |= {name: SHARED_DATA / file for name, file in MEASURED.items()}
        recipes["scan"] = SHARED_DATA / "afm_scan.txt"
    return recipes


def draw_lobes(image: Path, walks: int = 1_000_000) -> None:
    import drjit as dr
    import mitsuba as mi
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    from puresample.measure.lobes import View
    from puresample.recipes import load_source
    from puresample.runtime.devices import select_variant

    select_variant("auto")
    figure = Figure(figsize=(9, 2), layout="constrained")
    names = ("ggx", "pyramids", "spheres", "coated", "microfacet")
    position = mi.Point2f(np.random.default_rng(0).random((2, walks), np.float32))
    wi = View(math.radians(35), math.pi).wi(walks)
    with tempfile.TemporaryDirectory() as folder:
        recipes = write_recipes(Path(folder))
        sources = [load_source(recipes[name]) for name in names]
    for axes, source in zip(figure.subplots(1, len(names)), sources, strict=True):
        result = source.walk(wi, position, 0)
        dr.eval(result)
        x, y, _ = result.wo.numpy()
        lobe = np.dstack(
            [np.histogram2d(y, x, 96, [(-1, 1)] * 2, weights=w)[0] for w in result.weight.numpy()]
        )
        axes.imshow((lobe / lobe.max()) ** 0.45, origin="lower", extent=(-1, 1, -1, 1))
        axes.add_patch(Circle((0, 0), 1, fill=False, color="grey", linewidth=0.5))
        axes.set_title(f"{source.name} ({source.kind})", fontsize=9)
        axes.set_axis_off()
    figure.savefig(image, dpi=100)


if __name__ == "__main__":
    draw_lobes(Path(sys.argv[1]))
