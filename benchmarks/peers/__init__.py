"""Other methods on the same tiles, measured as ours is: through a Mitsuba BSDF."""

import math
import time

import numpy as np

from puresample.measure.lobes import View, sampling, walking
from puresample.measure.pictures import picture_errors, take_pictures

from ..runs import ALL_ROUND, Bench, evaluated_lobes
from ..scenes import stage, strips, timed_render, warm_seconds
from . import nbrdf, neumip, radiance
from .shared import as_bsdf

CASES = (
    ("ggx", 0, {"NBRDF": nbrdf.bake}),
    ("pyramids", 0, {"NBRDF": nbrdf.bake}),
    ("blind", 0, {"NBRDF": nbrdf.bake, "genBSDF": radiance.bake}),
    ("weave", neumip.TEXELS, {"NeuMIP": neumip.bake}),
)
_SIZE, _SPP = 256, 16
_CLOSE_VIEW = View(math.radians(60), 0.7)


def compare(bench: Bench) -> list[dict]:
    rows = []
    for name, texture, peers in CASES:
        ours = bench.bake(name, texture=texture)
        entries = {"PureSample": (ours.bsdf, ours.seconds, ours.path.stat().st_size)}
        for method, bake in peers.items():
            started = time.perf_counter()
            peer = bake(bench, name)
            seconds = time.perf_counter() - started
            entries[method] = as_bsdf(peer, bench.source(name)), seconds, peer.bytes
        costs = {method: _render_costs(entry[0]) for method, entry in entries.items()}
        for method, (bsdf, seconds, size) in entries.items():
            render, noise = costs[method] / costs["PureSample"]
            rows.append(
                {"tile": name, "method": method}
                | _errors(bench, name, bsdf, texture > 0)
                | {"bake, s": round(seconds), "kB": round(size / 1e3)}
                | {"render time": float(render), "noise at equal time": float(noise)}
            )
    return rows


def _errors(bench: Bench, name: str, bsdf, textured: bool) -> dict:
    lobes = evaluated_lobes(bsdf, 24, ALL_ROUND)
    errors = bench.lobe_errors(name, lobes, ALL_ROUND)
    row = {
        "lobe error": float(errors.mean()),
        "worst": float(errors.max()),
        "noise floor": bench.noise_floor(name, ALL_ROUND),
        "albedo error": bench.albedo_error(name, lobes, ALL_ROUND),
    }
    if textured:
        traces = walking(bench.source(name)), sampling(bsdf)
        pair = [take_pictures(trace, _CLOSE_VIEW, 2048) for trace in traces]
        row["close picture"] = float(picture_errors(*pair)[0][0])
    return row


def _render_costs(bsdf) -> np.ndarray:
    """Seconds under the environment, and the relative noise that one second leaves."""
    scene = stage(strips([bsdf]), "environment", _SIZE)
    seconds = warm_seconds(scene, _SPP)
    first, second = (timed_render(scene, _SPP, seed)[0] for seed in (1, 2))
    return np.array([seconds, (first - second).std() / (first + second).mean() * seconds**0.5])
