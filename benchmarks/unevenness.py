"""The grain of each fabric in Cycles, how much of it repeats, and what variation and sparkle cost.

`python -m benchmarks.unevenness [FOLDER] [NAME ...]`. What FOLDER lacks is baked into it, and the
swatches are saved there as linear arrays.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import puresample
from examples.samples import baked_file
from puresample.material import read_material
from puresample.runtime.devices import select_variant

from . import scenes
from .goniometer import add_sun, direction, render
from .runs import markdown
from .swatch import Swatch

NAMES = ("denim", "satin", "linen", "chiffon", "knit", "corduroy", "flakes-textured")
BANDS = (2, 4, 8, 16, 32)
"""These are the shortest wavelengths of the octaves, in pixels."""
_SIZE, _CLOSE_PIXELS = 320, 40
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


def grain(first: np.ndarray, second: np.ndarray) -> list[float]:
    """Give the contrast in each band that two renders share, which leaves their noise out."""
    spectra = [
        np.fft.fft2(picture / picture.mean() - 1) / picture.size for picture in (first, second)
    ]
    shared = (spectra[0] * spectra[1].conj()).real
    wavelength = 1 / (np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(first))] * 2)) + 1e-9)
    return [
        max(shared[(wavelength >= low) & (wavelength < 2 * low)].sum(), 0) ** 0.5 for low in BANDS
    ]


def repeat(first: np.ndarray, second: np.ndarray) -> float:
    """Give the highest correlation of two renders at a shift of over a tile, relative to none."""
    padded = (2 * _SIZE,) * 2
    spectra = [np.fft.rfft2(picture - picture.mean(), padded) for picture in (first, second)]
    overlap = np.fft.irfft2(np.abs(np.fft.rfft2(np.ones_like(first), padded)) ** 2)
    covariance = np.fft.irfft2(spectra[0] * spectra[1].conj()) / overlap.clip(1)
    shift = np.hypot(*np.meshgrid(*[np.fft.fftfreq(2 * _SIZE, 0.5 / _SIZE)] * 2))
    far = (shift >= 1.2 * _CLOSE_PIXELS) & (shift <= _SIZE / 2)
    return covariance[far].max() / covariance[0, 0]


def lit_swatch(material, size=_SIZE, samples=16) -> Swatch:
    """Make a swatch under a sun at 25°, on which the tile has its own proportions."""
    swatch = Swatch(material, size, samples)
    swatch.node.inputs["Scale"].default_value = (1, 1 / material.header.aspect, 1)
    add_sun(direction(np.radians(25), 0.5))
    return swatch


def photograph(swatch: Swatch, pixels_a_tile: float, amounts: dict, seed: int = 0) -> np.ndarray:
    """Render the swatch from straight above."""
    swatch.look(direction(0.001, -np.pi / 2), swatch.size / pixels_a_tile)
    for name, amount in amounts.items():
        swatch.node.inputs[name].default_value = amount
    swatch.scene.cycles.seed = seed
    return render()


def _two_seeds(swatch: Swatch, pixels_a_tile: float, amounts: dict) -> np.ndarray:
    return np.array([photograph(swatch, pixels_a_tile, amounts, seed) for seed in (0, 1)])


def _best_ratio(seconds, varied, plain) -> float:
    """Time the two by turns, since the machine's speed drifts, and compare their best times."""
    first, second = np.min([[seconds(varied), seconds(plain)] for _ in range(3)], 0)
    return first / second


def time_in_cycles(swatch: Swatch, pixels_a_tile: float, amounts: dict) -> float:
    def seconds(chosen):
        # The first render after a change compiles the shader.
        swatch.resize(4)
        photograph(swatch, pixels_a_tile, chosen)
        swatch.resize(_SIZE // 2)
        started = time.perf_counter()
        photograph(swatch, pixels_a_tile, {})
        return time.perf_counter() - started

    return _best_ratio(seconds, amounts, dict.fromkeys(amounts, 0))


def time_in_mitsuba(path: Path) -> float:
    """Compare the times where the frame shows 50 tiles across."""
    bsdf = scenes.baked(path, tiles=50) | {"pixel_angle": np.radians(scenes.FIELD_OF_VIEW) / 512}
    stages = (
        scenes.stage(scenes.strips([bsdf | amounts]), "environment", 512)
        for amounts in ({}, {"variation": 0.0, "sparkle": 0.0})
    )
    return _best_ratio(lambda stage: scenes.timed_render(stage, 4)[1], *stages)


def measure(name: str, folder: Path) -> dict:
    path = baked_file(name, folder)
    material = read_material(path)
    header, swatch = material.header, lit_swatch(material)
    threads = header.variation.threads[0] or header.variation.threads[1] / header.aspect or 1.5
    on = {"Variation": header.variation.amount, "Sparkle": header.sparkle.amount}
    plain = _two_seeds(swatch, threads, dict.fromkeys(on, 0))
    varied = _two_seeds(swatch, threads, on)
    close = _two_seeds(swatch, _CLOSE_PIXELS, on)
    np.save(folder / f"{name}-thread-a-pixel.npy", varied.mean(0))
    np.save(folder / f"{name}-close.npy", close.mean(0))
    plain, varied, close = (pictures @ _LUMINANCE for pictures in (plain, varied, close))
    # What the exact repeat has too is its pattern, and no grain.
    bands = zip(BANDS, grain(*(varied - plain + plain.mean())), strict=True)
    return {
        "material": name,
        **{f"{low}–{2 * low} px, %": round(100 * band, 1) for low, band in bands},
        "repeat": round(repeat(*close), 2),
        "brightness": f"{varied.mean() / plain.mean() - 1:+.1%}",
        "time in Cycles": f"{time_in_cycles(swatch, threads, on):.2f}×",
        "in Mitsuba": f"{time_in_mitsuba(path):.2f}×",
    }


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.unevenness", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("out/fabrics"))
    parser.add_argument("names", nargs="*", default=NAMES)
    args = parser.parse_args()
    select_variant()
    puresample.register()
    print(markdown([measure(name, args.folder) for name in args.names]))


if __name__ == "__main__":
    main()
