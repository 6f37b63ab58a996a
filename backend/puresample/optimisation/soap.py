"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradient statistics.

On networks as small as ours it reaches Adam's error in a fraction of the steps. torch has none.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_GRAMS_A_TURN = 8
_EARLY_PERIODS = ((10, 1), (100, 8))
"""Up to a step, how often the bases turn. The gradients change fastest at the start."""
_MAX_SIDE = 190
"""A longer side of a matrix is left unrotated: its basis would cost more than it gains."""


class Soap:
    """Parameters that are not matrices get plain Adam, and so do all with `rotate` off.

    The bases turn every `period` steps. A short one pays where a gradient is dear.
    Adam's moments of all parameters lie in one array, so that a step has few operations.
    It is no `torch.optim.Optimizer`, since making one imports torch's compiler, for seconds.
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        lr: float,
        betas: tuple[float, float] = (0.95, 0.99),
        rotate: bool = True,
        period: int = 32,
    ) -> None:
        self.parameters, self.lr, self.betas = list(parameters), lr, betas
        self._count, self._period = 0, period
        sizes = [parameter.numel() for parameter in self.parameters]
        self._moments = self.parameters[0].new_zeros(3, sum(sizes))
        self._work, self._mean, self._square = self._moments
        parts = [
            _Part(parameter, moments.view(3, *parameter.shape), rotate)
            for parameter, moments in zip(
                self.parameters, self._moments.split(sizes, 1), strict=True
            )
        ]
        self._rotated = [part for part in parts if part.bases]
        self._plain = [part for part in parts if not part.bases]

    @torch.no_grad()
    def step(self, lr_scale: float = 1.0) -> None:
        """Apply the gradients, and clear them."""
        beta1, beta2 = self.betas
        count = self._count = self._count + 1
        period = next((early for end, early in _EARLY_PERIODS if count < end), self._period)
        gram_period = max(1, period // _GRAMS_A_TURN)
        for part in self._rotated:
            if count % gram_period == 0:
                part.track(beta2**gram_period)
            if count % period == 0:
                part.turn_bases()
            part.rotate_gradient()
        plain = [part.work for part in self._plain]
        if plain:
            torch._foreach_copy_(plain, [part.gradient for part in self._plain])
        self._mean.lerp_(self._work, 1 - beta1)
        self._square.lerp_(self._work.square_(), 1 - beta2)
        torch.sqrt(self._square, out=self._work).add_(1e-9)
        # Just after a basis has turned, `square` may know nothing yet of a direction in `mean`.
        unbiased = (1 - beta2**count) ** 0.5 / (1 - beta1**count)
        torch.div(self._mean, self._work, out=self._work).clamp_(-1 / unbiased, 1 / unbiased)
        rate = -self.lr * lr_scale * unbiased
        for part in self._rotated:
            part.move(rate)
        if plain:
            torch._foreach_add_([part.parameter for part in self._plain], plain, alpha=rate)
        for parameter in self.parameters:
            parameter.grad = None

    def state(self) -> dict[str, Any]:
        matrices = [matrix for part in self._rotated for matrix in part.matrices()]
        return {"count": self._count, "arrays": [self._moments, *matrices]}

    def restore(self, state: dict[str, Any]) -> None:
        self._count = state["count"]
        for own, saved in zip(self.state()["arrays"], state["arrays"], strict=True):
            own.copy_(saved)


def linear_decay(step: int, steps: int) -> float:
    """A scale for the learning rate: a short warm-up, then a straight line to zero."""
    # Without a dozen gradients behind them, full steps shake what was right from the start.
    return min((step + 1) / min(50, max(steps / 10, 12)), 1 - step / steps)


class _Part:
    """A parameter, its bases, and its share of the moments, which are kept in those bases."""

    def __init__(self, parameter: Tensor, moments: Tensor, rotate: bool) -> None:
        self.parameter = parameter
        self.work, self._mean, self._square = moments
        shape = parameter.shape if rotate and parameter.ndim == 2 else ()
        sides = {side: size for side, size in enumerate(shape) if 0 < size <= _MAX_SIDE}
        self._grams = {side: moments.new_zeros(size, size) for side, size in sides.items()}
        self.bases = {side: torch.eye(size).to(moments) for side, size in sides.items()}

    def matrices(self) -> list[Tensor]:
        return [*self._grams.values(), *self.bases.values()]

    @property
    def gradient(self) -> Tensor:
        grad = self.parameter.grad
        return torch.zeros_like(self.parameter) if grad is None else grad

    def track(self, beta: float) -> None:
        for side, gram in self._grams.items():
            rows = self.gradient.T if side else self.gradient
            gram.addmm_(rows, rows.T, beta=beta, alpha=1 - beta)

    def turn_bases(self) -> None:
        """One step of orthogonal iteration keeps a basis near the eigenvectors."""
        for side, basis in self.bases.items():
            gram = self._grams[side]
            image = torch.addmm(basis, gram / (gram.trace() + 1e-30), basis, beta=1e-7)
            order = (basis * image).sum(0).argsort(descending=True)
            turned = torch.linalg.qr(image[:, order])[0]
            change = basis.T @ turned
            self._mean.copy_(self._mean @ change if side else change.T @ self._mean)
            self._square.copy_(self._square.index_select(side, order))
            basis.copy_(turned)

    def rotate_gradient(self) -> None:
        grad, left, right = self.gradient, self.bases.get(0), self.bases.get(1)
        if right is None:
            torch.mm(self.bases[0].T, grad, out=self.work)
        else:
            torch.mm(grad if left is None else left.T @ grad, right, out=self.work)

    def move(self, rate: float) -> None:
        update, left, right = self.work, self.bases.get(0), self.bases.get(1)
        if right is None:
            self.parameter.addmm_(self.bases[0], update, alpha=rate)
        else:
            self.parameter.addmm_(update if left is None else left @ update, right.T, alpha=rate)
