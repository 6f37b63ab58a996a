import io
import json
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from html import unescape
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import stored_materials
from puresample.closures.maps import describe_fit
from puresample.errors import PureSampleError
from puresample.material import (
    Level,
    describe_error,
    header_json,
    material_bytes,
    pinned,
    read_material,
    write_material,
)
from puresample.material.contents import quantise_latents
from puresample.material.measurements import Match, PictureError
from puresample.material.schema import check_material
from puresample.material.summary import OUTDATED
from puresample.material.upgrade import FORMAT_VERSION
from puresample.report import build_page

GOOD = stored_materials.path("textured").read_bytes()


def rezipped(changes, method=zipfile.ZIP_DEFLATED, data=GOOD):
    """The good file with entries replaced, or removed where the value is None."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()} | changes
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, entry in entries.items():
            if entry is not None:
                archive.writestr(name, entry)
    return output.getvalue()


def raw_header(data):
    return json.loads(zipfile.ZipFile(io.BytesIO(data)).read("material.json"))


def with_header(**changes):
    return rezipped({"material.json": json.dumps(raw_header(GOOD) | changes)})


def places(value, place=()):
    """Of everything in a JSON value, but of a list's first two entries only."""
    keys = (
        value if isinstance(value, dict) else range(2) if isinstance(value, list) and value else ()
    )
    for key in keys:
        if isinstance(value, dict) or key < len(value):
            yield (*place, key)
            yield from places(value[key], (*place, key))


def leaf(value, place):
    return reduce(getitem, place, value)


def leaves(value):
    return [place for place in places(value) if not isinstance(leaf(value, place), dict | list)]


def npy(array):
    output = io.BytesIO()
    np.save(output, array)
    return output.getvalue()


def claiming(shape):
    output = io.BytesIO()
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(output, header)
    return output.getvalue()


