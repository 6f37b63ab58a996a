"""Fitting Blender's closures to a baked material."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import PureSampleError
from ..material import Material
from ..material.fit import Fit, LevelFit
from ..optimisation.cpu import tuned_for_small_batches
from ..runtime.devices import lend_a_core
from .anchors import find_anchors
from .balance import SIZE, DyedAlbedos, Inputs, balancing_gains
from .comparison import Comparison
from .descent import MEAN_TEXELS, Examples, Schedule, WholeTile, descend, error
from .formulas import DISTRIBUTIONS
from .layout import Layout
from .maps import FAITHFUL_ERROR
from .model import ClosureModel, DetailModel, SmoothModel, first_terms
from .parallax import tabulate_parallax
from .samples import BAKED, GREY, Probe, Samples, random_views, spread_places
from .stored import EDITION, PREFIX, SIDES, without_fit
from .views import VIEW_SIZE, by_view, interpolate, view_features, view_grid

_SMOOTH = Schedule(
    steps=360,
    hurry=0.75,
    batch=128,
    learning_rate=1.4e-2,
    quadrature=16,
    errors={
        Comparison.distance: 1,
        Comparison.divergence: 0.5,
        Comparison.contrast: 0.7,
        Comparison.albedo_gap: 0.5,
        Comparison.off_colour: 2,
        Comparison.backlit_distance: 0.3,
    },
    costs={Comparison.clutter: 0.015, Comparison.dye_variety: 0.6},
)
_DETAIL = Schedule(
    steps=600,
    hurry=0.5,
    batch=256,
    learning_rate=1.5e-2,
    quadrature=12,
    errors={
        Comparison.distance: 0.3,
        Comparison.divergence: 1,
        Comparison.contrast: 0.2,
        Comparison.albedo_gap: 0.5,
        Comparison.off_colour: 0.5,
    },
    costs={Comparison.closure_count: 0.17},
)
_LOBES, _SHEER_LOBES = (12, 0), (7, 5)
"""Glossy and refracted ones."""
_AFFORDABLE_LOBES, _SURPLUS_COST = (5, 3, 2), 0.2
"""From one view, in 3 times a Principled BSDF's time. A texture and a second side cost some."""
_TEXEL_LOBES = 3
_AFFORDABLE_TEXEL_LOBES, _TEXEL_SURPLUS_COST = (2, 1), 0.25
"""Likewise close up, for an opaque material and for a sheer one."""
_GROUP_SIZE = 48
_GROUP_SIZES = {"flow": 8, "meanflow": 24}
"""Samples of these models are dear, so they get fewer and smaller groups."""
_GROUPS_A_SAMPLE = 160
_HELD_OUT = 384
_BALANCED_COLOURWAYS = 48
_MEASURED_COSINE = math.cos(math.radians(75))
_HIGHEST_ALBEDO = 0.99
"""Leaves room for the error of quadrature and interpolation."""


def fit_closures(material: Material, effort: float = 1.0) -> Material:
    """A copy of `material` with a new fit. Mitsuba's variant must be set."""
    return fit_closures_beside(material, effort, lambda: material)


def fit_closures_beside(
    material: Material, effort: float, work: Callable[[], Material]
) -> Material:
    """What `work` returns, with a fit to `material`.

    Once its samples are drawn the fit needs only torch, so it leaves Mitsuba to `work`.
    """
    if not 0 < effort <= 1000:
        raise PureSampleError("The effort must be above 0, and at most 1000.")
    fitter = _Fitter(without_fit(material), effort)
    with ThreadPoolExecutor(1) as pool:
        fitting = pool.submit(fitter.fit)
        # The fit has one thread and is the longer job.
        lend_a_core(fitting)
        try:
            done, fit = without_fit(work()), fitting.result()
        finally:
            fitter.stop.set()
    return Material(replace(done.header, closures=fit), done.arrays | fitter.arrays)


class _Lessons(NamedTuple):
    """Of one side of one level."""

    examples: Examples
    held_out: Examples
    whole: WholeTile | None


