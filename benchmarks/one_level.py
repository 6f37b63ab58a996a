"""One level, trained in this process by any plan, and neither measured nor fitted."""

from typing import NamedTuple

from puresample.baking import blank_header
from puresample.material import Material
from puresample.material.contents import DETAIL, SMOOTH
from puresample.optimisation.cpu import tuned_for_small_batches
from puresample.runtime.devices import select_torch_device
from puresample.training.learner import Learner
from puresample.training.loop import learned_arrays
from puresample.training.settings import BakeSettings


class Learned(NamedTuple):
    learner: Learner
    arrays: dict


def learn(source, density, plan, texture: int = 0) -> Learned:
    with tuned_for_small_batches(plan.groups * plan.group_size):
        learner = Learner(source, density, plan, texture, 0, select_torch_device())
        return Learned(learner, learned_arrays(learner))


def as_material(learned: Learned, source, settings: BakeSettings) -> Material:
    prefix = DETAIL if settings.texture else SMOOTH
    arrays = {prefix + name: array for name, array in learned.arrays.items()}
    return Material(blank_header(source, settings), arrays)
