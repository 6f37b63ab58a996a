"""The report's pictures, as markup that needs no other file."""

import base64
import io
import math

import numpy as np
from PIL import Image

from ..material.measurements import Angle, CurvePoint

_CHANNELS = ("#d1403a", "#2e9147", "#3a6fd1")
_TOO_MUCH, _TOO_LITTLE = np.array([1.0, 0.55, 0.15]), np.array([0.25, 0.6, 1.0])
# Lobes span many powers of ten, so they are shown by their cube roots.
_POWER = 1 / 3
_LEAST_SHARE = 0.01


def png_address(pixels: np.ndarray) -> str:
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "PNG")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def lobe_pictures(walked: np.ndarray, learned: np.ndarray, angle: Angle) -> list[str]:
    """For each exit side: the walked lobe, the learned one and their difference, on one scale."""
    # The header has the colour of the reflected light, and the lobes its share of the whole.
    share = walked[0].sum((0, 1))
    if share.min() > _LEAST_SHARE:
        walked = walked * angle.albedo_walked / share
        learned = learned * angle.albedo_learned / share
    peak = max(walked.max(), learned.max(), 1e-30)
    excess = (learned - walked).mean(axis=-1, keepdims=True) / peak
    # The square root, because the cube root would make noise look like a fault.
    difference = np.sqrt(np.abs(excess)) * np.where(excess > 0, _TOO_MUCH, _TOO_LITTLE)
    shown = {
        "Walked lobe": (walked / peak).clip(0) ** _POWER,
        "Learned lobe": (learned / peak).clip(0) ** _POWER,
        "Difference": difference,
    }
    sides = range(len(walked))
    return [_disk(title, values[side], angle) for side in sides for title, values in shown.items()]


def close_picture(pixels: np.ndarray, title: str) -> str:
    return f'<img class="close" src="{png_address(pixels[::-1].astype(np.uint8))}" alt="{title}">'


def _disk(title: str, values: np.ndarray, angle: Angle) -> str:
    radius, turn = math.sin(math.radians(angle.theta)), math.radians(angle.phi)
    x, y = radius * math.cos(turn), -radius * math.sin(turn)
    address = png_address(np.rint(values[::-1].clip(0, 1) * 255).astype(np.uint8))
    return (
        f'<svg class="lobe" viewBox="-1 -1 2 2" role="img" '
        f'aria-label="{title} at {angle.theta:g}°">'
        f'<image x="-1" y="-1" width="2" height="2" href="{address}"/>'
        f'<circle class="horizon" r="0.995"/><circle cx="{x:.3f}" cy="{y:.3f}" r="0.06"/></svg>'
    )


def albedo_chart(curve: tuple[CurvePoint, ...], title: str) -> str:
    highest = max(max(*point.walked, *point.learned) for point in curve)
    top = next((limit for limit in (0.1, 0.25, 0.5, 1) if highest <= 1.02 * limit), highest)

    def x(theta: float) -> str:
        return f"{48 + theta / 90 * 420:.1f}"

    def y(albedo: float) -> str:
        return f"{232 - albedo / top * 220:.1f}"

    marks = [
        f'<path class="grid" d="M{x(0)} {y(level)}H{x(90)}"/>'
        f'<text x="40" y="{y(level)}" dy="4" text-anchor="end">{level:.3g}</text>'
        for level in np.linspace(0, top, 6)
    ]
    marks += [
        f'<text x="{x(theta)}" y="252" text-anchor="middle">{theta}°</text>'
        for theta in range(0, 91, 15)
    ]
    for channel, colour in enumerate(_CHANNELS):
        line = " ".join(f"{x(point.theta)},{y(point.learned[channel])}" for point in curve)
        marks.append(f'<polyline points="{line}" stroke="{colour}"/>')
        marks += [
            f'<circle cx="{x(point.theta)}" cy="{y(point.walked[channel])}" r="3.5" '
            f'fill="{colour}"/>'
            for point in curve
        ]
    return (
        f'<svg class="chart" viewBox="0 0 484 260" role="img" aria-label="{title} against angle">'
        f"{''.join(marks)}</svg>"
    )
