"""What every format is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..bsdf import load_bsdf
from ..files import check_writable
from ..material import Material
from ..material.measurements import Match
from ..models import MODELS
from ..progress import Reporter

if TYPE_CHECKING:
    import mitsuba as mi


@dataclass(frozen=True)
class Request:
    material: Material
    """In the colours that are wanted."""
    spectral: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Of the plugin, such as a tint."""
    effort: float = 1.0
    reporter: Reporter = field(default_factory=Reporter)
    origin: Path | None = None
    """The file that the material was read or baked from. A folder of maps belongs to it."""
    inputs: Sequence[Path] = ()
    """The files that it was baked from, where those are known."""

    def check_output(self, path: Path) -> None:
        check_writable(path, filter(None, [self.origin, *self.inputs]))

    def from_afar(self) -> mi.BSDF:
        return load_bsdf(self.material.from_afar().repeating(), **self.parameters)

    def texel_by_texel(self) -> mi.BSDF:
        return load_bsdf(self.material.repeating(), parallax=False, **self.parameters)

    @property
    def affordable(self) -> float:
        """The share of the usual number of queries that the BSDF from afar can answer in time."""
        afar = self.material.from_afar()
        cost = MODELS[afar.header.model].query_cost
        return min(self.effort, 1 / max(cost, 4 * afar.textured))

    def stage(self, name: str, start: float, end: float) -> Callable[[float], None]:
        """Reports the progress of a part of the work."""
        return lambda done: self.reporter.progress(name, start + done * (end - start))

    def left_out_of_all(self) -> list[str]:
        """Name what the material has and no export keeps."""
        header = self.material.header
        dyes = [
            f"{dye.name} = {', '.join(f'{value:.3g}' for value in dye.colour)}"
            for dye in header.dyes
        ]
        lost = [f"other colours for the dyes ({' and '.join(dyes)})"] if dyes else []
        lost += [f"other values of {each.name} than {each.value:.3g}" for each in header.sliders]
        lost += ["variation"] if header.variation.amount else []
        return lost + (["sparkle"] if header.sparkle.amount and header.sparkle.glints else [])


@dataclass(frozen=True)
class Outcome:
    error: Match
    """Of what was written, against the material."""
    left_out: list[str]
