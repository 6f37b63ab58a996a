"""The report, which needs nothing but a material file."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import stored_materials
from puresample.cli import main
from puresample.material import Dye
from puresample.report import build_page
from puresample.report.advice import advise

PICTURE = np.zeros((4, 4, 3), np.uint8)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_command_writes_one_self_contained_page(tmp_path):
    output = tmp_path / "é report.html"
    assert main(["report", str(stored_materials.path("mixture")), "-o", str(output)]) == 0
    assert list(tmp_path.iterdir()) == [output]
    page = Page(output.read_text(encoding="utf-8"))
    assert len(page.addresses) == 1 + 3 * 4
    assert all(address.startswith("data:image/png") for address in page.addresses)
    header = stored_materials.load("mixture").header
    for figure in (header.error.lobe, header.error.reciprocity, header.closures.error):
        assert f"{figure:.3f}" in page.text


@pytest.mark.parametrize("name", [*stored_materials.NAMES, *stored_materials.SECOND_FORMAT])
def test_strings_from_the_file_stay_text(name):
    material, text = stored_materials.load(name), '<marquee>&amp; $name {0} "قماش"'
    header = material.header
    material = material.with_header(
        source=replace(header.source, name=text, kind=text),
        generator=text,
        settings=replace(header.settings, quality=text),
        dyes=(Dye(text, (0, 0, 0)),),
    )
    page = Page(build_page(material, PICTURE))
    assert "marquee" not in page.tags
    assert page.text.count(text) == 6


def test_a_sheer_textured_material_is_shown_close_up_and_from_behind():
    page = Page(build_page(stored_materials.load("gauze"), PICTURE))
    lobes, close_pictures = 8 * 2 * 3, 4 * 2 * 2
    assert len(page.addresses) == 1 + lobes + close_pictures
    assert all(words in page.text for words in ("Close up", "Transmittance", "40° behind"))


@pytest.mark.parametrize(
    ("group", "key", "words"),
    [
        ("error", "lobe", "standard quality"),
        ("error", "albedo", "Brightness"),
        ("error", "relative_albedo", "Brightness"),
        ("error", "highlight", "highlight"),
        ("error", "reciprocity", "Swapping"),
        ("walks", "fell_through", "floor"),
        ("walks", "bounce_limit", "cut off"),
    ],
)
def test_advice_follows_the_fault(group, key, words):
    header, lobes = stored_materials.load("mixture").header, np.zeros(1)
    good = {"lobe": 0.01, "albedo": 0.001, "relative_albedo": 0.001, "reciprocity": 0.01}
    angles = (replace(header.error.angles[0], lobe=0.01),)
    header = replace(header, error=replace(header.error, **good, angles=angles))
    assert not list(advise(header, lobes))
    header = replace(header, **{group: replace(getattr(header, group), **{key: 0.3})})
    (advice,) = advise(header, lobes)
    assert words in advice
