"""Blender's Open Image Denoise on what the engine renders."""

from pathlib import Path

import numpy as np
import pytest

from puresample_blender.engine.denoiser import find_denoiser

# The hem of the demo's denim and the floor under it, at 16 samples: colour, albedo and normal.
HEM = Path(__file__).parents[1] / "data" / "denim-hem.npz"


@pytest.mark.skipif(not find_denoiser(), reason="this Blender has no Open Image Denoise")
def test_the_floor_beside_a_fine_weave_has_no_speckles_and_the_weave_stays():
    from puresample.rendering.denoising import denoise
    from puresample.rendering.images import Image

    def roughness(pixels):
        return np.diff(pixels[..., 1], axis=1).std() / pixels[..., 1].mean()

    names = ["albedo.R", "albedo.G", "albedo.B", "normal.X", "normal.Y", "normal.Z"]
    noisy = Image.from_film(np.load(HEM)["film"].astype(np.float32), names)
    denoised = denoise(noisy, find_denoiser()).colour
    floor, cloth = np.s_[48:60, 23:78], np.s_[:24]
    assert roughness(denoised[floor]) < 0.015
    assert roughness(denoised[cloth]) > 0.6 * roughness(noisy.colour[cloth])
