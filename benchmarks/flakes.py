"""An endless field of different flakes, to hold sparkle against."""

import drjit as dr
import mitsuba as mi
import numpy as np

from puresample import Source, Walks
from puresample.sampling import fraction, uniform_square, unit_gaussian


class Flakes(Source):
    """Square mirrors with Gaussian slopes, some of whose places a matt ground takes instead."""

    def __init__(self, across=32, spread=0.15, roughness=0.035, cover=1.0):
        self.across, self.spread, self.roughness, self.cover = across, spread, roughness, cover

    def facets(self, position):
        """Each flake's slopes, and whether there is one. They do not repeat."""
        x, y = mi.Vector2u(mi.Vector2i(dr.floor(position * self.across)))
        numbers = mi.Point2f(*map(fraction, mi.sample_tea_32(x, y, 8)))
        is_flake = mi.sample_tea_float32(y + 99, x, 8) < self.cover
        return self.spread * mi.Vector2f(*unit_gaussian(numbers)), is_flake

    def walk(self, wi, position, seed):
        square = uniform_square(dr.arange(mi.UInt32, dr.width(wi)), seed + 77)
        slopes, is_flake = self.facets(position)
        slopes += self.roughness * mi.Vector2f(*unit_gaussian(square))
        mirrored = mi.reflect(wi, dr.normalize(mi.Vector3f(*slopes, 1)))
        wo = dr.select(is_flake, mirrored, mi.warp.square_to_cosine_hemisphere(square))
        return Walks(wo, dr.select(is_flake, mi.Color3f(0.9), mi.Color3f(0.05, 0.1, 0.4)))

    def head_on(self, position):
        """The flakes' brightness, up to a factor, with the light and the view straight above."""
        slopes, is_flake = self.facets(position)
        return dr.select(is_flake, dr.exp(-0.5 * dr.squared_norm(slopes) / self.roughness**2), 0)


def contrast(shade, pixel, pixels=48, samples=32):
    """The deviation over the mean among pixels of this width, with samples² points in each."""
    side = pixels * samples
    lane = dr.arange(mi.UInt32, side**2)
    values = shade((mi.Point2f(lane % side, lane // side) + 0.5) * (pixel / samples) + 0.123)
    picture = np.reshape(values.numpy(), (pixels, samples, pixels, samples)).mean((1, 3))
    return picture.std() / picture.mean()
