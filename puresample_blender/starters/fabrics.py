"""The fabrics among the starter tiles. Their materials' colours become the dyes."""

from . import cloth
from .starter import SEED, Finish, Parameter, Starter, angle, fuzz, slubs, twist

LINING = Finish("Lining", "matt", (0.1, 0.1, 0.1))

FABRICS = {
    "denim": Starter(
        "Denim",
        "A 3/1 cotton twill: indigo warp over white weft",
        cloth.denim,
        {"twist": twist(-24), "fuzz": fuzz(0.5), "slubs": slubs(0.04), "seed": SEED},
        (
            Finish("Warp", "staple", (0.028, 0.064, 0.178)),
            Finish("Weft", "staple", (0.5, 0.53, 0.58)),
            Finish("Faded Warp", "staple", (0.055, 0.115, 0.26)),
            LINING,
        ),
        roughness=0.55,
        length=cloth.DENIM_LENGTH,
        size=5.0,
        settings={"texture": 96},
        effects={"variation": {"threads": [12, 12], "shade": 0.36, "mottle": 0.08}},
    ),
    "satin": Starter(
        "Satin",
        "Long floats of untwisted silk, which shine in bands across the warp",
        cloth.satin,
        {"twist": twist(0), "seed": SEED},
        (
            Finish("Warp", "silk", (0.04, 0.45, 0.3)),
            Finish("Weft", "silk", (0.04, 0.4, 0.27)),
            LINING,
        ),
        roughness=0.24,
        size=1.0,
        settings={"texture": 0},
        effects={
            "variation": {"threads": [8, 8], "shade": 0.1, "sheen": 0.015, "mottle": 0.03},
            "sparkle": 0.5,
        },
    ),
    "linen": Starter(
        "Linen",
        "An open plain weave of uneven flax, which lets some light through",
        cloth.linen,
        {"twist": twist(14), "fuzz": fuzz(0.25), "slubs": slubs(0.1), "seed": SEED},
        (Finish("Warp", "staple", (0.6, 0.52, 0.4)), Finish("Weft", "staple", (0.8, 0.75, 0.65))),
        roughness=0.45,
        size=10.0,
        settings={"texture": 128, "transmission": True},
        effects={"variation": {"threads": [16, 16], "shade": 0.22, "thickness": 0.35}},
    ),
    "chiffon": Starter(
        "Chiffon",
        "A sheer plain weave of fine, hard-twisted silk",
        cloth.chiffon,
        {
            "twist": twist(35),
            "cover": Parameter(0.45, 0.1, 0.9, "Share of the view that the threads block"),
            "seed": SEED,
        },
        (
            Finish("Warp", "filament", (0.9, 0.5, 0.6)),
            Finish("Weft", "filament", (0.9, 0.5, 0.6)),
        ),
        roughness=0.45,
        size=1.0,
        settings={"texture": 0, "transmission": True},
        effects={"variation": {"threads": [4, 4], "thickness": 0.3}},
    ),
    "knit": Starter(
        "Stockinette Knit",
        "Plied wool, with Vs on the face and purls on the back",
        cloth.knit,
        {
            "plies": Parameter(3, 1, 6, "Strands that are twisted into the yarn"),
            "twist": twist(-25),
            "fuzz": fuzz(3.0),
            "seed": SEED,
        },
        (Finish("Wool", "staple", (0.75, 0.42, 0.1)),),
        roughness=0.6,
        length=cloth.KNIT_LENGTH,
        size=9.0,
        settings={"texture": 96, "transmission": True},
        effects={
            "variation": {
                "threads": [0, 3],
                "straight": False,
                "shade": 0.16,
                "sheen": 0.02,
                "mottle": 0.05,
            }
        },
    ),
    "corduroy": Starter(
        "Corduroy",
        "Round wales of cut cotton pile",
        cloth.corduroy,
        {
            "count": Parameter(2500, 100, 20_000, "Fibres in the tile; more are thinner"),
            "gap": Parameter(0.16, 0.0, 0.5, "Width of the furrow, over that of a wale"),
            "seed": SEED,
        },
        (
            Finish("Pile", "staple", (0.55, 0.25, 0.09)),
            Finish("Ground", "matt", (0.1, 0.04, 0.015)),
        ),
        roughness=0.5,
        size=3.0,
        settings={"texture": 48},
        effects={"variation": {"threads": [1, 0], "shade": 0.12, "mottle": 0.1}},
    ),
    "carbon_twill": Starter(
        "Carbon-Fibre Twill",
        "Flat tows of carbon in a 2/2 twill, whose sheen swaps as they turn",
        cloth.carbon_twill,
        {"seed": SEED},
        (Finish("Carbon", "metal", (0.13, 0.13, 0.14)),),
        roughness=0.36,
        size=8.0,
        settings={"texture": 64},
        effects={
            "variation": {
                "threads": [4, 4],
                "shade": 0.06,
                "sheen": 0.015,
                "thickness": 0.05,
                "mottle": 0.01,
            }
        },
    ),
    "silk_velvet": Starter(
        "Silk Velvet",
        "A dense, upright pile: dark where it faces you, and bright at the rim",
        cloth.silk_velvet,
        {
            "count": Parameter(400, 16, 20_000, "Fibres in the tile; more are thinner"),
            "length": Parameter(0.7, 0.1, 2.0, "Height of the pile"),
            "lean": angle(3, -45, 45, "How far the fibres are brushed towards -Y"),
            "seed": SEED,
        },
        (
            Finish("Pile", "staple", (0.25, 0.004, 0.02)),
            Finish("Tips", "staple", (0.95, 0.13, 0.22)),
            Finish("Ground", "matt", (0.05, 0.002, 0.006)),
        ),
        roughness=0.5,
        size=1.5,
        settings={"texture": 0},
        effects={"variation": {"threads": [0, 0], "mottle": 0.1, "shuffle": True}, "sparkle": 0.5},
    ),
}
