"""The manual's picture of a painted slider: `python -m examples.slider`."""

import bpy
from PIL import Image

from puresample_blender import library, storage
from puresample_blender.nodes.graph import Graph

from .cushions import add_cushion, new_room, photograph
from .samples import IMAGES, enable_addon


def main():
    enable_addon()
    new_room(samples=48)
    material = library.create("satin")
    node, graph = storage.find_group_node(material), Graph(material.node_tree)
    (uv,) = graph.source("ShaderNodeTexCoord", "UV")
    spots = graph.node("ShaderNodeTexVoronoi", {"Vector": uv, "Scale": 14}, voronoi_dimensions="2D")
    mask = graph.math("GREATER_THAN", spots.outputs["Distance"], 0.33)
    material.node_tree.links.new(graph.mix("FLOAT", mask, 2, 0.5), node.inputs["Roughness"])
    cushion = add_cushion()
    cushion.location, cushion.rotation_euler = (0, 0.05, 0.21), (1.15, 0, 0)
    cushion.data.materials.append(material)
    bpy.context.view_layer.update()
    picture = photograph(720, 440, (0, 0, 0.21), (0.1, -1.1, 0.35), 50)
    Image.fromarray(picture).save(IMAGES / "slider.jpg", quality=88)


if __name__ == "__main__":
    main()
