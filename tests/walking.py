"""Building small sources and measuring their walks."""

import drjit as dr
import mitsuba as mi
import numpy as np

from benchmarks.materials import write_obj
from puresample.recipes import source_from_dict
from puresample.relief import Relief

WHITE = {"type": "diffuse", "reflectance": 1.0}
MIRROR = {"type": "conductor"}
GLASS = {"type": "dielectric", "int_ior": 1.5, "ext_ior": 1.0}
NULL = {"type": "null"}
# Total reflectance of a half space of albedo 0.8 at normal incidence, by index of refraction.
HALF_SPACES = {1.0: 0.28525, 1.4: 0.18095}

FLOOR = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float), [(0, 1, 2, 3)]
SAWTOOTH = np.vstack([FLOOR[0], [(0.75, 0, 0.25), (0.75, 1, 0.25)]]), [(0, 4, 5, 3), (4, 1, 2, 5)]


def tile_source(folder, *parts, **keys):
    """A part is (mesh, bsdf) or (mesh, bsdf, more keys), and a mesh is `write_obj`'s arguments."""
    tables = []
    for number, (mesh, bsdf, *more) in enumerate(parts):
        write_obj(folder / f"{number}.obj", *mesh)
        table = {"file": f"{number}.obj", "bsdf": bsdf, **dict(*more)}
        if "instances" in table:
            np.save(folder / f"{number}.npy", table["instances"])
            table["instances"] = f"{number}.npy"
        tables.append(table)
    return source_from_dict({"source": "mesh", "part": tables, **keys}, folder)


def stack(*layers, folder="."):
    tables = [{"bsdf" if "type" in layer else "medium": layer} for layer in layers]
    return source_from_dict({"source": "layers", "layer": tables}, folder)


def half_space(index):
    top = [{**GLASS, "int_ior": index}] if index != 1 else []
    return stack(*top, {"albedo": 0.8, "optical_depth": np.inf})


def direction(theta, phi=0.4):
    """`theta` is in degrees."""
    sine, cosine = np.sin(np.radians(theta)), np.cos(np.radians(theta))
    return np.array([sine * np.cos(phi), sine * np.sin(phi), cosine])


class Sample:
    """Walks as NumPy arrays, a row each. Without `wi`, light comes from the whole sky."""

    def __init__(self, source, wi=None, count=20_000, position=None, seed=0):
        random = np.random.default_rng(seed).random((4, count), np.float32)
        if wi is None:
            wi = mi.warp.square_to_cosine_hemisphere(mi.Point2f(random[:2])).numpy().T
        self.wi = np.broadcast_to(wi, (count, 3))
        self.position = np.broadcast_to(random[2:].T if position is None else position, (count, 2))
        inputs = (np.ascontiguousarray(each.T, np.float32) for each in (self.wi, self.position))
        walks = source.walk(mi.Vector3f(next(inputs)), mi.Point2f(next(inputs)), seed)
        dr.eval(walks)
        self.wo, self.uv, self.fate = walks.wo.numpy().T, walks.uv.numpy().T, walks.fate.numpy()
        weight, through = walks.weight.numpy().T.astype(float), self.wo[:, 2:] * self.wi[:, 2:] < 0
        self.weight, self.transmitted = weight * ~through, weight * through
        self.albedo = self.weight.mean(axis=0)
        self.standard_error = self.weight.std(axis=0) / np.sqrt(count)

    def share(self, fate):
        return np.mean(self.fate == fate)

    def lobe(self, bins=16):
        square = [(-1, 1)] * 2
        counts = np.histogram2d(*self.wo[:, :2].T, bins, square, weights=self.weight.sum(axis=1))[0]
        return counts / counts.sum()

    def assert_albedo(self, expected):
        """Within four standard errors, and the last digit of a published value."""
        assert (np.abs(self.albedo - expected) <= 4 * self.standard_error + 1e-5).all(), self.albedo


def lobe_error(first, second, bins=16):
    return np.abs(first.lobe(bins) - second.lobe(bins)).sum() / 2


def agreement(first, second, tolerance=2e-3):
    """The share of walks that took the same path in both samples."""
    same = [
        np.abs(getattr(first, key) - getattr(second, key)) < tolerance for key in ("wo", "weight")
    ]
    return np.hstack(same).all(axis=1).mean()


def first_hit(level, uv, wi):
    """`Hit`'s uv, depth and miss, for rows of `uv` and `wi`. A `wi` below 0 enters by the back."""
    if not level.has_relief:
        return uv, np.zeros(len(uv), np.float32), np.zeros(len(uv), bool)
    x, y, z = (mi.Float(np.ascontiguousarray(part, np.float32)) for part in wi.T)
    hit = Relief(level.arrays).first_hit(
        mi.Point2f(np.ascontiguousarray(uv.T, np.float32)),
        mi.Vector3f(x, y, dr.abs(z)),
        (z < 0) & (level.sides > 1),
        mi.Bool(True),
    )
    dr.eval(hit.uv, hit.depth, hit.missed)
    return hit.uv.numpy().T, hit.depth.numpy(), hit.missed.numpy()
