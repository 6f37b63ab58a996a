"""The latent texture while it trains."""

import numpy as np
import torch
from torch import Tensor, nn

from ..material.contents import quantise_latents


class LatentTexture(nn.Module):
    """Of size 0, it gives latents without channels, which is a homogeneous material."""

    def __init__(self, size: int, channels: int) -> None:
        super().__init__()
        self.channels = channels if size else 0
        self.texels = nn.Parameter(torch.zeros(size, size, self.channels))

    def forward(self, uv: Tensor) -> Tensor:
        """Filtered and wrapped as the BSDF does it."""
        size = len(self.texels)
        if not size:
            return uv[:, :0]
        position = uv * size - 0.5
        low = position.floor()
        cells = torch.stack([low, low + 1], -1).long() % size
        shares = torch.stack([1 + low - position, position - low], -1)
        rows = cells[:, 1, :, None] * size + cells[:, 0, None, :]
        corners = self.texels.flatten(0, 1).index_select(0, rows.flatten()).view(len(uv), 4, -1)
        return (corners * (shares[:, 1, :, None] * shares[:, 0, None, :]).view(-1, 4, 1)).sum(1)

    @torch.no_grad()
    def add_total_variation_gradient(self, weight: float) -> None:
        """Of the paper's loss, as a mean over the texture, and wrapped as the tile is."""
        if self.texels.grad is None:
            return
        for axis in (0, 1):
            signs = (self.texels - self.texels.roll(1, axis)).sign_()
            self.texels.grad.add_(signs.sub_(signs.roll(-1, axis)), alpha=weight / signs.numel())

    def arrays(self) -> dict[str, np.ndarray]:
        return quantise_latents(self.texels.detach().cpu().numpy()) if self.channels else {}
