"""What the second Blender runs: a job for each line on its standard input, until that closes."""

import importlib.util
import os
import pickle
import sys
import threading
import traceback
from pathlib import Path

import bpy
import numpy as np


def _import_addon(name: str, backend: str) -> None:
    """Under the name that it has in the first Blender, by which jobs name their functions."""
    # In an extension, that folder holds all its wheels.
    sys.path.append(backend)
    spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[1] / "__init__.py")
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def _listen(jobs: threading.Semaphore) -> None:
    """The input closes however the first Blender ends."""
    while os.read(0, 1):
        jobs.release()
    os._exit(0)


def _work(folder: Path) -> None:
    job = pickle.loads((folder / "job.pickle").read_bytes())
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if job["space"]:
        bpy.ops.wm.set_working_color_space(working_space=job["space"])
    with bpy.data.libraries.load(job["file"]) as (_, loaded):
        setattr(loaded, job["kind"], [job["name"]])
    for name, pixels in job["painted"].items():
        image = bpy.data.images[name]
        if tuple(image.size) != pixels.shape[1::-1]:
            image.scale(*pixels.shape[1::-1])
        image.pixels.foreach_set(pixels[..., : image.channels].ravel())
    scene = bpy.context.scene
    scene.frame_set(job["frame"])
    (owner,) = getattr(loaded, job["kind"])
    np.save(folder / "unfinished.npy", job["function"](owner, scene, *job["arguments"]))
    (folder / "unfinished.npy").replace(folder / "result.npy")


def _serve(addon: str, backend: str, folder: str) -> None:
    _import_addon(addon, backend)
    jobs = threading.Semaphore(0)
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while jobs.acquire():
        _work(Path(folder))


if __name__ == "__main__":
    try:
        _serve(*sys.argv[-3:])
    except Exception:  # Blender would go on, and print more after the cause.
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)
