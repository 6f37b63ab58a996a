"""Time and memory of large tiles: `python -m benchmarks.large_tiles [--bake QUALITY] [NAME ...]`.

Each tile runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import plyfile

from .materials import grid_faces, write_obj
from .processes import timed_process

METAL = '{ type = "roughconductor", material = "Al", alpha = 0.1 }'


def _bumps(cells: int) -> np.ndarray:
    """A periodic rough surface on the unit square, with slopes of about 0.3."""
    noise = np.fft.rfft2(np.random.default_rng(0).standard_normal((cells, cells)))
    frequency = np.hypot(np.fft.fftfreq(cells)[:, None], np.fft.rfftfreq(cells))
    heights = np.fft.irfft2(noise * np.exp(-((8 * frequency) ** 2)))
    return heights * 0.3 / (cells * np.diff(heights).std())


def _height_map(folder: Path, cells: int) -> str:
    np.save(folder / "heights.npy", _bumps(cells).astype(np.float32))
    return f'source = "heightfield"\nfile = "heights.npy"\nsize = 1\nbsdf = {METAL}\n'


def _mesh(folder: Path, triangles: int) -> str:
    cells = 2 * round((triangles / 8) ** 0.5)
    heights = np.pad(_bumps(cells), (0, 1), mode="wrap")
    x, y = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2)
    vertices = np.rec.fromarrays(
        [x.ravel(), y.ravel(), heights.ravel()], [(axis, "<f4") for axis in "xyz"]
    )
    faces = np.zeros(2 * cells**2, [("count", "u1"), ("vertex_indices", "<i4", 3)])
    faces["count"], faces["vertex_indices"] = 3, grid_faces(cells + 1, cells + 1)
    elements = [plyfile.PlyElement.describe(vertices, "vertex")]
    corners = np.zeros(len(faces), [("vertex_indices", "<i4", 3)])
    elements.append(plyfile.PlyElement.describe(corners, "face"))
    # plyfile writes lists one by one, which takes longer than the benchmark.
    header = plyfile.PlyData(elements, byte_order="<").header.encode() + b"\n"
    (folder / "mesh.ply").write_bytes(header + vertices.tobytes() + faces.tobytes())
    return f'source = "mesh"\n[[part]]\nfile = "mesh.ply"\nbsdf = {METAL}\n'


def fibre(sides: int, rings: int, length: float, bend: float) -> tuple[np.ndarray, np.ndarray]:
    """A tube of radius 1 that stands on the origin and leans along X."""
    along, around = np.meshgrid(
        np.linspace(0, 1, rings + 1), np.linspace(0, 2 * np.pi, sides + 1), indexing="ij"
    )
    points = [np.cos(around) + bend * length * along**2, np.sin(around), length * along]
    return np.stack(points, axis=-1).reshape(-1, 3).round(12), grid_faces(*along.shape)


def scattered(count: int, radius: float, lean: float = 0.2) -> np.ndarray:
    """Matrices that turn, tilt and spread fibres over the unit square."""
    rng = np.random.default_rng(0)
    up = np.column_stack([rng.normal(0, lean, (count, 2)), np.ones(count)])
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    side = np.cross(rng.normal(size=(count, 3)), up)
    side /= np.linalg.norm(side, axis=1, keepdims=True)
    origins = rng.random((count, 3)) * (1, 1, 0)
    return np.stack([radius * side, radius * np.cross(up, side), radius * up, origins], axis=2)


def _fibres(folder: Path, count: int) -> str:
    write_obj(folder / "fibre.obj", *fibre(sides=6, rings=8, length=100, bend=0.2))
    write_obj(folder / "floor.obj", [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2, 3)])
    np.save(folder / "fibres.npy", scattered(count, 0.15 / count**0.5).astype(np.float32))
    return (
        'source = "mesh"\ntile = [0, 0, 1, 1]\n[[part]]\nfile = "floor.obj"\n'
        '[[part]]\nfile = "fibre.obj"\ninstances = "fibres.npy"\n'
        'bsdf = { type = "roughplastic", diffuse_reflectance = [0.6, 0.1, 0.1] }\n'
    )


def _coloured(folder: Path, colours: int) -> str:
    """Save a Blender tile of 100,000 instances in so many colours. `measure` exports it."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    rng, count = np.random.default_rng(0), 100_000
    mesh = bpy.data.meshes.new("Tile")
    mesh.from_pydata((rng.random((count, 3)) * (1, 1, 0.02)).tolist(), [], [])
    tints = np.resize(rng.random((colours, 4), np.float32), (count, 4))
    mesh.attributes.new("tint", "FLOAT_COLOR", "POINT").data.foreach_set("color", tints.ravel())
    paint = bpy.data.materials.new("Paint")
    if colours > 1:
        tint = paint.node_tree.nodes.new("ShaderNodeAttribute")
        tint.attribute_type, tint.attribute_name = "INSTANCER", "tint"
        base = paint.node_tree.nodes["Principled BSDF"].inputs["Base Color"]
        paint.node_tree.links.new(tint.outputs["Color"], base)

    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = ("MeshCylinder", "SetMaterial", "InstanceOnPoints")
    flake, painted, scatter = (tree.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    flake.inputs["Radius"].default_value, flake.inputs["Depth"].default_value = 2e-3, 2e-4
    painted.inputs["Material"].default_value = paint
    tree.links.new(flake.outputs[0], painted.inputs[0])
    tree.links.new(painted.outputs[0], scatter.inputs["Instance"])
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], scatter.inputs["Points"])
    tree.links.new(scatter.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    tile = bpy.data.objects.new("Tile", mesh)
    tile.modifiers.new("Scatter", "NODES").node_group = tree
    bpy.context.scene.collection.objects.link(tile)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "tile.blend"))
    return ""