class _Fitter:
    """Fits each side of each level in turn, and gathers what is to be stored."""

    def __init__(self, material: Material, effort: float) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.stop = Event()
        self._material, self._effort = material, effort
        self._rng = np.random.default_rng(abs(material.header.settings.seed))
        self._sides = range(1 + material.sheer)
        self._terms = first_terms(len(material.header.dyes))
        self._group_size = _GROUP_SIZES.get(material.header.model, _GROUP_SIZE)
        self._groups = round(np.clip(effort, 0.1, 2) * _GROUPS_A_SAMPLE * self._group_size)
        self._probe = Probe(material.from_afar(), self._rng)
        self._albedos = [self._tabulate_albedo(side) for side in self._sides]
        self._dyed = [self._tabulate_dyed(side) for side in self._sides]
        self._lessons: dict[str, list[_Lessons]] = {}
        if material.smooth:
            self._lessons["smooth"] = self._draw_level(self._probe, 1, self._view_inputs)
        if level := material.detail:
            self._latents = np.split(level.latents(), level.sides)
            self._parallax = tabulate_parallax(level)
            probe = Probe(material, self._rng) if material.smooth else self._probe
            self._lessons["detail"] = self._draw_level(probe, 3, self._texel_inputs)

    def fit(self) -> Fit:
        # The tensors are too small to gain from a GPU, or from more threads.
        with tuned_for_small_batches(0), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**31)))
            smooth = self._fit_smooth() if self._material.smooth else None
            close = self._fit_detail() if self._material.detail else None
        whole = smooth or close
        assert whole
        faithful = max(whole.error, (close or whole).error) <= FAITHFUL_ERROR
        refracted = _SHEER_LOBES[1] * self._material.sheer
        return Fit(whole.distribution, whole.error, faithful, EDITION, refracted, close)

    def _fit_smooth(self) -> LevelFit:
        glossy, refracted = _SHEER_LOBES if self._material.sheer else _LOBES
        layout = Layout(glossy, refracted, len(self._terms))

        def start(samples: Samples) -> ClosureModel:
            found = [find_anchors(samples, glossy)]
            if refracted:
                found.append(find_anchors(samples, refracted, refracted=True))
            anchors, alpha = (torch.cat(parts) for parts in zip(*found, strict=True))
            return SmoothModel(layout, anchors, alpha, self._terms, samples)

        affordable = _AFFORDABLE_LOBES[self._material.textured + self._material.sheer]
        surplus = partial(Comparison.surplus, affordable=affordable)
        fit, models = self._fit_level("smooth", _SMOOTH.with_cost(surplus, _SURPLUS_COST), start)
        for side, model in enumerate(models):
            # The closures are built from the table of the albedo, so they need no other gain.
            gains = self._balance(side, model, self._view_inputs, 1)
            del gains["gain"]
            self._store("smooth", side, gains | {"albedo": self._albedos[side].astype(np.float16)})
        return fit

    def _fit_detail(self) -> LevelFit:
        layout = Layout(_TEXEL_LOBES, int(self._material.sheer), len(self._terms))

        def start(samples: Samples) -> ClosureModel:
            anchors = _texel_anchors(samples, layout)
            return DetailModel(layout, anchors, self._latents[0], self._terms, samples)

        affordable = _AFFORDABLE_TEXEL_LOBES[self._material.sheer]
        surplus = partial(Comparison.texel_surplus, affordable=affordable)
        schedule = _DETAIL.with_cost(surplus, _TEXEL_SURPLUS_COST)
        fit, models = self._fit_level("detail", schedule, start)
        places = round(512 * np.clip(self._effort, 0.25, 2))
        for side, model in enumerate(models):
            self._store("detail", side, self._balance(side, model, self._texel_inputs, places))
        return fit

    def _balance(
        self, side: int, model: ClosureModel, inputs: Callable[..., list[Tensor]], places: int
    ) -> dict[str, np.ndarray]:
        wanted = self._albedos[side], self._dyed[side]
        return balancing_gains(model.eval(), partial(inputs, side), *wanted, places, self._rng)

    def _fit_level(
        self, name: str, schedule: Schedule, start: Callable[[Samples], ClosureModel]
    ) -> tuple[LevelFit, list[ClosureModel]]:
        effort = max(self._effort, self._effort**schedule.hurry)
        schedule = replace(schedule, steps=math.ceil(schedule.steps * effort))
        distributions: Any = DISTRIBUTIONS
        models, errors = [], []
        for side, lessons in enumerate(self._lessons[name]):
            first = start(lessons.examples.samples)
            model = descend(first, distributions, schedule, *lessons, self._rng, self.stop)
            distributions, self._terms = [model.distribution], model.terms.detach()
            self._store(name, side, model.arrays())
            models.append(model)
            errors.append(error(model, lessons.held_out))
        if len(self._terms):
            self.arrays[f"{PREFIX}dyes"] = self._terms.numpy()
        return LevelFit(distributions[0], round(max(errors), 4)), models

    def _draw_level(
        self, probe: Probe, splits: int, inputs: Callable[..., list[Tensor]]
    ) -> list[_Lessons]:
        """The level gets `splits` times as many groups as the smooth one, each so much smaller."""
        return [
            _Lessons(
                *self._draw(probe, side, splits, partial(inputs, side)),
                None
                if probe is self._probe
                else self._draw_whole_tile(side, partial(inputs, side)),
            )
            for side in self._sides
        ]

    def _draw(
        self, probe: Probe, side: int, splits: int, inputs: Inputs
    ) -> tuple[Examples, Examples]:
        """Examples to learn from, in random colourways, and others in the baked one."""
        rng, held = self._rng, _HELD_OUT * splits
        groups = splits * self._groups + held
        wi, uv = random_views(groups, rng), rng.random((groups, 2))
        colourways = probe.random_colourways(groups, rng)
        colourways[:held] = BAKED
        samples = probe.draw(side, wi, uv, colourways, max(self._group_size // splits, 8))
        examples = Examples(Samples(*_tensors(*samples.arrays())), inputs(wi, uv))
        held_out = examples[:held]
        return examples[held:], held_out[held_out.samples.wi[:, 2] > _MEASURED_COSINE]

    def _draw_whole_tile(self, side: int, inputs: Inputs) -> WholeTile:
        rng, groups = self._rng, self._groups // 3
        wi, colourways = random_views(groups, rng), self._probe.random_colourways(groups, rng)
        samples = self._probe.draw(side, wi, np.zeros((groups, 2)), colourways, 16)
        places = spread_places(2 * groups, MEAN_TEXELS // 2, rng)
        return WholeTile(
            Samples(*_tensors(*samples.arrays())), inputs(np.repeat(wi, MEAN_TEXELS, 0), places)
        )

    def _tabulate_albedo(self, side: int) -> np.ndarray:
        """`[row, column, kind, 3]`, over the whole tile."""
        size, places = (VIEW_SIZE, 1) if self._material.smooth else (VIEW_SIZE // 4, 256)
        wi = np.repeat(view_grid(size), places, 0)
        albedos = self._probe.albedos(
            side, wi, self._rng.random((len(wi), 2)), np.full(len(wi), GREY)
        )
        table = albedos.reshape(size, size, places, -1, 3).mean(2).clip(0, 1)
        table[:, :, 0] = np.minimum(table[:, :, 0], _HIGHEST_ALBEDO * (1 - table[:, :, 1:].sum(2)))
        return np.asarray(table)

    def _tabulate_dyed(self, side: int) -> DyedAlbedos | None:
        if not len(self._terms):
            return None
        wi = np.tile(view_grid(SIZE), (_BALANCED_COLOURWAYS, 1))
        colourways = np.arange(_BALANCED_COLOURWAYS).repeat(SIZE**2)
        albedos = self._probe.albedos(side, wi, np.zeros((len(wi), 2)), colourways)[:, 0]
        albedos = albedos.clip(0, _HIGHEST_ALBEDO).reshape(_BALANCED_COLOURWAYS, -1, 3)
        return DyedAlbedos(self._probe.features[:_BALANCED_COLOURWAYS], albedos)

    def _view_inputs(self, side: int, wi: np.ndarray, uv: np.ndarray) -> list[Tensor]:
        return _tensors(view_features(wi), by_view(self._albedos[side], wi))

    def _texel_inputs(self, side: int, wi: np.ndarray, uv: np.ndarray) -> list[Tensor]:
        """The fit looks texels up as the nodes do, so it learns whatever they will see there."""
        missed = np.zeros(len(wi))
        if self._parallax:
            uv, missed = self._parallax.look(side, uv, wi, self._rng.random(uv.shape))
        return _tensors(view_features(wi), interpolate(self._latents[side], uv, "wrap"), missed)

    def _store(self, level: str, side: int, arrays: dict[str, np.ndarray]) -> None:
        self.arrays |= {f"{PREFIX}{level}.{SIDES[side]}.{name}": a for name, a in arrays.items()}


def _texel_anchors(samples: Samples, layout: Layout) -> Tensor:
    """Lobes start on the texel's own normal, but for one that follows the view if light does."""
    anchors = torch.zeros(layout.lobes, 2, 3)
    for candidate in find_anchors(samples, 6)[0]:
        if candidate[:, :2].norm() > 0.5:
            anchors[layout.glossy - 1, :, :2] = candidate[:, :2]
            break
    # Light that passes goes on nearly straight, through a normal that faces the viewer.
    anchors[layout.glossy :, :, :2] = 0.9 * torch.eye(2)
    return anchors


def _tensors(*arrays: np.ndarray) -> list[Tensor]:
    return [torch.from_numpy(np.ascontiguousarray(array, np.float32)) for array in arrays]
