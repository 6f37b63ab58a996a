"""NeuMIP (Kuznetsov et al. 2021), at its pyramid's finest level: a learned offset, then a decoder.

It learns from path-traced queries of the explicit tiles under a sun, as in its paper.
"""

import math

import drjit as dr
import mitsuba as mi
import numpy as np
import torch

from puresample.sampling import uniform_square

from ..scenes import explicit_tiles
from .shared import Peer, descend, in_drjit, relu_network

TEXELS, CHANNELS = 64, 7
SUNS, PATHS = 300, 16
"""Each sun gives as many queries as there are texels, and each query is the mean of some paths."""
STEPS, BATCH = 8000, 4096
_LOWEST_COSINE = 0.6
"""Of the offset's divisor."""
_FIRST_BLUR, _BLUR_HALVINGS = 4.0, 10


def bake(bench, name: str) -> Peer:
    torch.manual_seed(0)
    queries = _queries(bench.recipes[name])
    offset = relu_network(CHANNELS + 2, 25, 25, 25, 1)
    decoder = relu_network(CHANNELS + 4, 25, 25, 25, 3)
    textures = (0.1 * torch.randn(2, TEXELS, TEXELS, CHANNELS)).requires_grad_()

    def loss(step: int) -> torch.Tensor:
        uv, wi, wo, truth = queries[torch.randint(len(queries), (BATCH,))].split([2, 3, 2, 3], -1)
        first, second = _blurred(textures, _FIRST_BLUR / 2 ** (_BLUR_HALVINGS * step / STEPS))
        depth = offset(torch.cat([_bilinear(first, uv), wi[:, :2]], -1))
        uv = uv + depth * wi[:, :2] / wi[:, 2:].clamp(min=_LOWEST_COSINE)
        learned = decoder(torch.cat([_bilinear(second, uv), wi[:, :2], wo], -1))
        return (learned - truth.log1p()).square().mean()

    size = descend([textures, *offset.parameters(), *decoder.parameters()], loss, STEPS)
    first, second = (
        mi.Texture2f(mi.TensorXf(texture), wrap_mode=dr.WrapMode.Repeat)
        for texture in textures.detach().numpy()
    )

    def value(si, wo):
        view = mi.Vector2f(si.wi.x, si.wi.y)
        (depth,) = in_drjit(offset, [*first.eval(si.uv), *view])
        uv = si.uv + depth * view / dr.maximum(si.wi.z, _LOWEST_COSINE)
        return dr.exp(mi.Color3f(*in_drjit(decoder, [*second.eval(uv), *view, wo.x, wo.y]))) - 1

    return Peer(value, size)


def _blurred(textures: torch.Tensor, deviation: float) -> torch.Tensor:
    """The paper starts from blurred textures, so that the offset finds its way."""
    if deviation < 0.2:
        return textures
    apart = (torch.arange(TEXELS)[:, None] - torch.arange(TEXELS)).abs()
    blur = (-0.5 * (torch.minimum(apart, TEXELS - apart) / deviation).square()).clamp(min=-30)
    blur = blur.softmax(-1)
    return torch.einsum("ab,tbxc->taxc", blur, blur @ textures)


def _bilinear(texture: torch.Tensor, uv: torch.Tensor) -> torch.Tensor:
    wrapped = torch.nn.functional.pad(texture.permute(2, 0, 1)[None], (1, 1, 1, 1), "circular")
    grid = (2 * (uv % 1) - 1) * (TEXELS / (TEXELS + 2))
    return torch.nn.functional.grid_sample(wrapped, grid[None, None], align_corners=False)[
        0, :, 0
    ].T


def _queries(recipe) -> torch.Tensor:
    """Rows of uv, the view, the sun's X and Y, and BRDF × cosine."""
    sun = {"type": "directional", "direction": [0, 0, -1]}
    scene = mi.load_dict({"type": "scene", "sun": sun} | explicit_tiles(recipe, 16))
    parameters, tracer = mi.traverse(scene), mi.load_dict({"type": "path", "max_depth": 64})
    sampler, count, rows = mi.load_dict({"type": "independent"}), TEXELS**2, []
    for index in range(SUNS):
        radius, azimuth = math.sqrt((index + 0.5) / SUNS), index * math.pi * (3 - math.sqrt(5))
        wo = np.array([radius * math.cos(azimuth), radius * math.sin(azimuth)])
        towards = [*wo.tolist(), math.sqrt(1 - radius**2)]
        parameters["sun.to_world"] = mi.Transform4f().look_at(towards, [0, 0, 0], [0, 0, 1])
        parameters.update()
        query = dr.arange(mi.UInt32, count * PATHS) // PATHS
        uv = uniform_square(query, 2 * index)
        wi = mi.warp.square_to_cosine_hemisphere(uniform_square(query, 2 * index + 1))
        sampler.seed(dr.opaque(mi.UInt32, index), count * PATHS)
        ray = mi.RayDifferential3f(mi.Point3f(uv.x, uv.y, 0) + wi, -wi)
        light = tracer.sample(scene, sampler, ray)[0]
        dr.eval(uv, wi, light)
        uv, wi, light = (p.numpy().reshape(-1, count, PATHS).mean(-1).T for p in (uv, wi, light))
        rows.append(np.hstack([uv, wi, np.tile(wo, (count, 1)), light]))
    return torch.from_numpy(np.float32(np.vstack(rows)))
