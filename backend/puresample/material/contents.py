"""A baked material in memory. docs/file-format.md lists the header's keys and the arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

FORMAT_VERSION = 1
MAX_TEXTURE = 1024


@dataclass
class Material:
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    @property
    def textured(self) -> bool:
        return "latents" in self.arrays


def quantise_latents(values: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays that store a latent texture in 8 bits, with a range for each channel."""
    low, high = values.min(axis=(0, 1)), values.max(axis=(0, 1))
    step = np.maximum(high - low, 1e-12) / 255
    return {
        "latents": np.rint((values - low) / step).astype(np.uint8),
        "latents.range": np.stack([low, step]).astype(np.float32),
    }


def latents(material: Material) -> np.ndarray:
    """The latent texture, [v, u, channel]. Texel [j, i] is centred on ((i + ½)/N, (j + ½)/N)."""
    low, step = material.arrays["latents.range"]
    return np.asarray(material.arrays["latents"] * step + low, dtype=np.float32)
