"""Dark dyes are as dark as their walks, in Mitsuba and in Cycles."""

import math

import numpy as np
import pytest

from benchmarks import tiles
from benchmarks.goniometer import add_sky, direction, render
from benchmarks.swatch import Swatch
from puresample.material import read_material
from puresample.runtime.devices import select_variant
from puresample_blender.launcher import run_backend

COLOURS = [(0.001, 0.003, 0.01), (0.003, 0.003, 0.003), (0.05, 0.004, 0), (0.8, 0.4, 0.1)]


@pytest.mark.parametrize("finish", [tiles.diffuse, lambda dye: tiles.glossy(dye, 0.4)])
def test_any_dye_has_the_albedo_of_its_walks(finish, tmp_path):
    select_variant("cpu")
    from puresample.measure.accuracy import Probe
    from puresample.measure.lobes import View, walk_lobe
    from puresample.recipes import load_source

    parts = [(mesh, finish(tiles.dye("pile", (0.5, 0.3, 0.2)))) for mesh, _ in tiles.ridge()]
    recipe, baked = tiles.write_tile(tmp_path, "ridge", parts), tmp_path / "ridge.puresample"
    options = ["--quality=draft", "--device=cpu", "--effort=0.4"]
    run_backend(["bake", str(recipe), "-o", str(baked), *options])
    source, material = load_source(recipe), read_material(baked)
    view, swatch = View(math.radians(35)), Swatch(material, size=32, samples=64)
    swatch.look(direction(view.theta, view.phi), 4)
    add_sky()
    for colour in COLOURS:
        with source.palette.using(np.array([[colour]])):
            walked = walk_lobe(source, view, 2**18, 1).albedos[0]
        swatch.dye({"pile": colour})
        learned = Probe(material.in_colours({"pile": colour}), 2**16).albedos(view)[0]
        for shown in (learned, render().mean((0, 1))):
            np.testing.assert_allclose(shown, walked, atol=0.05 * walked.max())
