"""Textured materials as a renderer sees them: over the whole tile, close up, and through a zoom."""

import math

import mitsuba as mi
import numpy as np
from PIL import Image

from puresample.measure.accuracy import Probe, overall, views_all_round
from puresample.measure.lobes import View, sampling, walk_lobe, walking
from puresample.measure.pictures import picture_errors, take_pictures
from puresample.rendering.images import to_display

from .runs import REFERENCE_WALKS, Bench
from .scenes import FIELD_OF_VIEW, baked, explicit_tiles, stage, strips

CASES = (("overhang", 64), ("studs", 64), ("weave", 256))
_CLOSE_VIEWS = [View(math.radians(theta), phi) for theta, phi in ((0, 0), (40, 3.6), (60, 0.7))]


def whole_tile(material, source, view: View, seed: int = 7):
    """A `Match` with fresh walks, in the material's colours."""
    colours = np.reshape([dye.colour for dye in material.header.dyes], (1, -1, 3))
    with source.palette.using(colours):
        walked = walk_lobe(source, view, REFERENCE_WALKS, seed, material.sheer)
    probe = Probe(material, REFERENCE_WALKS)
    probe.count = 2 * REFERENCE_WALKS
    return probe.match(view, walked, probe.light(view))


def accuracy(bench: Bench) -> list[dict]:
    rows, columns = [], []
    for name, texture in CASES:
        bake, source = bench.bake(name, texture=texture), bench.source(name)
        views = [View(0), *(View(view.theta, view.phi + 1) for view in views_all_round(8))]
        match = overall([whole_tile(bake.material, source, view) for view in views])
        row = {"tile": f"{name}, {texture}²", **vars(match)}
        for view in _CLOSE_VIEWS:
            pair = [take_pictures(t, view, 2048) for t in (walking(source), sampling(bake.bsdf))]
            row[f"picture, {math.degrees(view.theta):.0f}°"] = float(picture_errors(*pair)[0][0])
        columns.append(np.vstack([each.mean(0)[0, ::-1] for each in pair]))
        size = round(bake.path.stat().st_size / 1e3)
        rows.append(row | {"bake, s": round(bake.seconds), "peak, GB": bake.gigabytes, "kB": size})
    picture = Image.fromarray(to_display(np.hstack(columns)))
    picture.resize((4 * picture.width, 4 * picture.height), 0).save(bench.folder / "textured.png")
    return rows


def against_last_release(bench: Bench) -> list[dict]:
    """A dyed weave, baked by both in one run. Each one's errors are measured by today's code."""
    name, rows = "dyed weave", []
    for quality in ("draft", "standard"):
        last = bench.bake_with_last_release(name, 64, quality)
        bake = bench.bake(name, quality=quality, texture=64)
        row = {"quality": quality, "bake, s": bake.seconds, "ratio": bake.seconds / last.seconds}
        for label, each in (("lobe error", bake), ("its lobe error", last)):
            matches = [whole_tile(each.material, bench.source(name), v) for v in views_all_round(4)]
            row[label] = overall(matches).lobe
        rows.append(row)
    return rows


def zoom(bench: Bench) -> list[dict]:
    """A quad that fills 256 pixels. Noise is relative to the untextured material's."""
    textured, plain = bench.bake("weave", texture=256).path, bench.bake("weave").path
    angle, rows = 2 * math.tan(math.radians(FIELD_OF_VIEW / 2)) / 256, []
    for lighting in ("point lights", "environment"):
        for tiles in (16, 32, 48, 64, 96, 128, 200):
            figures = []
            for bsdf in (
                baked(textured, 2 * tiles) | {"pixel_angle": angle},
                baked(plain, 2 * tiles),
            ):
                scene = stage(strips([bsdf]), lighting, 256)
                first, second = (mi.render(scene, spp=4, seed=seed).numpy() for seed in range(2))
                figures.append([(first + second).mean(), (first - second).std()])
            brightness, noise = np.divide(*figures).tolist()
            rows.append(
                {"lighting": lighting, "tiles": tiles, "brightness": brightness, "noise": noise}
            )
    return rows


def against_a_sun(bench: Bench) -> list[dict]:
    """The weave's brightness at 75°, with a sun opposite, over that of its explicit tiles."""
    tiles, rows = 64, []
    shapes = {
        "explicit": explicit_tiles(bench.recipes["weave"], tiles),
        "baked": strips([baked(bench.bake("weave", texture=256).path, tiles)], tiles),
    }
    for sun, phi in ((75, 0), (70, 0.4), (60, 0), (50, 0.8)):
        views = View(math.radians(75), phi), View(math.radians(sun), phi + math.pi)
        eye, light = (view.wi(1).numpy()[:, 0] for view in views)
        look = mi.ScalarTransform4f().look_at(50 * eye, (0, 0, 0), (0, 0, 1)).scale([12, 3, 1])
        film = {"type": "hdrfilm", "width": 64, "height": 64}
        setting = {
            "type": "scene",
            "integrator": {"type": "path", "max_depth": 64},
            "sensor": {"type": "orthographic", "to_world": look, "film": film},
            "sun": {"type": "directional", "direction": (-light).tolist()},
        }
        truth, seen = (
            mi.render(mi.load_dict(setting | each), spp=128).numpy().mean((0, 1))
            for each in shapes.values()
        )
        rows.append(
            {"sun": sun, "azimuth": phi} | dict(zip("RGB", (seen / truth).tolist(), strict=True))
        )
    return rows
