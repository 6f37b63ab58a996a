"""Fitting a sum of positive terms by its relative error."""

from torch import Tensor

_ITERATIONS = 100


def fit_amounts(terms: Tensor, target: Tensor, start: Tensor, darkest: Tensor | float) -> Tensor:
    """Find the amounts, [..., term], with which `terms`, [sample, ..., term], sum to `target`.

    An error counts over the sum plus `darkest`. The updates multiply, so no amount turns negative.
    """
    amounts = start
    for _ in range(_ITERATIONS):
        total = (terms * amounts).sum(-1, keepdim=True) + 1e-20
        weighted = terms / (total + darkest) + 1e-20
        amounts = amounts * (weighted * target[..., None] / total).sum(0) / weighted.sum(0)
    return amounts
