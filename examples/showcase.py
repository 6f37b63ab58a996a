"""The README's picture: `python -m examples.showcase [FOLDER]`.

Fabrics that FOLDER lacks are baked into it. With `--principled`, the denim is a Principled BSDF
with noise instead, and the picture goes into FOLDER, to compare with.
"""

import argparse
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector
from PIL import Image

from puresample_blender import storage
from puresample_blender.fuzz import add_fuzz
from puresample_blender.nodes.graph import Graph
from puresample_blender.starters.fabrics import FABRICS

from . import cushions
from .samples import IMAGES, baked_file, enable_addon

# Each cushion's side, place and turn.
CUSHIONS = {
    "denim": (0.45, (-0.13, 0.085, 0.205), (1.2, 0, 0.12)),
    "knit": (0.34, (0.2, -0.06, 0.15), (1.08, 0.04, -0.38)),
}
WHOLE_WIDTH, WIDTH, HEIGHT = 620, 330, 420


def dress(cushion, name, path):
    material = storage.import_material(path)
    tiles = 1000 / FABRICS[name].size
    scale = storage.find_group_node(material).inputs["Scale"]
    scale.default_value = tiles, tiles / FABRICS[name].length, 1
    cushion.data.materials.append(material)
    return material


def principled_denim():
    """A twill of waves, streaked by noise along the warp and the weft, with a bump and sheen."""
    material = bpy.data.materials.new("Principled denim")
    material.node_tree.nodes.clear()
    graph = Graph(material.node_tree)
    with graph.row("Denim"):
        (uv,) = graph.source("ShaderNodeTexCoord", "UV")

        def noise(*scale):
            inputs = {0: graph.vector("MULTIPLY", uv, (*scale, 0)), "Scale": 1, "Detail": 3}
            return graph.shader("ShaderNodeTexNoise", inputs, noise_dimensions="2D")

        wale = graph.math("SINE", graph.vector("DOT_PRODUCT", uv, (3770, -3016, 0)))
        ends = graph.math("SINE", graph.vector("DOT_PRODUCT", uv, (15080, 0, 0)))
        height = graph.math("MULTIPLY_ADD", ends, 0.35, wale)
        weft = graph.math("MULTIPLY", graph.math("LESS_THAN", height, -0.85), noise(60, 900))
        streaks = graph.math("POWER", graph.math("MULTIPLY", noise(900, 45), 2), 1.6)
        warp = graph.vector("SCALE", (0.012, 0.03, 0.085), streaks)
        inputs = {
            "Base Color": graph.mix("VECTOR", weft, warp, (0.5, 0.53, 0.58)),
            "Roughness": 0.8,
            "Sheen Weight": 0.1,
            "Normal": graph.shader("ShaderNodeBump", {"Height": height, "Distance": 5e-5}),
        }
        graph.node(
            "ShaderNodeOutputMaterial", {0: graph.shader("ShaderNodeBsdfPrincipled", inputs)}
        )
    return material


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("out/fabrics"))
    parser.add_argument("--principled", action="store_true")
    parser.add_argument("--samples", type=int, default=24)
    args = parser.parse_args()
    enable_addon()
    paths = {name: baked_file(name, args.folder) for name in CUSHIONS}
    cushions.new_room(args.samples)
    made = {}
    for seed, (name, (side, location, turn)) in enumerate(CUSHIONS.items()):
        made[name] = cushion = cushions.add_cushion(side, side / 3, seed)
        cushion.location, cushion.rotation_euler = location, turn
        material = dress(cushion, name, paths[name])
        if name == "knit":
            add_fuzz(cushion, material)
        elif args.principled:
            cushion.data.materials[0] = principled_denim()

    bpy.context.view_layer.update()
    _, spot, *_ = made["denim"].ray_cast((-0.02, 0.08, 1), (0, 0, -1))
    spot = made["denim"].matrix_world @ Vector(spot)
    pictures = [
        cushions.photograph(WHOLE_WIDTH, HEIGHT, (0.02, 0, 0.19), (0.1, -1.3, 0.4), lens=53),
        cushions.photograph(WIDTH, HEIGHT, (0.045, 0, 0.17), (0.11, -0.265, 0.09), lens=100),
        cushions.photograph(WIDTH, HEIGHT, spot, (0.035, -0.045, 0.012), lens=130),
    ]
    gap = np.full((HEIGHT, 6, 3), 255, np.uint8)
    picture = np.hstack([pictures[0], gap, pictures[1], gap, pictures[2]])
    path = args.folder / "principled.jpg" if args.principled else IMAGES / "showcase.jpg"
    Image.fromarray(picture).save(path, quality=92, subsampling=0)


if __name__ == "__main__":
    main()
