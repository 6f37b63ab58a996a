"""One level, trained in this process by any plan, and neither measured nor fitted."""

from typing import NamedTuple

from puresample.baking import blank_header
from puresample.material import Material
from puresample.material.contents import DETAIL, SMOOTH
from puresample.models import MODELS
from puresample.optimisation.cpu import tuned_for_small_batches
from puresample.runtime.devices import select_torch_device
from puresample.sources.cost import walk_cost
from puresample.training.learner import Learner
from puresample.training.loop import train
from puresample.training.settings import BakeSettings
from puresample.training.subject import study


class Learned(NamedTuple):
    learner: Learner
    arrays: dict


def density_class(model: str):
    return MODELS[model].training_half()


def new_learner(source, density, plan, texture=0, seed=0, device="cpu", sheer=False) -> Learner:
    subject = study(
        source,
        texture=texture,
        sheer=sheer,
        walk_cost=walk_cost(source),
        symmetry_walks=plan.symmetry_walks,
        seed=seed,
    )
    return Learner(subject, density, plan, seed, device)


def learned_arrays(learner, on_progress=lambda snapshot: None, checkpoint=None) -> dict:
    for snapshot in train(learner, checkpoint):
        on_progress(snapshot)
    return snapshot.arrays()


def learn(source, density, plan, texture: int = 0) -> Learned:
    with tuned_for_small_batches(plan.groups * plan.group_size):
        learner = new_learner(source, density, plan, texture, 0, select_torch_device())
        return Learned(learner, learned_arrays(learner))


def as_material(learned: Learned, source, settings: BakeSettings) -> Material:
    prefix = DETAIL if settings.texture else SMOOTH
    arrays = {prefix + name: array for name, array in learned.arrays.items()}
    return Material(blank_header(source, settings), arrays)
