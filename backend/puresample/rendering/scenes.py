"""Loading a Mitsuba scene file, and rendering it in passes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import mitsuba as mi
import numpy as np

from .. import shaders
from ..bsdf import register_plugin
from ..bsdf.loading import plugins_without_camera
from ..bsdf.refusals import mitsuba_cause
from ..errors import PureSampleError
from . import blender
from .images import Image

MAX_PIXELS = 16384**2
# Samples in one pass. Each pass traces the scene's Python plugins anew, so they should be few.
_FIRST_LIVE_PASS = 2**18
_LARGEST_PASS = {"llvm": 2**23, "cuda": 2**26, "metal": 2**24}


def load_scene(path: Path) -> mi.Scene:
    """The scene in an XML file, which may use all our plugins. The variant must be set."""
    if not path.is_file():
        raise PureSampleError(f"Cannot read the scene {path}: there is no such file.")
    register_plugin()
    shaders.register()
    blender.register(mi.variant())
    try:
        # In parallel, plugins get other numbers in each run, and miss the kernel cache.
        with plugins_without_camera() as plugins:
            scene = mi.load_file(str(path), parallel=False)
    except Exception as error:
        cause = f"{mitsuba_cause(error)} {_advice(path)}".strip()
        raise PureSampleError(f"Cannot load the scene {path}: {cause}") from error
    if not isinstance(scene, mi.Scene):
        raise PureSampleError(f"{path} holds no scene. Its outer element must be <scene>.")
    if not scene.sensors():
        raise PureSampleError(f"The scene {path} has no camera. Add a <sensor> to it.")
    width, height = scene.sensors()[0].film().crop_size()
    if width * height > MAX_PIXELS:
        raise PureSampleError(
            f"The scene {path} asks for {width} × {height} pixels, and the limit is "
            f"{MAX_PIXELS:,} in all. Lower its film's size."
        )
    for plugin in plugins:
        plugin.look_from(*_pixel(scene.sensors()[0]))
    return scene


def _advice(path: Path) -> str:
    """For XML from a later Mitsuba, as the newest mitsuba-blender writes it."""
    text = path.read_bytes()
    written = re.search(rb"""<scene\s+version=["'](\d+)\.(\d+)\.(\d+)""", text)
    ours = tuple(map(int, re.findall(r"\d+", mi.__version__)[:3]))
    is_later = written and tuple(map(int, written.groups())) > ours
    if not (is_later or re.search(rb"""type=["'](packed|cycles_lights)["']""", text)):
        return ""
    return (
        f"The file needs a Mitsuba after {mi.__version__}, which PureSample uses; the newest "
        'mitsuba-blender writes such files. Export it with "For Stock Mitsuba" and render it with '
        "that Mitsuba, or use File > Export > PureSample Scene."
    )


def _pixel(sensor: mi.Sensor) -> tuple[float, float, np.ndarray]:
    """The angle and the size of the middle pixel, and where the camera is."""
    film = mi.Point2f([0.5, 0.5 + 1 / sensor.film().crop_size()[0]], 0.5)
    ray, _ = sensor.sample_ray(0, 0.5, film, mi.Point2f(0.5))
    origins, directions = (np.broadcast_to(part.numpy().T, (2, 3)) for part in (ray.o, ray.d))
    angle, size = (float(np.linalg.norm(a - b)) for a, b in (directions, origins))
    return angle, size, origins[0]


def pass_sizes(spp: int, pixels: int, largest: int, first: int) -> list[int]:
    """Samples a pixel in each pass: powers of two, which share one kernel, growing from `first`."""
    sizes: list[int] = []
    budget = first
    while (left := spp - sum(sizes)) > 0:
        fitting = min(left, max(min(budget, largest) // pixels, 1))
        sizes.append(1 << (fitting.bit_length() - 1))
        budget *= 4
    return sizes


def render_passes(
    scene: mi.Scene, spp: int | None = None, seed: int = 0, live: bool = False
) -> Iterator[tuple[Image, float]]:
    """Yield the image so far and the share of its samples. If `live`, the first comes soon."""
    sensor = scene.sensors()[0]
    integrator = scene.integrator() or mi.load_dict({"type": "path"})
    spp = spp or sensor.sampler().sample_count()
    width, height = sensor.film().crop_size()
    largest = _LARGEST_PASS[mi.variant().partition("_")[0]]
    sizes = pass_sizes(spp, width * height, largest, _FIRST_LIVE_PASS if live else largest)
    total, done = np.float32(0), 0
    for index, size in enumerate(sizes):
        pass_seed = (seed * len(sizes) + index) % 2**32
        pixels = integrator.render(scene, sensor, seed=pass_seed, spp=size).numpy()
        total, done = total + pixels * size, done + size
        yield Image.from_film(total / done, integrator.aov_names()), done / spp
