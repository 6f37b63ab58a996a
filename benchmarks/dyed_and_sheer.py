"""What dyes and transmission cost, and how right they are. Times are ratios to a plain bake's."""

import numpy as np

from puresample.measure.accuracy import overall, views_all_round
from puresample.measure.lobes import View, measure_light, sampling

from .published import BLIND, SLABS, slab
from .runs import Bench
from .scenes import baked, stage, strips, warm_seconds
from .textured import whole_tile
from .tiles import as_toml


def costs(bake, plain) -> dict:
    scenes = (stage(strips([baked(each.path, 4)]), "environment", 512) for each in (bake, plain))
    seconds = [warm_seconds(scene, 16) for scene in scenes]
    return {
        "bake's core time, ratio": bake.core_seconds / plain.core_seconds,
        "render, ratio": seconds[0] / seconds[1],
    }


def dyes(bench: Bench) -> list[dict]:
    """Ten colourways from near black to near white, each seen from another direction."""
    rows = []
    for name, texture in (("weave", 0), ("overhang", 64)):
        bake, source = bench.bake(f"dyed {name}", texture=texture), bench.source(f"dyed {name}")
        colourways = np.random.default_rng(0).uniform(0.02, 0.98, (10, 2, 3))
        colourways[:2] = [[[0.03]], [[0.95]]]
        matches = []
        for view, colours in zip(views_all_round(10), colourways, strict=True):
            dyed = bake.material.in_colours(dict(zip(source.palette.dyes, colours, strict=True)))
            matches.append(whole_tile(dyed, source, view))
        row = {"tile": name, "texture": texture, **vars(overall(matches))}
        rows.append(row | costs(bake, bench.bake(name, texture=texture)))
    return rows


def transmission(bench: Bench) -> list[dict]:
    rows = []
    for name in ("gauze", "slats"):
        bake = bench.bake(name, sheer=True)
        views = [View(view.theta, view.phi + 1) for view in views_all_round(8, sheer=True)]
        matches = [whole_tile(bake.material, bench.source(name), view) for view in views]
        spent = costs(bake, bench.bake(name)) if name == "gauze" else {}
        rows.append({"tile": name, **vars(overall(matches))} | spent)
    return rows


def published(bench: Bench) -> list[dict]:
    """The largest difference in reflectance, scattered transmittance and untouched light."""
    cases = {"blind": BLIND}
    for case, values in SLABS.items():
        name = "slab " + " ".join(map(str, case))
        bench.recipes[name] = bench.folder / "recipes" / f"{name}.toml"
        bench.recipes[name].write_text(as_toml(slab(*case)))
        cases[name] = {View(0): values}
    rows = []
    for name, expected in cases.items():
        quality = "standard" if name == "blind" else "draft"
        trace = sampling(bench.bake(name, quality=quality, sheer=True).bsdf)
        seen = np.array([measure_light(trace, view, 2**20).albedos[:, 0] for view in expected])
        rows.append({"case": name, "error": float(np.abs(seen - list(expected.values())).max())})
    return rows
