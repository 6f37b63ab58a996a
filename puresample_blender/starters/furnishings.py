"""The thick, matt starter tiles: tweed, loops and matted fibres, at their real size."""

from functools import partial

from . import cloth, pile
from .starter import SEED, Finish, Parameter, Starter, angle, fuzz, slubs, twist
from .yarn import Yarn


def _loops(count: int, width: float, lean: float) -> dict[str, Parameter]:
    return {
        "count": Parameter(count, 4, 400, "Loops in the tile"),
        "width": Parameter(width, 0.02, 0.3, "Width of a loop"),
        "lean": angle(lean, 0, 80, "How far a typical loop is from upright"),
        "seed": SEED,
    }


def _matted(count: int, length: float, rise: float) -> dict[str, Parameter]:
    return {
        "count": Parameter(count, 100, 10_000, "Fibres in the tile; more are thinner"),
        "length": Parameter(length, 0.05, 1.0, "Length of a fibre"),
        "rise": angle(rise, 0, 60, "How steeply the fibres stand"),
        "seed": SEED,
    }


FURNISHINGS = {
    "herringbone": Starter(
        "Herringbone Tweed",
        "Hairy wool in a 2/2 twill that turns back every eight ends",
        cloth.herringbone,
        {"twist": twist(25), "fuzz": fuzz(1.0), "slubs": slubs(0.05), "seed": SEED},
        (
            Finish("Warp", "nap", (0.06, 0.045, 0.035)),
            Finish("Weft", "nap", (0.55, 0.47, 0.36)),
            Finish("Lining", "matt", (0.06, 0.05, 0.04)),
        ),
        roughness=0.7,
        size=26.0,
        settings={"texture": 80},
        effects={"variation": {"threads": [16, 16], "shade": 0.22, "mottle": 0.05}},
    ),
    "boucle": Starter(
        "Bouclé",
        "Nubbly curls of thick wool",
        partial(pile.loops, Yarn(7, twist=0.6, disorder=0.9, flyaways=1.5, sides=6), 1.0),
        _loops(100, 0.1, 55),
        (Finish("Curls", "nap", (0.8, 0.75, 0.66)), Finish("Ground", "matt", (0.42, 0.37, 0.3))),
        roughness=0.7,
        size=30.0,
        settings={"texture": 96},
        effects={"variation": {"threads": [0, 0], "mottle": 0.03, "shuffle": True}},
    ),
    "terry": Starter(
        "Terry",
        "Towelling: a dense pile of cotton loops",
        partial(pile.loops, Yarn(0, plies=2, twist=0.6, sides=8), 2.2),
        _loops(100, 0.1, 48),
        (Finish("Loops", "nap", (0.25, 0.58, 0.66)), Finish("Ground", "matt", (0.11, 0.3, 0.37))),
        roughness=0.7,
        size=20.0,
        settings={"texture": 80},
        effects={"variation": {"threads": [0, 0], "mottle": 0.05, "shuffle": True}},
    ),
    "felt": Starter(
        "Felt",
        "Pressed wool, heathered with pale fibres",
        pile.matted,
        _matted(1200, 0.32, 2),
        (
            Finish("Wool", "nap", (0.15, 0.155, 0.17)),
            Finish("Pale Wool", "nap", (0.7, 0.7, 0.68)),
            Finish("Ground", "matt", (0.11, 0.11, 0.12)),
        ),
        roughness=0.7,
        size=12.0,
        settings={"texture": 48},
        effects={"variation": {"threads": [0, 0], "mottle": 0.08, "shuffle": True}},
    ),
    "suede": Starter(
        "Suede",
        "The short, cloudy nap of sanded leather",
        pile.matted,
        _matted(900, 0.09, 35),
        (
            Finish("Nap", "nap", (0.42, 0.19, 0.07)),
            Finish("Pale Nap", "nap", (0.6, 0.33, 0.15)),
            Finish("Hide", "matt", (0.25, 0.1, 0.035)),
        ),
        roughness=0.7,
        size=6.0,
        settings={"texture": 48},
        effects={"variation": {"threads": [0, 0], "mottle": 0.15, "shuffle": True}},
    ),
}
