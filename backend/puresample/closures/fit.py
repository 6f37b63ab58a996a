"""This module fits Blender's closures to a baked material."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import PureSampleError
from ..material import Material
from ..material.fit import Fit, LevelFit
from ..models import MODELS
from ..optimisation.cpu import tuned_for_small_batches
from ..runtime.devices import lend_a_core
from .anchors import find_anchors
from .balance import SIZE, DyedAlbedos, Inputs, balancing_gains
from .comparison import Comparison
from .descent import MEAN_TEXELS, Examples, Schedule, TrainingSet, WholeTile, descend, error
from .formulas import DISTRIBUTIONS
from .layout import Layout
from .maps import FAITHFUL_ERROR
from .model import ClosureModel, DetailModel, SmoothModel, first_terms
from .parallax import tabulate_parallax
from .samples import BAKED, GREY, MaterialSampler, Samples, random_views, spread_places, stop_of
from .stored import EDITION, PREFIX, SIDES, albedo_name, without_fit
from .views import VIEW_SIZE, by_view, interpolate, view_features, view_grid

_SMOOTH = Schedule(
    steps=360,
    effort_exponent=0.75,
    batch=128,
    learning_rate=1.4e-2,
    quadrature=16,
    errors={
        Comparison.distance: 1,
        Comparison.divergence: 0.5,
        Comparison.contrast: 0.7,
        Comparison.albedo_error: 0.5,
        Comparison.hue_error: 2,
        Comparison.backlit_distance: 0.3,
    },
    costs={Comparison.lobe_count: 0.008, Comparison.dye_variety: 0.6},
)
_DETAIL = Schedule(
    steps=600,
    effort_exponent=0.5,
    batch=256,
    learning_rate=1.5e-2,
    quadrature=12,
    errors={
        Comparison.distance: 1,
        Comparison.divergence: 1,
        Comparison.contrast: 0.2,
        Comparison.albedo_error: 0.5,
        Comparison.hue_error: 0.5,
    },
    costs={Comparison.closure_count: 0.12},
)
_LOBES, _SHEER_LOBES = (12, 0), (7, 5)
"""The smooth level has this many glossy and refracted lobes, if it is opaque or sheer."""
_LOBE_BUDGETS, _SURPLUS_COST = (5, 3, 2), 0.2
"""So many lobes from one view render in 3 times a Principled BSDF's time.

The budgets are for a material with none, one or both of a texture and transmission.
"""
_TEXEL_LOBES = 3
_TEXEL_LOBE_BUDGETS, _TEXEL_SURPLUS_COST = (2, 1), 0.25
"""The detail level may use this many lobes without a penalty, if it is opaque or sheer."""
_GROUPS_A_SAMPLE = 160
_HELD_OUT = 384
_EFFORT_A_SLIDER = 0.15
_VIEWS_AT_A_STOP = 40
"""With sliders there is a table of the albedo for each stop, which has this many views a side."""
_BALANCED_COLOURWAYS = 48
_MEASURED_COSINE = math.cos(math.radians(75))
_HIGHEST_ALBEDO = 0.99
"""This limit leaves room for the error of quadrature and interpolation."""


def fit_closures(material: Material, effort: float = 1.0) -> Material:
    """Return a copy of `material` with a new fit. Mitsuba's variant must be set."""
    return fit_closures_beside(material, effort, lambda: material)