def _export(blend: Path) -> float:
    """Write the recipe of a saved tile beside it, and return the seconds that this took."""
    import bpy

    from puresample_blender.translate import export_tile

    bpy.ops.wm.open_mainfile(filepath=str(blend))
    start = time.perf_counter()
    export_tile(bpy.data.objects["Tile"], bpy.context.evaluated_depsgraph_get(), blend.parent)
    return time.perf_counter() - start


# Each kind starts with its usual size, which the others are compared with.
TILES = {
    "mesh": (_mesh, [100_000, 1_000_000]),
    "heights": (_height_map, [1024, 3238, 4096]),
    "fibres": (_fibres, [10_000, 100_000, 1_000_000]),
    "colours": (_coloured, [1, 100_000]),
}


def measure(recipe: Path, quality: str | None) -> dict[str, float]:
    from puresample.runtime.devices import select_variant

    select_variant("auto")
    import drjit as dr
    import mitsuba as mi

    from puresample.recipes import load_source

    exporting = sum(map(_export, recipe.parent.glob("*.blend")))
    start = time.perf_counter()
    source = load_source(recipe)
    figures = {"load": exporting + time.perf_counter() - start}
    count = 1 << 17
    random = np.random.default_rng(0).random((4, count), np.float32)
    wi = mi.warp.square_to_cosine_hemisphere(mi.Point2f(random[:2]))
    for seed in range(2):  # The first compiles.
        start = time.perf_counter()
        source.walk(wi, mi.Point2f(random[2:]), seed).weight.numpy()
        dr.sync_thread()
        figures["rate"] = count / (time.perf_counter() - start) / 1e6
    if quality:
        from puresample.baking import bake
        from puresample.progress import Reporter
        from puresample.training.settings import BakeSettings

        start = time.perf_counter()
        bake(source, BakeSettings(quality=quality), Reporter())
        figures["bake"] = time.perf_counter() - start
    return figures


def table(names: list[str], quality: str | None = None) -> str:
    """Markdown. `names` are kinds, such as `mesh`, or single tiles, such as `heights-4096`."""
    columns = {"load": "load, s", "rate": "M walks/s", "bake": "bake, s", "memory": "peak, GB"}
    if not quality:
        del columns["bake"]
    lines = ["| tile | " + " | ".join(columns.values()) + " |", "| --- " * (len(columns) + 1) + "|"]
    for kind, (write, sizes) in TILES.items():
        usual = None
        for size in (size for size in sizes if {kind, f"{kind}-{size}"} & set(names)):
            with tempfile.TemporaryDirectory() as folder:
                recipe = Path(folder, "recipe.toml")
                command = ["-m", "benchmarks.large_tiles", "--measure", recipe]
                recipe.write_text(write(recipe.parent, size))
                run = timed_process(command + (["--bake", quality] if quality else []))
            figures = json.loads(run["output"].splitlines()[-1]) | {"memory": run["gigabytes"]}
            cells = [
                f"{figures[key]:.3g}" + (f" ({figures[key] / usual[key]:.2g}×)" if usual else "")
                for key in columns
            ]
            lines.append(f"| {kind}-{size} | " + " | ".join(cells) + " |")
            usual = usual or figures
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TILES))
    parser.add_argument("--bake", metavar="QUALITY", help="also bake each tile")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    print(
        json.dumps(measure(args.measure, args.bake))
        if args.measure
        else table(args.names, args.bake)
    )


if __name__ == "__main__":
    main()
