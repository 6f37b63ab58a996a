"""Bake and photograph the ready-made materials: `python -m tools.bake_library [NAME ...]`.

Without names, it bakes those that are missing or no longer match their starters.
"""

import argparse
import hashlib
import json
from pathlib import Path

import bpy
import numpy as np
from PIL import Image

from examples import portraits
from examples.samples import enable_addon, ready_made
from puresample_blender import baking, library, storage
from puresample_blender.baking.tiles import scripted_options, set_up_tile
from puresample_blender.jobs import State
from puresample_blender.starters import STARTERS, add_starter
from puresample_blender.starters.finishes import PRINCIPLED

RECORD = Path(__file__).with_name("library.json")
PICTURE_SIZE = 192
# The structures have no size and no texture of their own, so the library gives them these.
# A material is a draft, unless a draft of it is poor.
MATERIALS = {name: {} for name, starter in STARTERS.items() if starter.size} | {
    "weave": {"size": 2, "texture": 32},
    "scales": {"size": 16, "texture": 64},
    "spheres": {"size": 5, "texture": 48},
    "pyramids": {"size": 8, "texture": 32},
    "corner_cubes": {"size": 4, "texture": 32, "quality": "standard"},
    "grooves": {"size": 3, "texture": 32},
    "corduroy": {"quality": "standard"},
    "felt": {"quality": "standard"},
    "embossing": {"size": 30, "texture": 96},
}


def describe(name):
    """Give all that a bake depends on, and the digest of the bake.

    Machines round differently, so a mesh is not digested. Means of waves over it stand for it.
    """
    starter, random = STARTERS[name], np.random.default_rng(0)
    shapes = starter.build(**{key: each.default for key, each in starter.shape.items()})
    corners = np.concatenate([shape.vertices[shape.faces].reshape(-1, 3) for shape in shapes])
    slots = np.concatenate([np.full(shape.faces.size, shape.slot) for shape in shapes])
    waves = np.sin(np.column_stack([corners, slots]) @ random.normal(0, 5, (4, 8)) + 1)
    finishes = [(finish, PRINCIPLED.get(finish.kind)) for finish in starter.finishes]
    numbers = round(starter.length, 6), starter.roughness, starter.size, len(corners)
    settings = finishes, numbers, starter.settings, starter.effects, MATERIALS[name]
    baked = ready_made(name).read_bytes() if ready_made(name).exists() else b""
    digest = hashlib.sha256(repr(settings).encode() + baked).hexdigest()
    return {"digest": digest, "waves": waves.mean(0).round(8).tolist()}


def is_current(name):
    recorded, now = json.loads(RECORD.read_text()).get(name, {}), describe(name)
    is_same = recorded.get("digest") == now["digest"]
    return is_same and np.allclose(recorded["waves"], now["waves"], rtol=0, atol=1e-6)


def bake(name):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    tile = add_starter(name)
    set_up_tile(tile, **{"quality": "draft"} | MATERIALS[name])
    job = baking.bake_tile(tile, scripted_options(tile), preview=False)
    baking.queue.wait()
    if job.state is not State.DONE:
        raise SystemExit(f"{name}: {job.message}")
    storage.export_material(tile.puresample_baked, ready_made(name))
    print(name, tile.puresample_baked.asset_data.description, *job.warnings, flush=True)
    record = json.loads(RECORD.read_text()) | {name: describe(name)}
    lines = (f'"{each}": {json.dumps(record[each])}' for each in MATERIALS if each in record)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--pictures", action="store_true", help="only render the pictures again")
    args = parser.parse_args()
    enable_addon()
    for name in args.names or [n for n in MATERIALS if args.pictures or not is_current(n)]:
        if not args.pictures:
            bake(name)
        picture = portraits.thumbnail(name, ready_made(name), PICTURE_SIZE)
        Image.fromarray(picture).save(library.picture_of(name), quality=88)


if __name__ == "__main__":
    main()
