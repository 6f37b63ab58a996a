"""Filling in page.html. Every string from the material's file is escaped here."""

from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from ..closures.maps import describe_fit
from ..material import Header, Material, describe_error
from ..material.measurements import Angle, PictureError
from ..material.summary import is_outdated
from ..measure.stored import stored_lobes
from .advice import advise
from .figures import albedo_chart, close_picture, lobe_pictures, png_address

_PATCHES = "This material varies over its tile, so each angle shows another patch of it."
_CLOSE_UP = """<h2>Close up</h2>
<p class="note">One tile, seen from several angles. The sky is even, so it shows the albedo. Errors
are relative, with that of noise alone in brackets.</p>
<table class="lobes">{}</table>"""
_TRANSMITTANCE = """<h2>Transmittance against angle</h2>
<p class="note">The share that passes through from the front, whether scattered or untouched.</p>
{}"""


def build_page(material: Material, render: np.ndarray) -> str:
    """`render` is a picture of the material in 8-bit sRGB."""
    header = material.header
    walked, learned = stored_lobes(material)
    through = header.error.transmittance_curve
    advice = list(advise(header, walked)) or ["Nothing needs mending."]
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.substitute(
        name=escape(header.source.name),
        render=png_address(render),
        settings=escape(_settings(header)),
        verdict=escape(describe_error(header)),
        cycles=escape(describe_fit(header)),
        advice="".join(f"<li>{escape(line)}</li>" for line in advice),
        errors="".join(_errors(header)),
        patches=_PATCHES if is_outdated(header) else "",
        lobes=_lobe_table(header.error.angles, walked, learned),
        chart=albedo_chart(header.error.albedo_curve, "Albedo"),
        close_up=_CLOSE_UP.format(_picture_table(material)) if header.error.pictures else "",
        transmittance=_TRANSMITTANCE.format(albedo_chart(through, "Transmittance"))
        if through
        else "",
    )


def _settings(header: Header) -> str:
    settings = header.settings
    size = settings.texture
    facts = [
        f"{header.source.kind} source",
        f"{header.model} model",
        f"{settings.quality} quality",
        *([f"{size} × {size} texture"] if size else []),
        *(["transmission"] if settings.transmission else []),
        *(f"dye {dye.name}" for dye in header.dyes),
        *(f"slider {slider}" for slider in header.sliders),
        f"seed {settings.seed}",
        f"baked by {header.generator} in {header.seconds:.0f} s",
    ]
    return " · ".join(facts)


def _row(name: str, *cells: str) -> str:
    return f'<tr><th scope="row">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>\n'


def _errors(header: Header) -> Iterator[str]:
    """Yield a row for each figure: its name, its value and what it means."""
    error, walks, fit = header.error, header.walks, header.closures
    meaning = "The share of the light that goes the wrong way: 0 is none, 1 is all."
    yield _row("Lobe error", f"{error.lobe:.3f}", meaning)
    meaning = f"What a perfect fit would measure with these {walks.count:,} walks an angle."
    yield _row("Noise floor", f"{error.noise_floor:.3f}", meaning)
    meaning = "The lobe error of the node group in Cycles, against the neural model."
    yield _row("Cycles fit", f"{fit.error:.3f}" if fit else "none", meaning)
    yield _row("Albedo error", f"{error.albedo:.4f}", "The largest difference in reflected light.")
    yield _row(
        "Relative albedo error", f"{error.relative_albedo:.3f}", "That, over the tile's own."
    )
    for name, match, words in (
        ("From afar", error.smooth, "The lobe error of the smooth level."),
        ("Other colours", error.dyed, "The lobe error with dyes of random colours."),
    ):
        if match:
            yield _row(
                name, f"{match.lobe:.3f}", f"{words} Its albedo error is {match.albedo:.4f}."
            )
    if error.highlight is not None:
        yield _row("Highlight error", f"{error.highlight:.3f}", "The worst under a small lamp.")
    if error.picture is not None:
        yield _row("Close picture", f"{error.picture:.3f}", "The worst under the sky, below.")
    meaning = "How much changes when light and camera swap places: 0 is nothing."
    yield _row("Reciprocity error", f"{error.reciprocity:.3f}", meaning)
    yield _row("Fell through", f"{walks.fell_through:.2%}", "Walks that left the tile downwards.")
    yield _row("Cut off", f"{walks.bounce_limit:.2%}", "Walks that reached the bounce limit.")


def _table(views: Sequence[Angle | PictureError], rows: list[str]) -> str:
    titles = (f"{180 - v.theta:g}° behind" if v.theta > 90 else f"{v.theta:g}°" for v in views)
    heads = "".join(f'<th scope="col">{title}</th>' for title in titles)
    return f"<thead><tr><td></td>{heads}</tr></thead>\n<tbody>{''.join(rows)}</tbody>"


def _lobe_table(angles: tuple[Angle, ...], walked: np.ndarray, learned: np.ndarray) -> str:
    names = ["Walked", "Learned", "Difference"]
    names += [f"{name}, through" for name in names]
    rows = [
        *map(_row, names, *map(lobe_pictures, walked, learned, angles)),
        _row("Lobe error", *(f"{angle.lobe:.3f}" for angle in angles)),
        _row("Noise floor", *(f"{angle.noise_floor:.3f}" for angle in angles)),
    ]
    return _table(angles, rows)


def _picture_table(material: Material) -> str:
    """Geometry and material side by side."""
    pictures, rows = material.header.error.pictures, []
    walked, learned = (material.arrays[f"pictures.{kind}"] for kind in ("walked", "learned"))
    for index, lighting in enumerate(("sky", "lamp")):
        pairs = (
            close_picture(geometry, "Geometry") + close_picture(baked, "Material")
            for geometry, baked in zip(walked[:, index], learned[:, index], strict=True)
        )
        errors = (
            f"{getattr(each, lighting):.3f} ({getattr(each, f'{lighting}_noise_floor'):.3f})"
            for each in pictures
        )
        rows += [_row(f"{lighting.title()}: geometry, material", *pairs), _row("Error", *errors)]
    return _table(pictures, rows)
