"""How right a slider is across its range, and what it costs beside a bake without it."""

import numpy as np

from puresample.measure.accuracy import Probe, overall, views_all_round
from puresample.measure.lobes import walk_lobe

from .dyed_and_sheer import costs
from .runs import REFERENCE_WALKS, Bench

CASES = (("lopsided with a slider", "lopsided", 0), ("weave with a slider", "dyed weave", 64))


def match(material, source, positions):
    """Measure against walks of the tile with its sliders at these positions."""
    views, probe = views_all_round(4), Probe(material, REFERENCE_WALKS)
    with source.palette.using(source.palette.colours[None], positions=np.array([positions])):
        walked = [walk_lobe(source, view, REFERENCE_WALKS, 7) for view in views]
    return overall(list(map(probe.match, views, walked, map(probe.light, views))))


def across_the_range(bench: Bench) -> list[dict]:
    rows = []
    for name, plain_name, texture in CASES:
        bake, plain = (bench.bake(each, texture=texture) for each in (name, plain_name))
        (slider,) = bake.material.header.sliders
        for position in (slider.position(slider.value), *np.linspace(-1, 1, 5)):
            value = float(slider.value_at(position))
            material = bake.material.with_sliders({slider.name: value})
            found = match(material, bench.source(name), [position])
            rows.append({"tile": name, "value": value, **vars(found)})
        found = match(plain.material, bench.source(plain_name), [])
        rows.append({"tile": plain_name, **vars(found)} | costs(bake, plain))
    return rows
