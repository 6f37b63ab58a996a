"""What is known of a tile before one of its levels is trained."""

from dataclasses import dataclass, field

from ..material.symmetry import Symmetry
from ..relief.survey import Survey, survey
from ..sampling import derive_seed
from ..sources.base import Source
from .symmetry import find_symmetry


@dataclass(frozen=True, kw_only=True)
class Subject:
    source: Source
    texture: int = 0
    """The level has so many texels along a side. With 0, it is a smooth level."""
    sheer: bool = False
    walk_cost: float = 1.0
    """This is 1 for an ordinary tile, and more for one with long walks."""
    symmetry: Symmetry = field(default_factory=Symmetry)
    relief: Survey | None = None

    @property
    def sides(self) -> int:
        return 1 + self.sheer


def study(
    source: Source, *, texture: int, sheer: bool, walk_cost: float, symmetry_walks: int, seed: int
) -> Subject:
    """Survey the relief for a detail level, or look for the symmetry of a smooth one."""
    relief, symmetry = None, Symmetry()
    if texture:
        relief = survey(source.solid(), texture, 1 + sheer)
    elif symmetry_walks:
        symmetry = find_symmetry(source, sheer, symmetry_walks, derive_seed(seed, "symmetry"))
    return Subject(
        source=source,
        texture=texture,
        sheer=sheer,
        walk_cost=walk_cost,
        symmetry=symmetry,
        relief=relief,
    )
