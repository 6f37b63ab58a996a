"""What the user chooses for a bake."""

from dataclasses import dataclass
from numbers import Integral

from ..errors import PureSampleError
from ..material.header import MAX_TEXTURE
from ..models import MODELS
from ..models.model import editable_models
from ..models.plan import PAPER_PLANS, Plan
from ..runtime.devices import DEVICES

QUALITIES = ("draft", "standard", "high", "paper")
_EFFORT_A_SLIDER = 0.2


@dataclass(frozen=True)
class BakeSettings:
    model: str = "mixture"
    quality: str = "standard"
    texture: int = 0
    """The latent texture has so many texels along a side. With 0, the material has none."""
    device: str = "auto"
    seed: int = 0
    effort: float = 1.0
    """This scales the quality's steps and its budget."""
    transmission: bool = False

    def __post_init__(self) -> None:
        for name in ("texture", "seed"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral):
                raise PureSampleError(f"The {name} must be a whole number, not {value!r}.")
            object.__setattr__(self, name, int(value))
        if not isinstance(self.transmission, bool):
            raise PureSampleError(f"transmission must be True or False, not {self.transmission!r}.")
        for name, choices in (("model", MODELS), ("quality", QUALITIES), ("device", DEVICES)):
            if getattr(self, name) not in tuple(choices):
                raise PureSampleError(f"The {name} must be one of {', '.join(choices)}.")
        if self.transmission and not MODELS[self.model].is_editable:
            raise PureSampleError(
                f"Only the {editable_models()} model learns transmission. Choose that one."
            )
        if not 0 <= self.texture <= MAX_TEXTURE:
            raise PureSampleError(
                f"A texture of {self.texture} texels a side is outside the limit: "
                f"choose 1 to {MAX_TEXTURE}, or 0 for none."
            )
        if not 0 <= self.seed < 2**63:
            raise PureSampleError("The seed must be a whole number from 0 to 2^63 - 1.")
        if not 0 < self.effort <= 1000:
            raise PureSampleError("The effort must be above 0, and at most 1000.")

    def plan(self, textured: bool, device: str = "cpu", sliders: int = 0) -> Plan:
        """Give the plan of the detail level if `textured`, and else that of the smooth level."""
        is_paper = self.quality == "paper"
        plans = PAPER_PLANS if is_paper else MODELS[self.model].plans[self.quality]
        plan = plans.detail if textured else plans.far if self.texture else plans.whole
        if device != "cpu" and not is_paper:
            plan = plan.for_a_gpu()
        return plan.scaled(self.effort * (1 + _EFFORT_A_SLIDER * sliders))
