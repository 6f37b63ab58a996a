"""What a model says of itself. The rest of the program knows a model only by this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from ..material import Level
from ..material.schema import LAYOUTS, Networks
from .plan import Plans

MODELS: dict[str, "Model"] = {}


@dataclass(frozen=True, kw_only=True)
class Model:
    """A conditional density of exit directions, with one half that trains and one that renders."""

    name: str
    label: str
    description: str
    plans: Mapping[str, Plans]
    """These are its plans for the qualities draft, standard and high."""
    trainable: str
    """This names its `TrainableDensity` as "module:name", so torch is imported only to train."""
    renderable: str
    """This names, in the same way, the function from a level and its colours to a `Renderable`."""
    networks: Callable[[Level], Networks]
    """This gives the networks that a stored level must have, beside the albedo's."""
    is_editable: bool = False
    """Such a model keeps dyes and sliders editable, and learns transmission."""
    has_exact_samples: bool = False
    """Its `sample` is fast and follows `eval` exactly, so samples can measure the material."""
    has_compact_detail: bool = False
    """Its detail level may give the albedo itself, and then stores no network for it."""
    query_cost: float = 1
    """A call of its BSDF takes about this many times as long as a call of the mixture's."""
    measuring_lanes: int = 2**20
    """A bake can afford this many calls of its BSDF for each direction that it measures."""
    fitting_samples: int = 48
    """The fit for Cycles can afford this many samples for each view."""

    def training_half(self) -> Any:
        return resolve_name(self.trainable)

    def rendering_half(self) -> Any:
        return resolve_name(self.renderable)

    def layout(self, level: Level) -> Networks:
        if not self.is_editable and not level.is_plain:
            raise ValueError(f"a {self.name} has neither dyes, sliders nor transmission")
        if level.compact and not self.has_compact_detail:
            raise ValueError("the albedo network is incomplete")
        return self.networks(level)


def register(model: Model) -> None:
    """Make a model known to bakes, files, renderers and exports."""
    MODELS[model.name] = model
    LAYOUTS[model.name] = model.layout


def editable_models() -> str:
    """Name the models that have dyes, sliders and transmission, for a message."""
    return " or ".join(model.name for model in MODELS.values() if model.is_editable)
