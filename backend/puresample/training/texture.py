"""The latent texture while it trains."""

import numpy as np
import torch
from torch import Tensor, nn

from ..material.contents import quantise_latents
from ..material.pinned import FACET_SLOPE


class LatentTexture(nn.Module):
    """A texture of size 0 has no channels, and makes a homogeneous material."""

    def __init__(self, size: int, channels: int, sides: int = 1) -> None:
        super().__init__()
        self.channels = channels if size else 0
        self.texels = nn.Parameter(torch.zeros(sides * size, size, self.channels))

    @torch.no_grad()
    def start_from(self, normals: np.ndarray) -> None:
        projected = normals[..., :2] / (1 + normals[..., 2:])
        self.texels[..., :2] = torch.from_numpy(projected / FACET_SLOPE)

    def forward(self, uv: Tensor, back: Tensor) -> tuple[Tensor, Tensor]:
        """Give the latents, filtered as in the BSDF, and the total variation round them."""
        size = self.texels.shape[1]
        position = uv * size - 0.5
        low = position.floor()
        cells = torch.stack([low, low + 1], -1).long() % size
        shares = torch.stack([1 + low - position, position - low], -1)
        rows = (cells[:, 1, :, None] + size * back.long()[..., None]) * size + cells[:, 0, None, :]
        corners = self.texels.flatten(0, 1).index_select(0, rows.flatten()).view(len(uv), 4, -1)
        shares = (shares[:, 1, :, None] * shares[:, 0, None, :]).view(-1, 4, 1)
        variation = 2 * (corners[:, 1:3] - corners[:, :1]).abs().mean()
        return (corners * shares).sum(1), variation

    def arrays(self) -> dict[str, np.ndarray]:
        return quantise_latents(self.texels.detach().cpu().numpy()) if self.channels else {}
