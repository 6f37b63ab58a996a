"""A first guess at the albedo, as a function of the dyes alone.

It is a sum of terms, for light that meets no dye, each dye once, the dyes twice, and the dyes
often. Training starts from it, and divides by it so that dark colours learn as fast as bright ones.
"""

import torch
from torch import Tensor

from ..material.dyes import DYE_FLOOR, albedo_terms, feature_count, white_features
from ..optimisation.amounts import fit_amounts

_DARKEST = 1e-3
"""No colourway counts as darker than this share of the brightness with white dyes."""
_RELATIVE = 0.75
"""With 1, a dark colourway's relative error would count as much as a bright one's."""


class Brightness:
    """It is fitted to groups' `albedos`, [group, event, 3], and their dyes' `features`."""

    def __init__(self, albedos: Tensor, features: Tensor, dyes: int) -> None:
        self.white = features.new_tensor(white_features(dyes, DYE_FLOOR))
        self.slopes = _term_slopes(dyes).to(features.device)
        """[feature, term]: each term is the exponential of these times the features."""
        terms = self._terms(features)[:, None]
        self.amounts = albedos.mean(0)[..., None] / (terms.mean(0) * terms.shape[-1])
        """[event, 3, term]: what each term adds to the albedo if all dyes are white."""
        if dyes:
            darkest = _DARKEST * self.amounts.sum(-1, keepdim=True) + 1e-9
            self.amounts = fit_amounts(terms, albedos, self.amounts, darkest)

    def albedos(self, features: Tensor) -> Tensor:
        """Give the guess, [group, event, 3], for features of the shape [group, 3, feature]."""
        return (self._terms(features)[:, None] * self.amounts).sum(-1)

    def in_mid_grey(self) -> Tensor:
        """Give the guess, [event, 3], for dyes that are all mid grey."""
        return self.albedos(self.white.new_zeros(1, 3, len(self.white)))[0]

    def scale(self, features: Tensor) -> Tensor:
        """Give what to divide errors by, [group, 3]: nearly the light that is scattered."""
        white = self.amounts[:2].sum((0, 2)) + 1e-6
        share = self.albedos(features)[:, :2].sum(1) / white + _DARKEST
        return white * share**_RELATIVE

    def _terms(self, features: Tensor) -> Tensor:
        return ((features - self.white) @ self.slopes).exp()


def _term_slopes(dyes: int) -> Tensor:
    slopes = torch.zeros(feature_count(dyes), albedo_terms(dyes))
    if dyes:
        slopes[:dyes, 1:-2] = torch.eye(dyes)
        # Light that bounces often meets the means of pairs of dyes, or the only dye that there is.
        mixed = slopes[2 * dyes :] if dyes > 1 else slopes[:1]
        mixed[:, -2:] = torch.tensor([2.0, 6.0]) / len(mixed)
    return slopes