@pytest.mark.parametrize("name", [*stored_materials.NAMES, *stored_materials.SECOND_FORMAT])
def test_a_file_survives_writing_and_reading(name, tmp_path):
    material = stored_materials.load(name)
    write_material(material, tmp_path / "é <&>.puresample")
    again = read_material(tmp_path / "é <&>.puresample")
    assert again.header == replace(material.header, format_version=FORMAT_VERSION)
    assert material_bytes(again) == material_bytes(material)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "cut short"),
        (GOOD[: len(GOOD) // 2], "cut short"),
        (b"v 0 0 0\n", "not a .puresample"),
        (rezipped({"material.json": None}), "not a .puresample"),
        (rezipped({"material.json": b"{"}), "corrupt"),
        (rezipped({"material.json": b"[" * 100_000}), "corrupt"),
        (with_header(format_version=99), "newer version"),
        (with_header(model="oracle"), "its model"),
        (with_header(albedo=[0.5, float("nan"), 0.5]), "albedo"),
        (rezipped({"latents.npy": claiming((10**6, 10**6))}), "over the limit"),
        (with_header(albedo=[0.5] * 4), "albedo has 4 entries"),
        (rezipped({"latents.range.npy": npy(np.ones((2, 4096)))}), "4096 latent channels"),
        (rezipped({"latents.npy": None}), "latents is missing"),
        (rezipped({"density.1.bias.npy": None}), "density.1.bias"),
        (rezipped({"density.1.weight.npy": npy(np.zeros((3, 3)))}), "wrong shape"),
        (rezipped({"symmetry.npy": npy(np.ones(2))}), "symmetry .* wrong shape"),
        (rezipped({"symmetry.npy": npy(np.zeros(3))}), "symmetry is not"),
        (rezipped({"anchors.npy": npy(np.full(8, np.nan))}), "not finite"),
        (rezipped({"anchors.npy": npy(np.array([print], dtype=object))}), "numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_reason(data, words, tmp_path):
    path = tmp_path / "bad.puresample"
    path.write_bytes(data)
    with pytest.raises(PureSampleError, match=rf"bad\.puresample .*{words}"):
        read_material(path)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "missing.puresample", tmp_path):
        with pytest.raises(PureSampleError, match="Cannot read"):
            read_material(path)


def test_a_file_that_was_zipped_again_by_hand_opens():
    header = json.dumps(raw_header(GOOD)).encode("utf-16")
    data = rezipped({"material.json": header, "__MACOSX/._a.npy": b"x"}, zipfile.ZIP_STORED)
    assert material_bytes(read_material(data)) == material_bytes(read_material(GOOD))


@given(
    st.integers(0, len(GOOD) - 1) | st.integers(len(GOOD) - 2000, len(GOOD) - 1),
    st.binary(min_size=1, max_size=4),
)
def test_damaged_bytes_are_refused_or_harmless(position, noise):
    try:
        material = read_material(GOOD[:position] + noise + GOOD[position + len(noise) :])
    except PureSampleError:
        return
    good = read_material(GOOD)
    assert material.header == good.header
    assert all(np.array_equal(array, good.arrays[name]) for name, array in material.arrays.items())


@given(arrays(np.float32, (3, 3, 4), elements=st.floats(-50, 50, width=32)))
def test_latents_are_stored_to_half_a_step(values):
    restored = Level("mixture", quantise_latents(values)).latents()
    assert (np.abs(restored - values) <= np.ptp(values, axis=(0, 1)) / 509 + 1e-4).all()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("name", ["textured", "gauze"])
@settings(max_examples=150)
@given(data=st.data())
def test_a_changed_header_is_refused_or_can_be_shown(name, data):
    good = stored_materials.path(name).read_bytes()
    header = raw_header(good)
    *above, key = data.draw(st.sampled_from(list(places(header))))
    parent, how = leaf(header, above), data.draw(st.sampled_from(["replace", "remove", "double"]))
    if how == "remove":
        del parent[key]
    elif how == "double" and isinstance(parent[key], list | int | float):
        parent[key] = parent[key] * 2
    else:
        parent[key] = data.draw(JSON)
    try:
        material = read_material(rezipped({"material.json": json.dumps(header)}, 0, good))
    except PureSampleError as error:
        assert "The stored material" in str(error)
        return
    assert len(material.header.albedo) == 3 and min(material.header.albedo) >= 0
    assert describe_fit(material.header) and json.loads(header_json(material.header))
    assert describe_error(material.header) in unescape(
        build_page(material, np.zeros((1, 1, 3), "u1"))
    )


@pytest.mark.parametrize("name", stored_materials.SECOND_FORMAT)
def test_a_level_that_lacks_an_array_or_has_it_misshapen_is_refused(name):
    material = stored_materials.load(name)
    for key, array in material.arrays.items():
        if key.startswith(("smooth.", "detail.", "lobes.", "pictures.")):
            others = {k: a for k, a in material.arrays.items() if k != key}
            misshapen = [others | {key: array[..., :-1]}, others | {key: array[None]}]
            if array.dtype == np.int8:
                # A correction's table may have any number of cells, but for none.
                misshapen[0] = others | {key: array[..., :0]}
            # A level without a symmetry is a whole one.
            for changed in misshapen if key.endswith(".symmetry") else [others, *misshapen]:
                with pytest.raises(ValueError):
                    check_material(replace(material, arrays=changed))


def test_the_error_is_put_in_plain_words():
    header = stored_materials.load("mixture").header
    error, walks = replace(header.error, lobe=0.2), replace(header.walks, fell_through=0.25)
    words = describe_error(replace(header, error=error, walks=walks))
    assert words.startswith("Poor") and "20.0%" in words and "25.0% of the light fell" in words
    assert "bounce" not in words and OUTDATED not in words


@pytest.mark.parametrize(
    "fault", ["lobe", "albedo", "relative_albedo", "highlight", "smooth", "dyed", "pictures"]
)
def test_the_verdict_follows_the_worst_measure(fault):
    header = stored_materials.load("weave").header
    good, bad = Match(0.01, 0.005, 0.001), Match(0.3, 0.005, 0.001)
    picture = PictureError(40, 0, 0.01, 0.005, 0.01, 0.005)
    error = replace(header.error, **vars(good), smooth=good, dyed=good, pictures=(picture,))
    assert describe_error(replace(header, error=error)).startswith("Excellent")
    faults = {
        "highlight": 0.9,
        "smooth": bad,
        "dyed": bad,
        "pictures": (replace(picture, sky=0.4),),
    }
    error = replace(error, **{fault: faults.get(fault, 0.3)})
    assert describe_error(replace(header, error=error)).startswith("Poor")


def test_an_old_textured_material_is_judged_by_its_reciprocity_too():
    header = stored_materials.load("textured").header
    words = describe_error(replace(header, error=replace(header.error, reciprocity=0.26)))
    assert words.startswith("Poor") and OUTDATED in words


def test_the_manual_gives_every_pinned_number():
    """They cannot be tuned unnoticed, and a reader can be written without the code."""
    page = (Path(__file__).parents[2] / "docs" / "file-format.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `([A-Z_]+)` \| ([\d./]+) \|", page, re.MULTILINE))
    constants = {name: value for name, value in vars(pinned).items() if name.isupper()}
    assert {name: float(Fraction(text)) for name, text in listed.items()} == constants


def test_info_needs_neither_torch_nor_mitsuba():
    script = (
        "import sys; sys.modules.update(torch=None, mitsuba=None, drjit=None);"
        "from puresample.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "info", stored_materials.path("textured")]
    words = subprocess.check_output(command, encoding="utf-8")
    assert "32 × 32" in words and "A new bake would be more exact" in words
    shown = json.loads(subprocess.check_output([*command, "--json"]))
    assert all(
        leaf(shown, place) == leaf(raw_header(GOOD), place) for place in leaves(raw_header(GOOD))
    )


@pytest.mark.parametrize(
    "path",
    sorted(stored_materials.FOLDER.parent.glob("format-*/*.puresample")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_files_of_every_released_format_render_as_they_did(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    seen = stored_materials.probe(read_material(path))
    np.testing.assert_allclose(seen, expected, rtol=5e-3, atol=1e-4)
