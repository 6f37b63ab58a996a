"""What the user chooses for a bake."""

from dataclasses import dataclass, replace
from numbers import Integral

from ..errors import PureSampleError
from ..material.header import MAX_TEXTURE
from ..models import MODELS
from ..models.plan import Plan, paper_plan
from ..runtime.devices import DEVICES

QUALITIES = ("draft", "standard", "high", "paper")
_FAR_EFFORT = 0.7
"""Of a smooth level that only shows from afar."""
_LONG_WALKS = 2
"""A `walk_cost` above which that level gains too little from the last round for its time."""
_SYMMETRY_SHARE = 0.2
"""Of the walks that a quality's first round sees on an ordinary tile."""


@dataclass(frozen=True)
class BakeSettings:
    model: str = "mixture"
    quality: str = "standard"
    texture: int = 0
    """Texels along a side of the latent texture; 0 for a homogeneous material."""
    device: str = "auto"
    seed: int = 0
    effort: float = 1.0
    """Scales the quality's steps."""
    transmission: bool = False

    def __post_init__(self) -> None:
        for name in ("texture", "seed"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral):
                raise PureSampleError(f"The {name} must be a whole number, not {value!r}.")
            object.__setattr__(self, name, int(value))
        if not isinstance(self.transmission, bool):
            raise PureSampleError(f"transmission must be True or False, not {self.transmission!r}.")
        if self.transmission and self.model != "mixture":
            raise PureSampleError("Only the mixture model learns transmission. Choose that one.")
        for name, choices in (("model", MODELS), ("quality", QUALITIES), ("device", DEVICES)):
            if getattr(self, name) not in tuple(choices):
                raise PureSampleError(f"The {name} must be one of {', '.join(choices)}.")
        if not 0 <= self.texture <= MAX_TEXTURE:
            raise PureSampleError(
                f"A texture of {self.texture} texels a side is outside the limit: "
                f"choose 1 to {MAX_TEXTURE}, or 0 for none."
            )
        if not 0 <= self.seed < 2**63:
            raise PureSampleError("The seed must be a whole number from 0 to 2^63 - 1.")
        if not 0 < self.effort <= 1000:
            raise PureSampleError("The effort must be above 0, and at most 1000.")

    def plan(
        self, textured: bool, device: str = "cpu", cost: float = 1.0, dyed: bool = False
    ) -> Plan:
        """Of one level. A material with a texture has both. `cost` is `walk_cost`."""
        model = MODELS[self.model]
        if self.quality == "paper":
            plan = paper_plan(textured)
        else:
            plan = (model.TEXTURED_PLANS if textured else model.PLANS)[self.quality]
            walks = _SYMMETRY_SHARE * plan.steps * plan.groups * plan.group_size
            if self.texture and not textured:
                plan = plan.scaled(_FAR_EFFORT)
            if self.texture and self.quality == "standard":
                # Long walks blur the lobes, which then take fewer steps to learn.
                plan = plan.scaled(max(cost**-0.5, 0.5))
            # Only a draft saves here: with fewer walks, a twill passes for mirrored.
            saving = cost**0.5 if self.quality == "draft" else 1
            plan = replace(plan, symmetry_walks=int(walks / saving))
            plan = plan.with_rounds_up_to(self._longest_round(cost, dyed) or max(plan.rounds))
            if self.texture or self.transmission or dyed:
                # Their lobes are dearer, and change with more than a table of directions knows.
                plan = replace(plan, corrects=False, most_lobes=plan.most_lobes * 3 // 4)
            if device != "cpu":
                plan = plan.for_a_gpu()
        return (plan.for_both_sides() if self.transmission else plan).scaled(self.effort)

    def _longest_round(self, cost: float, dyed: bool) -> int | None:
        """Over the first one, where the plan's own last round is not worth its time."""
        # Nearly every sheer tile would earn it, and be three times as slow.
        if self.transmission or (
            self.texture and self.quality == "standard" and cost > _LONG_WALKS
        ):
            return 4
        # Dyes make every step dearer, and under a texture the level shows only from afar.
        return 8 if dyed or self.texture else None
