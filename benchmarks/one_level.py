"""One level, trained in this process by any plan, and neither measured nor fitted."""

from puresample.baking import blank_header
from puresample.material import Material
from puresample.material.contents import DETAIL, SMOOTH
from puresample.optimisation.cpu import tuned_for_small_batches
from puresample.runtime.devices import select_torch_device
from puresample.training.learner import Learner
from puresample.training.loop import train
from puresample.training.settings import BakeSettings


def learn(source, density, plan, texture: int = 0) -> Learner:
    with tuned_for_small_batches(plan.groups * plan.group_size):
        learner = Learner(source, density, plan, texture, 0, select_torch_device())
        train(learner)
    return learner


def as_material(learner: Learner, source, settings: BakeSettings) -> Material:
    prefix = DETAIL if settings.texture else SMOOTH
    arrays = {prefix + name: array for name, array in learner.arrays().items()}
    return Material(blank_header(source, settings), arrays)
