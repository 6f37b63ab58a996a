"""The paper's comparisons. They train for a draft's steps, so compare them only with each other."""

import time
from dataclasses import replace

import drjit as dr
import matplotlib.pyplot as plt
import mitsuba as mi
import numpy as np
from PIL import Image

from puresample.bsdf import load_bsdf
from puresample.bsdf.probing import surface
from puresample.material import Material
from puresample.models.drjit_network import Network
from puresample.models.drjit_parts import one_hot
from puresample.models.flow.render import FlowField
from puresample.models.plan import Shape
from puresample.models.plane import solid_angle_density, to_plane
from puresample.recipes import source_from_dict
from puresample.rendering.images import to_display
from puresample.sampling import scatter_in_cube
from puresample.training.settings import BakeSettings

from .accuracy import patch_errors
from .baselines import GaussianizationFlow, lobes_in_torch, lookup_table
from .one_level import Learned, as_material, density_class, learn
from .runs import VIEWS, Bench
from .scenes import flip


def _learn(source, model: str, texture: int = 0, density=None, **changes) -> Learned:
    plan = replace(BakeSettings(model, "draft", texture).plan(texture > 0), **changes)
    return learn(source, density or density_class(model), plan, texture)


def _material(source, model: str, texture: int = 0, **changes) -> Material:
    learned = _learn(source, model, texture, **changes)
    return as_material(learned, source, BakeSettings(model, "draft", texture))


def _evaluate(bsdf, wi: np.ndarray, wo: np.ndarray) -> np.ndarray:
    """The BRDF without its cosine, for directions [3, ...]."""
    si = dr.zeros(mi.SurfaceInteraction3f, wi[0].size)
    si.wi, outgoing = (mi.Vector3f(np.float32(w).reshape(3, -1)) for w in (wi, wo))
    value = bsdf.eval(mi.BSDFContext(), si, outgoing) / dr.maximum(outgoing.z, 1e-4)
    return value.numpy().T.reshape(*wi.shape[1:], 3)


def total_variation(bench: Bench) -> list[dict]:
    rows, pictures = [], []
    for weight in (0.0, BakeSettings().plan(True).smoothness):
        material = _material(bench.source("patches"), "mixture", 128, smoothness=weight)
        errors = patch_errors(bench, load_bsdf(material), walks=2**19)
        texels = material.detail.latents().reshape(128 * 128, -1)
        texels -= texels.mean(0)
        main = (texels @ np.linalg.svd(texels, full_matrices=False)[2][0]).reshape(128, 128)
        pictures.append(np.clip(0.5 + main * np.sign(main[5, 5]) / (5 * main.std()), 0, 1))
        rows.append(
            {"TV weight": weight, "lobe, mean": np.mean(errors), "lobe, worst patch": max(errors)}
        )
    picture = Image.fromarray(np.uint8(255 * np.concatenate(pictures, 1)))
    picture.resize((512, 256), Image.Resampling.NEAREST).save(bench.folder / "total-variation.png")
    return rows


def samplers(bench: Bench) -> list[dict]:
    """Network depth, a Gaussianization flow, and a lookup table the size of our file."""
    cases = {
        f"flow matching, {depth} × 64": ("flow", {"shape": Shape(64, depth)}) for depth in (2, 3, 5)
    }
    cases["Gaussianization flow"] = (
        "flow",
        {"density": GaussianizationFlow, "learning_rate": 3e-3},
    )
    cases["mixture"] = ("mixture", {})
    name, rows = "coated", []
    for label, (model, changes) in cases.items():
        started = time.perf_counter()
        density = _learn(bench.source(name), model, albedo_steps=1, **changes).learner.density
        seconds = round(time.perf_counter() - started)
        error = bench.lobe_error(name, lobes_in_torch(density))
        size = round(2e-3 * sum(parameter.numel() for parameter in density.parameters()))
        rows.append({"density": label, "lobe error": error, "training, s": seconds, "kB": size})
    error = bench.lobe_error(name, lookup_table(bench.source(name), 8, 24, 8))
    return [*rows, {"density": "lookup table", "lobe error": error, "kB": 221}]


