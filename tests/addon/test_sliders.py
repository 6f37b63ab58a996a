"""Sliders, from a tile's nodes to the sockets of its baked material."""

import math

import bpy
import numpy as np
import pytest

import stored_materials
from addon.modelled_tiles import Exported, add_floor, add_wedge
from addon.rendered_scenes import add_node, material, show
from benchmarks.goniometer import direction
from benchmarks.swatch import Swatch
from puresample import PureSampleError
from puresample.bsdf import load_bsdf
from puresample.measure.lobes import View, walk_lobe
from puresample.measure.stored import lobe_error
from puresample.runtime.devices import select_variant
from puresample_blender.exporting import NodeValues


def walked_at(export, **values):
    source = export.source()
    positions = [each.position(values[name]) for name, each in source.palette.sliders.items()]
    with source.palette.using(np.zeros((1, 0, 3)), positions=np.array([positions])):
        return walk_lobe(source, View(0.5, 0.0), 2**16, seed=1).lobe


def marked(tree, label, value=0.5, low=0.0, high=1.0):
    node = add_node(tree, "Value")
    node.label, node.outputs[0].default_value = label, value
    mark = node.puresample_slider
    mark.use, mark.low, mark.high = True, low, high
    return node.outputs[0]


@pytest.mark.parametrize(("own", "scaled"), [(0.2, 0.4), (0.7, 1.0)])
def test_roughness_scales_every_shader_as_far_as_blender_goes(own, scaled):
    def tile(roughness):
        return add_floor(material("BsdfPrincipled", Roughness=roughness, Metallic=1))

    seen = walked_at(Exported(tile(own), roughness=True), Roughness=2)
    np.testing.assert_allclose(seen, Exported(tile(scaled)).walk().lobe, atol=1e-4)


def test_a_tile_without_any_roughness_has_no_slider():
    assert not Exported(add_floor(material()), roughness=True).source().palette.sliders


def test_a_marked_value_reaches_shaders_through_other_nodes():
    surface = material()
    tree = surface.node_tree
    wet = marked(tree, "Wet", 3, 2, 6)
    share = add_node(tree, "MapRange", Value=wet, **{"From Min": 2, "From Max": 6}).outputs[0]
    colour = add_node(tree, "MixRGB", Color1=(0.8, 0.8, 0.8, 1), Color2=(0.1, 0.2, 0.4, 1))
    tree.links.new(share, colour.inputs[0])
    show(tree, add_node(tree, "BsdfAnisotropic", Color=colour.outputs[0], Roughness=share))
    tile = add_floor(surface)
    export = Exported(tile, sliders=True)
    assert not export.warnings
    wet.default_value = 5
    seen, wanted = walked_at(export, Wet=5), Exported(tile).walk().lobe
    np.testing.assert_allclose(seen.sum((0, 1)), wanted.sum((0, 1)), atol=2e-3)
    assert lobe_error(wanted, seen) < 0.02


def test_a_slider_that_cannot_stay_editable_says_what_stands_for_it():
    surface = material()
    noise = add_node(surface.node_tree, "TexNoise", Scale=marked(surface.node_tree, "Grain"))
    show(surface.node_tree, add_node(surface.node_tree, "BsdfDiffuse", Color=noise.outputs[1]))
    (warning,) = Exported(add_floor(surface), sliders=True).warnings
    assert 'the slider "Grain" stays at 0.5' in warning


@pytest.mark.parametrize(
    ("second", "cause"),
    [(("B", 0.5), "limit is 2"), (("A", 0.7), "Two sliders"), (("B", 2), "range is 0 to 1")],
)
def test_sliders_that_cannot_be_baked_are_refused(second, cause):
    surfaces = [material("BsdfPrincipled") for _ in range(2)]
    for surface, numbers in zip(surfaces, (("A", 0.5), second), strict=True):
        tree = surface.node_tree
        show(tree, add_node(tree, "BsdfPrincipled", Metallic=marked(tree, *numbers)))
    tile = add_floor(surfaces[0])
    add_wedge(surfaces[1], parent=tile)
    with pytest.raises(PureSampleError, match=cause):
        Exported(tile, sliders=True, roughness=True)


@pytest.mark.parametrize(("model", "expected"), [("mixture", True), ("flow", False)])
def test_roughness_is_on_by_default_where_the_model_has_it(asked, model, expected):
    bpy.context.scene.puresample.model = model
    bpy.context.view_layer.objects.active = add_floor(material("BsdfPrincipled"))
    bpy.ops.puresample.bake()
    assert ('name = "Roughness"' in asked[0].recipe) == expected


@pytest.mark.parametrize("width", [4, 400])
def test_the_socket_changes_cycles_as_it_changes_the_bsdf(width):
    select_variant("cpu")
    baked = stored_materials.load("polish")
    swatch = Swatch(baked, size=32, samples=32)
    # The view and the sun both lie along the slat's normal.
    light, found, baked = direction(math.atan(0.3), math.pi), {}, baked.from_afar()
    swatch.look(light, width)
    for value, used in ((0.11, 0.11), (0.4, 0.4), (5, 0.6)):
        swatch.node.inputs["rough"].default_value = value
        found[used] = swatch.under_a_sun(light).mean()
    wanted = [
        swatch.bsdf_under_a_sun(load_bsdf(baked, slider_rough=x), light, 1).mean() for x in found
    ]
    assert wanted[0] > 10 * wanted[2]
    np.testing.assert_allclose([*found.values()], wanted, rtol=0.25)
    assert "--slider=rough=5" in NodeValues.of(swatch.node).arguments()
