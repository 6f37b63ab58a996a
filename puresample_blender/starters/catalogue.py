"""The starter tiles: what each is called, its parameters and its materials."""

from . import geometry
from .fabrics import FABRICS
from .furnishings import FURNISHINGS
from .starter import SEED, Finish, Parameter, Starter, angle, flakes
from .surfaces import SURFACES

GOLD = Finish("Gold", "metal", (0.95, 0.72, 0.3))
SILVER = Finish("Silver", "metal", (0.92, 0.91, 0.88))
COPPER = Finish("Copper", "metal", (0.93, 0.55, 0.4))

STRUCTURES = {
    "spheres": Starter(
        "Spheres",
        "Silver beads on a red floor, which hide it at grazing angles",
        geometry.spheres,
        {"radius": Parameter(0.35, 0.05, 0.5, "Radius of a bead; at 0.5 they touch")},
        (SILVER, Finish("Red floor", "matt", (0.8, 0.2, 0.1))),
        roughness=0.35,
    ),
    "ellipsoids": Starter(
        "Ellipsoids",
        "Long golden grains on a green floor, with a stretched highlight",
        geometry.ellipsoids,
        {
            "width": Parameter(0.3, 0.05, 0.5, "Thickness of a grain; at 0.5 the rows touch"),
            "tilt": angle(0, -80, 80, "How far the grains rise towards +X"),
        },
        (GOLD, Finish("Green floor", "matt", (0.03, 0.25, 0.15))),
        roughness=0.35,
    ),
    "pyramids": Starter(
        "Pyramids",
        "Golden pyramids, which split a highlight in four",
        geometry.pyramids,
        {"height": Parameter(0.2, 0.01, 2.0, "Height of a pyramid, whose base is 1 wide")},
        (GOLD,),
        roughness=0.32,
    ),
    "corner_cubes": Starter(
        "Corner Cubes",
        "A retroreflector, which sends light back where it came from",
        geometry.corner_cubes,
        {"steepness": Parameter(1.0, 0.2, 2.0, "Depth of the pits; at 1 the walls meet at 90°")},
        (SILVER,),
        roughness=0.24,
        length=geometry.CORNER_CUBE_LENGTH,
    ),
    "flakes": Starter(
        "Flakes",
        "Tilted metal flakes over blue paint",
        geometry.flakes,
        flakes(400, 0.045, 12),
        (
            Finish("Flake", "metal", (0.55, 0.75, 0.95)),
            Finish("Blue paint", "matt", (0.02, 0.06, 0.4)),
        ),
        roughness=0.3,
        effects={"variation": {"mottle": 0.02, "shuffle": True}, "sparkle": 1.0},
    ),
    "grooves": Starter(
        "Grooves",
        "Copper V-grooves with a double highlight, or a sawtooth",
        geometry.grooves,
        {
            "depth": Parameter(0.2, 0.01, 2.0, "Depth of a groove, which is 1 wide"),
            "asymmetry": Parameter(0.0, -1.0, 1.0, "Moves the bottom along X; 1 is a sawtooth"),
        },
        (COPPER,),
        roughness=0.32,
    ),
    "scales": Starter(
        "Scales",
        "Overlapping scales, which shine towards one side",
        geometry.scales,
        {
            "tilt": angle(14, 2, 45, "How far each scale's edge is raised"),
            "dome": Parameter(0.12, 0.0, 0.5, "Height of a scale's bulge, over its radius"),
        },
        (Finish("Scale", "metal", (0.25, 0.75, 0.6)),),
        roughness=0.33,
    ),
    "weave": Starter(
        "Weave",
        "Shot silk: crimson threads along X and blue ones along Y",
        geometry.weave,
        {
            "span": Parameter(1, 1, 4, "Threads crossed at a time: 1 is a plain weave, 2 a twill"),
            "thickness": Parameter(0.3, 0.05, 1.0, "Thickness of a thread, over their spacing"),
        },
        (Finish("Weft", "fibre", (0.8, 0.06, 0.12)), Finish("Warp", "fibre", (0.06, 0.3, 0.8))),
        roughness=0.42,
    ),
    "velvet": Starter(
        "Velvet",
        "Upright fibres: dark from above, bright at the rim",
        geometry.velvet,
        {
            "count": Parameter(144, 1, 5_000, "Fibres in the tile; more are thinner"),
            "length": Parameter(0.35, 0.05, 2.0, "Height of the pile"),
            "lean": angle(10, -60, 60, "How far the fibres are brushed towards +X"),
            "seed": SEED,
        },
        (Finish("Pile", "fibre", (0.7, 0.08, 0.2)),),
        roughness=0.5,
        effects={"variation": {"threads": [0, 0], "mottle": 0.08, "shuffle": True}},
    ),
    "embossing": Starter(
        "Concentric Embossing",
        "Rings pressed into brass. Bake it with a texture to keep the pattern",
        geometry.embossing,
        {
            "rings": Parameter(4, 1, 64, "Rings in the tile"),
            "slope": Parameter(0.3, 0.01, 2.0, "Steepest rise over run of a ring"),
        },
        (Finish("Brass", "metal", (0.9, 0.75, 0.42)),),
        roughness=0.33,
    ),
}
STARTERS = STRUCTURES | FABRICS | FURNISHINGS | SURFACES
