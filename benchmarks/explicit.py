"""A baked quad against the explicit tiles: the image error, and the time to equal noise."""

import numpy as np
from PIL import Image

from puresample.rendering.images import to_display

from .runs import Bench
from .scenes import LIGHTINGS, baked, explicit_tiles, flip, stage, strips, timed_render

# Material, texture, tiles along the quad, pixels along the image, samples a pixel in each pass.
CASES = (
    ("pyramids", 0, 256, 64, 512),
    ("sawtooth", 0, 256, 64, 512),
    ("spheres", 0, 128, 48, 512),
    ("rings", 256, 4, 192, 32),
)
_PASSES = 4


def _converge(scene, spp: int) -> tuple[np.ndarray, float]:
    """The image, and the cost of a unit of noise: a pass's relative variance × its time."""
    images, seconds = zip(*(timed_render(scene, spp, seed) for seed in range(_PASSES)), strict=True)
    image = np.mean(images, 0)
    variance = np.mean(np.var(images, 0, ddof=1) / (image**2 + 0.01))
    return image, float(variance * min(seconds))


def against_explicit(bench: Bench) -> list[dict]:
    rows, columns = [], []
    for name, texture, tiles, size, spp in CASES:
        geometry = explicit_tiles(bench.recipes[name], tiles)
        quad = strips([baked(bench.bake(name, texture=texture).path, tiles)], tiles)
        for lighting in LIGHTINGS:
            reference, explicit_cost = _converge(stage(geometry, lighting, size, tiles), spp)
            image, baked_cost = _converge(stage(quad, lighting, size, tiles), spp)
            brightness = image.mean((0, 1)) / reference.mean((0, 1))
            rows.append(
                {
                    "tile": f"{name}, {texture}²" if texture else name,
                    "lighting": lighting,
                    "FLIP": flip(reference, image),
                    "brightness ratio, RGB": " ".join(f"{ratio:.3f}" for ratio in brightness),
                    "times faster at equal noise": round(explicit_cost / baked_cost, 1),
                }
            )
            pair = Image.fromarray(to_display(np.concatenate([reference, image])))
            columns.append(pair.resize((128, 256), Image.Resampling.BICUBIC))
    Image.fromarray(np.concatenate(columns, 1)).save(bench.folder / "explicit.jpg", quality=90)
    return rows
