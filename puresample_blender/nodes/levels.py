"""A fit as nodes: its smooth level, its detail, and the fade between them."""

import numpy as np

from puresample.closures.images import ClosureMaps, Images, LevelMaps
from puresample.material import Material
from puresample.material.sliders import Stops

from .closures import ClosureWriter, Setting
from .dyes import Dyeing
from .effects import Effects
from .fade import add_fade, add_pixel_width
from .graph import Graph, Pair, Value
from .lookups import Repeating, Stack, View, add_view
from .parallax import add_noise, add_parallax, jittered
from .placement import tile_frame, tile_position
from .primaries import Conversion


def add_levels(graph: Graph, maps: ClosureMaps, material: Material, name: str) -> Value:
    """Add the material's levels, and give their shader. The images' names start with `name`."""
    frame = tile_frame(graph, maps.detail is not None)
    view = add_view(graph, frame, material.sheer, Stops(material.header.sliders))
    header, conversion = material.header, Conversion(graph, material.header.primaries)
    dyeing = None if maps.terms is None else Dyeing.add(graph, header, maps.terms, conversion)
    setting = Setting(frame=frame, view=view, dyeing=dyeing, conversion=conversion)
    uv = tile_position(graph)
    effects, sparkles = Effects(graph, material, name, uv), bool(material.header.sparkle.glints)
    fades = maps.smooth and maps.detail
    pixel_width = add_pixel_width(graph, view.height) if fades or sparkles else None
    smooth = detail = None
    if maps.smooth:
        glint = effects.glint(pixel_width) if sparkles else None
        writer = ClosureWriter(graph, setting, effects.change(), glint=glint)
        smooth = _add_smooth(graph, writer, maps.smooth, view, name)
    if maps.detail:
        detail = _add_detail(graph, setting, effects, maps.detail, uv, f"{name} detail")
    if not fades:
        return smooth or detail
    fade = add_fade(graph, pixel_width)
    with graph.row("From afar, and close up: Cycles skips the one that does not show"):
        return graph.shader("ShaderNodeMixShader", {0: fade, 1: smooth, 2: detail})


def _add_smooth(
    graph: Graph, writer: ClosureWriter, maps: LevelMaps, view: View, name: str
) -> Value:
    layers = [closure.by_view for closure in maps.closures]
    masks = [layer.visibility() for layer in layers if layer.shape is not None]
    visible: list[Value] = []
    with graph.row("Which lobes show from this view: Cycles skips the others"):
        by_view = Stack(graph, name, layers, view.position, view.sheet)
        if masks:
            padded = np.stack(masks + masks[:1] * (-len(masks) % 4), -1).astype(np.float32)
            fours = [Images(four) for four in np.split(padded, padded.shape[-1] // 4, -1)]
            stack = Stack(graph, f"{name} visible", fours, view.position, view.sheet, "Closest")
            for index in range(len(fours)):
                rgb, alpha = stack.pixels(index)["colour"]
                visible += [*graph.split(rgb), alpha]
    # A lobe that shows from nearly every view is not worth the test.
    switches = {i: visible[i] for i, mask in enumerate(masks) if mask.mean() < 0.9}
    return writer.add_sum(maps, [by_view], switches)


def _add_detail(
    graph: Graph, setting: Setting, effects: Effects, maps: LevelMaps, uv: Pair, name: str
) -> Value:
    noise, view = add_noise(graph, uv), setting.view
    uv, missed = effects.entry(noise), None
    texels = [closure.by_texel for closure in maps.closures if closure.by_texel]
    by_texel: Stack | Repeating = Repeating(graph, name, texels, uv)
    if maps.shares_images:
        if maps.parallax:
            uv, missed = add_parallax(graph, name, maps.parallax, view, uv, noise)
        with graph.row("The texel"):
            texel = graph.pair("FRACT", jittered(graph, uv, noise, texels[0].colour.shape[1]))
            by_texel = Stack(graph, f"{name} texels", texels, texel, view.side, "Closest")

    layers = [closure.by_view for closure in maps.closures]
    if maps.term_gains is not None:
        layers.append(Images(maps.term_gains))
    has_gaps = maps.parallax and maps.parallax.missed.any()
    if has_gaps and maps.openness is not None:
        layers.append(Images(maps.openness))
    with graph.row("How the view changes every texel"):
        by_view = Stack(graph, name, layers, view.position, view.sheet)
        gains = None if maps.term_gains is None else by_view.pixels(len(maps.closures))["colour"]
    writer = ClosureWriter(graph, setting, effects.change(uv), term_gains=gains)
    total = writer.add_sum(maps, [by_view, by_texel], {})
    if not has_gaps:
        return total
    with graph.row("Gaps, through which the view passes"):
        gap = graph.math("MULTIPLY", missed, by_view.pixels(len(layers) - 1)["colour"].alpha)
        inputs = {0: gap, 1: total}
        if maps.sheer:
            inputs[2] = graph.shader("ShaderNodeBsdfTransparent", {})
        return graph.shader("ShaderNodeMixShader", inputs)
