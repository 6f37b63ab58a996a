"""This module says which closures a fit has, and how its networks' outputs are laid out."""

from dataclasses import dataclass
from typing import Literal

from .formulas import Array

Kind = Literal["glossy", "refraction", "diffuse", "sheen", "translucent", "transparent"]

MAX_TERMS = 5
"""A fit has at most this many dye terms. Four weights fill a pixel, and the last is the rest."""


def dye_term_count(dyes: int) -> int:
    return min(dyes + 3, MAX_TERMS) if dyes else 0


@dataclass(frozen=True)
class Layout:
    """A layout counts a fit's glossy lobes, refracted lobes and dye terms.

    A network's output is a series of blocks, each of which is given as (rows, columns).
    """

    glossy: int
    refracted: int = 0
    """A material has refracted lobes if and only if it is sheer."""
    terms: int = 0
    sliders: int = 0
    """The networks of the view have this many more inputs."""

    @property
    def sheer(self) -> bool:
        return self.refracted > 0

    @property
    def lobes(self) -> int:
        """Count the closures that have a shape to fit. They come first."""
        return self.glossy + self.refracted

    @property
    def scattering(self) -> int:
        """Count all closures but the transparent one, which comes last."""
        return self.lobes + 2 + self.sheer

    @property
    def kinds(self) -> list[Kind]:
        kinds: list[Kind] = ["glossy"] * self.glossy
        kinds += ["refraction"] * self.refracted
        kinds += ["diffuse", "sheen"]
        return [*kinds, "translucent", "transparent"] if self.sheer else kinds

    @property
    def passing(self) -> list[int]:
        """List the numbers of the closures that scatter light to the other side."""
        return [i for i, kind in enumerate(self.kinds) if kind in ("refraction", "translucent")]

    @property
    def smooth_outputs(self) -> list[tuple[int, int]]:
        """List the smooth network's blocks: shapes, colours, and weights of the dye terms."""
        return [(5, self.lobes), (3, self.scattering), (self.terms, len(self.kinds))]

    @property
    def texel_outputs(self) -> list[tuple[int, int]]:
        """List the texel network's blocks: shapes with the diffuse one, colours, and weights."""
        return [(5, self.lobes + 1), (3, len(self.kinds)), (self.terms, len(self.kinds))]

    @property
    def view_outputs(self) -> list[tuple[int, int]]:
        """List the view network's blocks: changes of shape, gains, and how open the gaps are."""
        return [(3, self.lobes), (3, len(self.kinds)), (1, 1)]


def output_count(blocks: list[tuple[int, int]]) -> int:
    return sum(rows * columns for rows, columns in blocks)


def split_outputs(outputs: Array, blocks: list[tuple[int, int]]) -> list[Array]:
    """Cut a network's outputs into its blocks, each `[group, row, column]`."""
    parts, start = [], 0
    for rows, columns in blocks:
        end = start + rows * columns
        parts.append(outputs[:, start:end].reshape(len(outputs), rows, columns))
        start = end
    return parts
