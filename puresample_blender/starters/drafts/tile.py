"""A draft's repeat, woven from yarn."""

from collections import Counter
from dataclasses import replace

import bpy
import numpy as np
from mathutils import Color

from puresample.material.dyes import MAX_DYES
from puresample.material.effects import MAX_THREADS

from ..objects import add_tile
from ..shapes import Shape
from ..starter import SEED, Colour, Finish, Starter, fuzz, twist
from ..weaving import Threads, interlace
from ..yarn import Yarn, spin
from .repeat import MAX_CROSSINGS, Draft, DraftThread

# Up to so many crossings: the yarn, and the points of a thread from one crossing to the next.
# The more threads share a texture, the less of each can be seen, so only the first has fuzz.
_DETAIL = {
    600: (Yarn(11, flyaways=1), 5),
    3000: (Yarn(6, sides=5), 4),
    20_000: (Yarn(0, sides=6), 4),
    MAX_CROSSINGS: (Yarn(0, sides=6), 2),
}
_TEXELS_A_THREAD = 12
_ROUGHNESS = 0.55
DRAFT = "draft"
PARAMETERS = {"twist": twist(20), "fuzz": fuzz(0.4), "seed": SEED}


def add_draft(draft: Draft) -> bpy.types.Object:
    """Add the tile at the 3D cursor, as the active object. End 1 is at −X, and pick 1 at −Y."""
    tile = add_tile(starter_of(draft), DRAFT)
    tile.puresample_starter.pattern = draft.as_json()
    return tile


def starter_of(draft: Draft) -> Starter:
    uses = Counter[Colour]()
    for threads in (draft.ends, draft.picks):
        for thread in threads:
            uses[thread.colour] += len(draft.ends) * len(draft.picks) // len(threads)
    colours = [colour for colour, _ in uses.most_common()]
    slots = {colour: slot for slot, colour in enumerate(colours)}
    warp, weft = _side(draft.ends, draft.picks, slots), _side(draft.picks, draft.ends, slots)

    yarn, steps = next(each for most, each in _DETAIL.items() if draft.warp_on_top.size <= most)

    def build(twist: float, fuzz: float, seed: int) -> list[Shape]:
        rng = np.random.default_rng(seed)
        spun = replace(yarn, twist=twist, flyaways=yarn.flyaways * fuzz)
        paths = interlace(draft.warp_on_top, warp, weft, rng, steps=steps)
        return [shape for path in paths for shape in spin(spun, path, rng)]

    width = float(warp.spacings.sum())
    finishes = [
        Finish(_name(colour, slots[colour], draft), "staple", _linear(colour))
        for colour in colours[: MAX_DYES + 1]
    ]
    # Colours that cannot be dyes share the last material, as each material slows the bake.
    is_painted = len(colours) > len(finishes)
    if is_painted:
        finishes[-1] = replace(finishes[-1], name="Other Yarns")
    texture = int(np.clip(_TEXELS_A_THREAD * max(draft.warp_on_top.shape), 32, 256))
    return Starter(
        draft.name,
        "",
        build,
        PARAMETERS,
        tuple(finishes),
        _ROUGHNESS,
        length=float(weft.spacings.sum()) / width,
        size=width if draft.has_size else 0.0,
        settings={"texture": texture, "transmission": True},
        effects={
            "variation": {
                "threads": [min(len(each), MAX_THREADS) for each in (draft.ends, draft.picks)]
            }
        },
        slot_colours=tuple(map(_linear, colours)) if is_painted else (),
    )


def _side(threads: list[DraftThread], crossed: list[DraftThread], slots: dict) -> Threads:
    spacings, diameters = np.array([thread[1:] for thread in threads]).T
    # Yarn lies flattened, unless its neighbours leave it no room; and it must be able to bend.
    widths = np.minimum(diameters, 1.25 * spacings)
    # Its tightest bend counts, or it would swallow a fine thread there.
    gaps = np.array([thread.spacing for thread in crossed])
    room = (gaps + np.roll(gaps, 1)).min() / 2
    heights = np.minimum(0.55 * diameters**2 / widths, 0.8 * room)
    return Threads(spacings, widths, heights, np.array([slots[each.colour] for each in threads]))


def _name(colour: Colour, slot: int, draft: Draft) -> str:
    warp, weft = ({thread.colour for thread in side} for side in (draft.ends, draft.picks))
    if warp == {colour} and colour not in weft:
        return "Warp"
    return "Weft" if weft == {colour} and colour not in warp else f"Yarn {slot + 1}"


def _linear(colour: Colour) -> Colour:
    return tuple(Color(colour).from_srgb_to_scene_linear())
