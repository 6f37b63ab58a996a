"""The grain of each fabric in Cycles, and what variation and sparkle cost.

`python -m benchmarks.unevenness [FOLDER] [NAME ...]`. What FOLDER lacks is baked into it, and the
swatches are saved there as linear arrays.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from examples.samples import baked_file
from puresample.material import read_material

from .goniometer import add_sun, direction, render
from .runs import markdown
from .swatch import Swatch

NAMES = ("denim", "satin", "linen", "chiffon", "knit", "corduroy", "flakes")
BANDS = (2, 4, 8, 16, 32)
"""The shortest wavelength of each octave, in pixels."""
_SIZE = 320
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


def grain(first: np.ndarray, second: np.ndarray) -> list[float]:
    """The contrast in each band that two renders with different seeds share, so without noise."""
    spectra = [
        np.fft.fft2(picture / picture.mean() - 1) / picture.size for picture in (first, second)
    ]
    shared = (spectra[0] * spectra[1].conj()).real
    wavelength = 1 / (np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(first))] * 2)) + 1e-9)
    return [
        max(shared[(wavelength >= low) & (wavelength < 2 * low)].sum(), 0) ** 0.5 for low in BANDS
    ]


def _photograph(swatch: Swatch, amounts: dict, seed: int = 0) -> tuple[np.ndarray, float]:
    for name, amount in amounts.items():
        swatch.node.inputs[name].default_value = amount
    swatch.scene.cycles.seed = seed
    started = time.perf_counter()
    return render(), time.perf_counter() - started


def measure(name: str, folder: Path) -> dict:
    """From straight above, under a sun at 25°, with a thread one pixel wide."""
    material = read_material(baked_file(name, folder))
    header = material.header
    swatch = Swatch(material, _SIZE, samples=16)
    swatch.node.inputs["Scale"].default_value = (1, 1 / header.aspect, 1)
    threads = header.variation.threads[0] or header.variation.threads[1] / header.aspect or 1.5
    swatch.look(direction(0.001, -np.pi / 2), _SIZE / threads)
    add_sun(direction(np.radians(25), 0.5))
    on = {"Variation": header.variation.amount, "Sparkle": header.sparkle.amount}
    off = dict.fromkeys(on, 0)
    # The first render after a change compiles the shader.
    (plain, _), (plain_again, plain_seconds) = (_photograph(swatch, off, seed) for seed in (0, 1))
    (first, _), (second, seconds) = (_photograph(swatch, on, seed) for seed in (0, 1))
    np.save(folder / f"{name}-thread-a-pixel.npy", (first + second) / 2)
    # What the exact repeat has too is its pattern, and no grain.
    bands = grain(
        (first - plain + plain.mean((0, 1))) @ _LUMINANCE,
        (second - plain_again + plain.mean((0, 1))) @ _LUMINANCE,
    )
    row = {
        f"{low}–{2 * low} px, %": round(100 * band, 1)
        for low, band in zip(BANDS, bands, strict=True)
    }
    brightness = (first @ _LUMINANCE).mean() / (plain @ _LUMINANCE).mean() - 1
    return {
        "material": name,
        **row,
        "brightness": f"{brightness:+.1%}",
        "time": f"{seconds / plain_seconds:.2f}×",
    }


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.unevenness", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("out/fabrics"))
    parser.add_argument("names", nargs="*", default=NAMES)
    args = parser.parse_args()
    print(markdown([measure(name, args.folder) for name in args.names]))


if __name__ == "__main__":
    main()