def fit_closures_beside(
    material: Material, effort: float, work: Callable[[], Material]
) -> Material:
    """Fit `material` on another thread while `work` runs, and add the fit to what `work` returns.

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


class _Fitter:
    """A fitter draws all its samples when it is made, and then fits each side of each level."""

    def __init__(self, material: Material, effort: float) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.stop = Event()
        self._material, self._effort = material, effort
        self._rng = np.random.default_rng(abs(material.header.settings.seed))
        self._sides = range(1 + material.sheer)
        self._terms = first_terms(len(material.header.dyes))
        self._group_size = MODELS[material.header.model].fitting_samples
        self._groups = round(np.clip(effort, 0.1, 2) * _GROUPS_A_SAMPLE * self._group_size)
        self._sampler = MaterialSampler(material.from_afar(), self._rng)
        self._stops = self._sampler.stops
        self._albedos = [self._tabulate_albedo(side) for side in self._sides]
        self._layout = partial(Layout, terms=len(self._terms), sliders=len(self._stops.sliders))
        self._dyed = [self._tabulate_dyed(side) for side in self._sides]
        self._training_sets: dict[str, list[TrainingSet]] = {}
        if material.smooth:
            self._training_sets["smooth"] = [
                self._draw(self._sampler, side, 1, partial(self._view_inputs, side))
                for side in self._sides
            ]
        if level := material.detail:
            self._latents = np.split(level.latents(), level.sides)
            self._parallax = tabulate_parallax(level)
            sampler = MaterialSampler(material, self._rng) if material.smooth else self._sampler
            self._training_sets["detail"] = [
                self._draw(sampler, side, 3, partial(self._texel_inputs, side))
                for side in self._sides
            ]

    def fit(self) -> Fit:
        # The tensors are too small to gain from a GPU, or from more threads.
        with tuned_for_small_batches(0), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**31)))
            smooth = self._fit_smooth() if self._material.smooth else None
            close = self._fit_detail() if self._material.detail else None
        whole = smooth or close
        assert whole
        faithful = max(whole.error, (close or whole).error) <= FAITHFUL_ERROR
        return Fit(
            distribution=whole.distribution,
            error=whole.error,
            faithful=faithful,
            edition=EDITION,
            refracted=_SHEER_LOBES[1] * self._material.sheer,
            close=close,
        )

    def _fit_smooth(self) -> LevelFit:
        glossy, refracted = _SHEER_LOBES if self._material.sheer else _LOBES
        layout = self._layout(glossy=glossy, refracted=refracted)

        def start(samples: Samples) -> ClosureModel:
            found = [find_anchors(samples, glossy)]
            if refracted:
                found.append(find_anchors(samples, refracted, refracted=True))
            anchors, alpha = (torch.cat(parts) for parts in zip(*found, strict=True))
            return SmoothModel(layout, anchors, alpha, self._terms, samples)

        budget = _LOBE_BUDGETS[self._material.textured + self._material.sheer]
        surplus = partial(Comparison.surplus, budget=budget)
        fit, models = self._fit_level("smooth", _SMOOTH.with_cost(surplus, _SURPLUS_COST), start)
        for side, model in enumerate(models):
            # The closures are built from the table of the albedo, so they need no other gain.
            gains = self._balance(side, model, self._view_inputs, 1)
            del gains["gain"]
            for stop, table in enumerate(self._albedos[side]):
                gains[albedo_name(stop)] = table.astype(np.float16)
            self._store("smooth", side, gains)
        return fit

    def _fit_detail(self) -> LevelFit:
        refracted = int(self._material.sheer)
        layout = self._layout(glossy=_TEXEL_LOBES, refracted=refracted)

        def start(samples: Samples) -> ClosureModel:
            anchors = _texel_anchors(samples, layout)
            return DetailModel(layout, anchors, self._latents[0], self._terms, samples)

        budget = _TEXEL_LOBE_BUDGETS[self._material.sheer]
        surplus = partial(Comparison.texel_surplus, budget=budget)
        schedule = _DETAIL.with_cost(surplus, _TEXEL_SURPLUS_COST)
        fit, models = self._fit_level("detail", schedule, start)
        places = round(512 * np.clip(self._effort, 0.25, 2))
        for side, model in enumerate(models):
            self._store("detail", side, self._balance(side, model, self._texel_inputs, places))
        return fit

    def _balance(
        self, side: int, model: ClosureModel, inputs: Callable[..., list[Tensor]], places: int
    ) -> dict[str, np.ndarray]:
        """Find the gains at the sliders' own stop. They are near 1, and serve for all stops."""
        albedo, dyed = self._albedos[side][self._stops.own], self._dyed[side]
        own = partial(inputs, side, stops=self._stops.own)
        return balancing_gains(model.eval(), own, albedo, dyed, places, self._rng)

    def _fit_level(
        self, name: str, schedule: Schedule, start: Callable[[Samples], ClosureModel]
    ) -> tuple[LevelFit, list[ClosureModel]]:
        effort = max(self._effort, self._effort**schedule.effort_exponent)
        effort *= 1 + _EFFORT_A_SLIDER * len(self._stops.sliders)
        schedule = replace(schedule, steps=math.ceil(schedule.steps * effort))
        # A lobe is the mean of narrow glints only if it is Gaussian.
        sparkles = name == "smooth" and self._material.header.sparkle.amount
        distributions: Any = ["BECKMANN"] if sparkles else DISTRIBUTIONS
        models, errors = [], []
        for side, training_set in enumerate(self._training_sets[name]):
            first = start(training_set.examples.samples)
            model = descend(first, distributions, schedule, training_set, self._rng, self.stop)
            distributions, self._terms = [model.distribution], model.terms.detach()
            self._store(name, side, model.arrays())
            models.append(model)
            errors.append(error(model, training_set.held_out))
        if len(self._terms):
            self.arrays[f"{PREFIX}dyes"] = self._terms.numpy()
        return LevelFit(distribution=distributions[0], error=round(max(errors), 4)), models

    def _draw(
        self, sampler: MaterialSampler, side: int, splits: int, inputs: Inputs
    ) -> TrainingSet:
        """Draw `splits` times as many groups as the smooth level has, each so much smaller."""
        rng, held = self._rng, _HELD_OUT * splits
        groups = splits * self._groups + held
        wi, uv = random_views(groups, rng), rng.random((groups, 2))
        looks = sampler.random_looks(groups, rng)
        looks[:held] = sampler.look(BAKED)
        samples = sampler.draw(side, wi, uv, looks, max(self._group_size // splits, 8))
        examples = Examples(samples=samples.map(_tensor), inputs=inputs(wi, uv, stop_of(looks)))
        held_out = examples[:held]
        return TrainingSet(
            examples=examples[held:],
            held_out=held_out[held_out.samples.wi[:, 2] > _MEASURED_COSINE],
            whole=None if sampler is self._sampler else self._draw_whole_tile(side, inputs),
        )

    def _draw_whole_tile(self, side: int, inputs: Inputs) -> WholeTile:
        rng, groups = self._rng, self._groups // 3
        wi, looks = random_views(groups, rng), self._sampler.random_looks(groups, rng)
        samples = self._sampler.draw(side, wi, np.zeros((groups, 2)), looks, 32)
        places = spread_places(2 * groups, MEAN_TEXELS // 2, rng)
        views, stops = (np.repeat(each, MEAN_TEXELS, 0) for each in (wi, stop_of(looks)))
        return WholeTile(samples=samples.map(_tensor), inputs=inputs(views, places, stops))

    def _tabulate_albedo(self, side: int) -> np.ndarray:
        """Return the tile's mean albedo from each view, as `[stop, row, column, kind, 3]`."""
        size, places = (VIEW_SIZE, 1) if self._material.smooth else (VIEW_SIZE // 4, 256)
        stops = len(self._stops)
        size = size if stops == 1 else _VIEWS_AT_A_STOP
        wi = np.tile(np.repeat(view_grid(size), places, 0), (stops, 1))
        looks = self._sampler.look(GREY, np.arange(stops).repeat(len(wi) // stops))
        albedos = self._sampler.albedos(side, wi, self._rng.random((len(wi), 2)), looks)
        table = albedos.reshape(stops * size**2, places, -1, 3).mean(1).clip(0, 1)
        table[:, 0] = np.minimum(table[:, 0], _HIGHEST_ALBEDO * (1 - table[:, 1:].sum(1)))
        return np.asarray(table.reshape(stops, size, size, -1, 3))

    def _tabulate_dyed(self, side: int) -> DyedAlbedos | None:
        if not len(self._terms):
            return None
        wi = np.tile(view_grid(SIZE), (_BALANCED_COLOURWAYS, 1))
        looks = self._sampler.look(np.arange(_BALANCED_COLOURWAYS).repeat(SIZE**2))
        albedos = self._sampler.albedos(side, wi, np.zeros((len(wi), 2)), looks)[:, 0]
        albedos = albedos.clip(0, _HIGHEST_ALBEDO).reshape(_BALANCED_COLOURWAYS, -1, 3)
        return DyedAlbedos(features=self._sampler.features[:_BALANCED_COLOURWAYS], albedos=albedos)

    def _view_inputs(self, side: int, wi: np.ndarray, uv: np.ndarray, stops: Any) -> list[Tensor]:
        albedos = by_view(np.moveaxis(self._albedos[side], 0, 2), wi)[np.arange(len(wi)), stops]
        return [_tensor(view_features(wi, self._stops.positions[stops])), _tensor(albedos)]

    def _texel_inputs(self, side: int, wi: np.ndarray, uv: np.ndarray, stops: Any) -> list[Tensor]:
        """Look texels up as the nodes do, so that the fit learns whatever they will see there."""
        missed = np.zeros(len(wi))
        if self._parallax:
            uv, missed = self._parallax.look(side, uv, wi, self._rng.random(uv.shape))
        latents = interpolate(self._latents[side], uv, "wrap")
        features = view_features(wi, self._stops.positions[stops])
        return [_tensor(features), _tensor(latents), _tensor(missed)]

    def _store(self, level: str, side: int, arrays: dict[str, np.ndarray]) -> None:
        self.arrays |= {f"{PREFIX}{level}.{SIDES[side]}.{name}": a for name, a in arrays.items()}


def _texel_anchors(samples: Samples, layout: Layout) -> Tensor:
    """Return anchors on the texel's own normal. All but the first follow the view if light does.

    A groove needs two such lobes, since light can meet its walls in either order.
    """
    anchors, found = torch.zeros(layout.lobes, 2, 3), find_anchors(samples, 8)[0]
    following = found[found[..., :2].norm(dim=(1, 2)) > 0.5][: layout.glossy - 1]
    anchors[layout.glossy - len(following) : layout.glossy] = following
    # Light that passes goes on nearly straight, through a normal that faces the viewer.
    anchors[layout.glossy :, :, :2] = 0.9 * torch.eye(2)
    return anchors


def _tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(array, np.float32))
