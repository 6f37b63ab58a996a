"""This module scales fitted closures so that, from each view, they have the material's albedo."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..optimisation.amounts import fit_amounts
from .formulas import sheen_albedo, spiral
from .model import ClosureModel, Evaluated
from .samples import spread_places
from .views import by_view, view_grid

SIZE = 24
"""A table of gains has this many views along each side."""
_VIEWS_AT_ONCE = 16
_HIGHEST_GAIN = 4
_DARKEST = 3e-4

Inputs = Callable[..., list[Tensor]]
"""Such a function turns views and the UVs at which they enter into a model's inputs."""


class DyedAlbedos(NamedTuple):
    """These are a material's albedos in many colourways."""

    features: np.ndarray
    """The features of each colourway's dyes are `[colourway, 3, feature]`."""
    albedos: np.ndarray
    """The albedos are `[colourway, view, 3]`, for the views of a table of gains."""


@torch.no_grad()
def balancing_gains(
    model: ClosureModel,
    inputs: Inputs,
    albedo: np.ndarray,
    dyed: DyedAlbedos | None,
    places: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Return the tables `gain` and, with dyes, `term_gain`.

    `gain` has the shape of `albedo`, and gives the closures that albedo when all dyes are mid grey.
    `term_gain` has a factor for each of the dyes' terms, which keeps the albedo right from black to
    white.
    """
    layout, gains, by_term = model.layout, [], []
    for views, fitted in _evaluate_all_views(model, inputs, places, rng):
        energies = fitted.colours[..., : layout.scattering] * fitted.albedos[:, None]
        scattered, transparent, gaps = (
            np.asarray(each).reshape(len(views), places, -1)
            for each in (energies.sum(-1), fitted.colours[..., -1], fitted.open)
        )
        wanted, factors = by_view(albedo, views), []
        if layout.sheer:
            factor, gaps = _direct_gain(transparent, gaps, wanted[:, 1:])
            factors.append(factor)
        gain = _ratio(wanted[:, :1], ((1 - gaps) * scattered).mean(1, keepdims=True))
        gains.append(np.concatenate([gain, *factors], 1))
        if dyed:
            weights = fitted.weights[..., : layout.scattering]
            parts = (energies / (model.terms[:, :3].exp().T @ weights)) @ weights.mT
            by_place = parts.numpy().reshape(len(views), places, 3, -1)
            by_term.append(((gain * (1 - gaps))[..., None] * by_place).mean(1))
    tables = {"gain": np.concatenate(gains).reshape(SIZE, SIZE, -1, 3)}
    if dyed:
        tables["term_gain"] = _term_gains(model, np.concatenate(by_term), dyed)
    return {name: table.astype(np.float16) for name, table in tables.items()}


def _evaluate_all_views(
    model: ClosureModel, inputs: Inputs, places: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Evaluated]]:
    """Yield the table's views in chunks, with the closures at `places` positions for each."""
    for views in np.split(view_grid(SIZE), SIZE**2 // _VIEWS_AT_ONCE):
        wi = np.repeat(views, places, 0)
        uv = spread_places(len(views), places, rng)
        view, sheen, points = map(torch.from_numpy, (wi, sheen_albedo(wi), spiral(16)))
        yield views, model.evaluate(view, sheen, inputs(wi, uv), points)


def _term_gains(model: ClosureModel, by_term: np.ndarray, dyed: DyedAlbedos) -> np.ndarray:
    """Fit a factor for each view and term, so that the albedo is right in every colourway.

    `by_term`, `[view, 3, term]`, is what each term's colour is multiplied by in the albedo.
    """
    colours = model.term_colours(torch.from_numpy(dyed.features))
    # Each channel of each colourway is one sample.
    terms = (colours[:, :, None] * torch.from_numpy(by_term).transpose(0, 1)).flatten(0, 1)
    wanted = torch.from_numpy(dyed.albedos).mT.flatten(0, 1)
    gains = fit_amounts(terms, wanted, torch.ones_like(terms[0]), _DARKEST)
    return gains.nan_to_num(1).clamp(1e-3, _HIGHEST_GAIN**2).numpy().reshape(SIZE, SIZE, -1)


def _direct_gain(
    transparent: np.ndarray, gaps: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain on light that passes untouched, and the gaps' openness with that gain.

    No texel can pass more than all the light, so the gain is found by iteration.
    """
    gain = np.ones_like(wanted)
    for _ in range(12):
        opened = np.minimum(gaps * gain.min(-1, keepdims=True), 1)
        mean = (opened + (1 - opened) * np.minimum(transparent * gain, 1)).mean(1, keepdims=True)
        gain = np.minimum(gain * _ratio(wanted, mean), _HIGHEST_GAIN)
    return gain, opened


def _ratio(wanted: np.ndarray, found: np.ndarray) -> np.ndarray:
    return np.asarray(np.nan_to_num(np.minimum(wanted / (found + 1e-6), _HIGHEST_GAIN)))