def reciprocity(bench: Bench) -> list[dict]:
    """A ball under one light, shaded with the BRDF and with its transpose."""
    y, x = np.mgrid[1:-1:160j, -1:1:160j]
    normal = np.stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))])
    east = np.cross([0, 1, 0], normal, axis=0) + 1e-9
    east /= np.linalg.norm(east, axis=0)
    frame = np.stack([east, np.cross(normal, east, axis=0), normal])
    view, light = (np.einsum("acyx,c->ayx", frame, d) for d in ([0, 0, 1], [-0.5, 0.5, 0.707]))
    rows, pictures = [], []
    for name in ("pyramids", "spheres", "coated"):
        baked = bench.bake(name)
        pair = [
            _evaluate(baked.bsdf, *pair) * light[2, ..., None]
            for pair in ((view, light), (light, view))
        ]
        pictures.append(to_display(np.concatenate(pair)))
        stored = baked.material.header.error.reciprocity
        rows.append({"material": name, "FLIP": flip(*pair), "reciprocity error": stored})
    Image.fromarray(np.concatenate(pictures, 1)).save(bench.folder / "transposed.jpg", quality=90)
    return rows


def slices(bench: Bench) -> list[dict]:
    """In the plane of incidence."""
    theta_i, theta_o = np.meshgrid(np.radians([15, 40, 65]), np.radians(np.linspace(-85, 85, 341)))
    wi, wo = (np.stack([np.sin(theta), 0 * theta, np.cos(theta)]) for theta in (-theta_i, theta_o))
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    rows = []
    for axes, (label, metal, alpha) in zip(
        panels, (("silver", "Ag", 0.1), ("gold", "Au", 0.25)), strict=True
    ):
        bsdf = {"type": "roughconductor", "material": metal, "distribution": "ggx", "alpha": alpha}
        source = source_from_dict({"source": "bsdf", "bsdf": bsdf}, bench.folder)
        truth = _evaluate(mi.load_dict(bsdf), wi, wo) * wo[2, ..., None]
        axes.semilogy(np.degrees(theta_o), truth[..., 0], "0.75", linewidth=4)[0].set_label(
            "Mitsuba"
        )
        row = {"material": f"{label}, {alpha}"}
        for model, style in (("flow", "C1--"), ("mixture", "C0")):
            learned = _evaluate(load_bsdf(_material(source, model)), wi, wo) * wo[2, ..., None]
            axes.semilogy(np.degrees(theta_o), learned[..., 0], style, linewidth=1)[0].set_label(
                model
            )
            row[f"relative L1, `{model}`"] = float(np.abs(learned - truth).sum() / truth.sum())
        axes.set(title=row["material"], xlabel="outgoing angle", ylim=(1e-3, 50))
        rows.append(row)
    panels[0].set_ylabel("BRDF × cosine, red")
    panels[1].legend(frameon=False, ncols=3)
    figure.savefig(bench.folder / "slices.png", dpi=100)
    return rows


def meanflow_weights(bench: Bench) -> list[dict]:
    """A one-step sample, weighted by the distilled density or by the paper's 50-step one.

    The bias is that of the light reflected from a sky that brightens towards one side.
    """
    material = bench.bake("ggx02", "meanflow").material
    bsdf, network = load_bsdf(material), Network(material.smooth.arrays, "density")
    count, active = 2**13, mi.Bool(True)

    def estimate(view, multi_step: bool):
        si = surface(view.wi(count), mi.Point2f(0))
        numbers = scatter_in_cube(dr.arange(mi.UInt32, count))
        sample, weight = bsdf.sample(mi.BSDFContext(), si, *numbers)
        wi, wo, pdf = si.wi, sample.wo, sample.pdf
        if multi_step:
            albedo = bsdf.eval_diffuse_reflectance(si)
            field = FlowField(network, lambda t, colour: [t, mi.Float(0), *one_hot(colour), *wi])
            exact = solid_angle_density(field.density(to_plane(wo, dr), active), wo.z, dr)
            weight *= pdf * dr.sum(albedo) / dr.maximum(dr.dot(albedo, exact), 1e-9)
        dr.eval(wo, weight)
        return weight.numpy().mean(), (weight * dr.exp(-3 * wo.x)).numpy().mean()

    sky = np.exp(-3 * ((np.arange(48) + 0.5) / 24 - 1))[:, None]
    truth = [(w.lobe.sum() / 3, (w.lobe * sky).sum() / 3) for w in bench.reference("ggx02")]
    rows = []
    for label, multi_step in (("distilled (ours)", False), ("50 steps (the paper's)", True)):
        estimate(VIEWS[0], multi_step)
        started = time.perf_counter()
        bias = np.abs(np.array([estimate(view, multi_step) for view in VIEWS]) / truth - 1).max(0)
        seconds = time.perf_counter() - started
        rows.append(
            {"weight": label, "bias, even sky": bias[0], "bias, uneven sky": bias[1], "s": seconds}
        )
    return rows
