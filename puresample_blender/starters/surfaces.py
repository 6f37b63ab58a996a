"""The starter tiles without fibres: leather, paint and metal, at their real size."""

from . import geometry
from .starter import SEED, Finish, Parameter, Starter, flakes

SURFACES = {
    "leather": Starter(
        "Leather",
        "Pebbled hide with dark creases and a soft shine",
        geometry.pebbles,
        {
            "count": Parameter(100, 4, 400, "Pebbles in the tile"),
            "depth": Parameter(0.13, 0.01, 0.5, "Depth of a crease, over the width of a pebble"),
            "seed": SEED,
        },
        (
            Finish("Hide", "waxed", (0.2, 0.06, 0.02)),
            Finish("Creases", "matt", (0.09, 0.027, 0.01)),
        ),
        roughness=0.4,
        size=18.0,
        settings={"texture": 96},
        effects={"variation": {"threads": [0, 0], "mottle": 0.1, "shuffle": True}},
    ),
    "car_paint": Starter(
        "Car Paint",
        "Metallic flakes under a clear coat",
        geometry.coated_flakes,
        flakes(600, 0.06, 11),
        (
            Finish("Flakes", "metal", (0.75, 0.03, 0.04)),
            Finish("Paint", "matt", (0.3, 0.005, 0.01)),
            Finish("Clear Coat", "lacquer", (1.0, 1.0, 1.0)),
        ),
        roughness=0.3,
        size=3.0,
        settings={"texture": 0},
        effects={"variation": {"threads": [0, 0], "mottle": 0.0, "shuffle": True}, "sparkle": 1.0},
    ),
    "glitter": Starter(
        "Glitter",
        "Coarse flakes of foil, glued on at all angles",
        geometry.flakes,
        flakes(324, 0.075, 28),
        (Finish("Foil", "metal", (0.95, 0.68, 0.25)), Finish("Glue", "matt", (0.12, 0.06, 0.012))),
        roughness=0.2,
        size=18.0,
        settings={"texture": 80},
        effects={"variation": {"threads": [0, 0], "mottle": 0.0, "shuffle": True}, "sparkle": 1.0},
    ),
    "brushed_metal": Starter(
        "Brushed Metal",
        "Steel with fine scratches along Y, which draw a highlight out across them",
        geometry.scratches,
        {"slope": Parameter(0.16, 0.01, 0.6, "Typical rise over run of a scratch"), "seed": SEED},
        (Finish("Metal", "metal", (0.62, 0.63, 0.65)),),
        roughness=0.28,
        size=2.0,
        settings={"texture": 0},
        effects={"variation": {"threads": [4, 0], "shade": 0.1, "sheen": 0.004, "mottle": 0.0}},
    ),
}
