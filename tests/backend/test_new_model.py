"""A model that this one file defines and registers can be baked, stored, rendered and exported."""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import pytest
import torch

import puresample
from puresample.material.pinned import HARMONICS
from puresample.material.schema import LAYOUTS
from puresample.models import MODELS, Model, register
from puresample.models.drjit_network import Network
from puresample.models.drjit_parts import Renderable
from puresample.models.encoding import harmonics
from puresample.models.plan import Plan, Plans, Schedule, Shape
from puresample.models.torch_parts import Mlp, TrainableDensity, encode


class Trainable(TrainableDensity):
    """One round Gaussian, whose centre and logarithmic width a network gives."""

    def __init__(self, plan, task):
        super().__init__(plan)
        self.network = Mlp(HARMONICS + task.context, plan.shape, 3)

    def loss(self, batch, random):
        outputs = self.network(torch.cat([encode(batch.wi), batch.context], -1))[..., None]
        offsets = (batch.points - outputs[:, :2]) * (-outputs[:, 2:]).exp()
        surprise = 0.5 * offsets.square().sum(1) + 2 * outputs[:, 2]
        return (batch.weights.mean((1, 2)) * surprise).mean()

    def arrays(self):
        return self.network.arrays("density")


class Blob:
    def __init__(self, x, y, log_width):
        self._centre, self._width = mi.Vector2f(x, y), dr.exp(log_width)

    def density(self, point, active):
        offset = (mi.Vector2f(*point) - self._centre) / self._width
        return mi.Color3f(dr.exp(-0.5 * dr.squared_norm(offset)) / (math.tau * self._width**2))

    def sample(self, colour, u, noise, active):
        return list(self._centre + self._width * mi.Vector2f(*noise))


class Rendered(Renderable):
    def __init__(self, level, colours):
        self._network = Network(level.arrays, "density")

    def lobe(self, arrival, spot, through):
        return Blob(*self._network(harmonics(arrival.wi) + spot.state))


PLAN = Plan(schedule=Schedule(steps=2000), groups=64, group_size=16, shape=Shape(8, 2))
BLOB = Model(
    name="blob",
    label="Blob",
    description="One Gaussian",
    plans={"draft": Plans.of(PLAN, PLAN)},
    trainable=f"{__name__}:Trainable",
    renderable=f"{__name__}:Rendered",
    networks=lambda level: {"density": (HARMONICS, 3)},
    has_exact_samples=True,
)


@pytest.fixture
def registered():
    register(BLOB)
    yield
    del MODELS["blob"], LAYOUTS["blob"]


def test_it_bakes_renders_and_exports(registered, tmp_path):
    paint = {"source": "bsdf", "bsdf": {"type": "diffuse", "reflectance": [0.8, 0.2, 0.1]}}
    puresample.bake(paint, model="blob", quality="draft", _effort=0.05).save(
        tmp_path / "a.puresample"
    )
    material = puresample.load(tmp_path / "a.puresample")
    assert material.error.lobe < 0.03 + material.error.noise_floor

    view = mi.ScalarTransform4f().look_at([0, 0, 1], [0, 0, 0], [0, 1, 0])
    scene = {
        "type": "scene",
        "integrator": {"type": "path"},
        "sensor": {
            "type": "perspective",
            "to_world": view,
            "film": {"type": "hdrfilm", "width": 16, "height": 16},
        },
        "sky": {"type": "constant"},
        "plane": {"type": "rectangle", "bsdf": material.bsdf()},
    }
    picture = mi.render(mi.load_dict(scene), spp=32).numpy()
    np.testing.assert_allclose(picture.mean((0, 1)), [0.8, 0.2, 0.1], atol=0.02)

    material.export(tmp_path / "a.glb")
    assert (tmp_path / "a.glb").read_bytes().startswith(b"glTF")
