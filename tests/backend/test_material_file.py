import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import stored_materials
from puresample.errors import PureSampleError
from puresample.material import (
    Material,
    describe_error,
    latents,
    material_bytes,
    read_material,
    write_material,
)
from puresample.material.contents import quantise_latents

GOOD = stored_materials.path("textured").read_bytes()


def rezipped(changes, method=zipfile.ZIP_DEFLATED):
    """The good file with entries replaced, or removed where the value is None."""
    with zipfile.ZipFile(io.BytesIO(GOOD)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()} | changes
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, data in entries.items():
            if data is not None:
                archive.writestr(name, data)
    return output.getvalue()


def with_header(**changes):
    return rezipped({"material.json": json.dumps(read_material(GOOD).header | changes)})


def npy(array):
    output = io.BytesIO()
    np.save(output, array)
    return output.getvalue()


def claiming(shape):
    output = io.BytesIO()
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(output, header)
    return output.getvalue()


@pytest.mark.parametrize("name", stored_materials.NAMES)
def test_a_file_survives_writing_and_reading(name, tmp_path):
    material = stored_materials.load(name)
    write_material(material, tmp_path / "é <&>.puresample")
    again = read_material(tmp_path / "é <&>.puresample")
    assert again.header == material.header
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
        (rezipped({"latents.npy": None}), "latents is missing"),
        (rezipped({"density.1.bias.npy": None}), "density.1.bias"),
        (rezipped({"density.1.weight.npy": npy(np.zeros((3, 3)))}), "wrong shape"),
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
    header = json.dumps(read_material(GOOD).header).encode("utf-16")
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
    restored = latents(Material({}, quantise_latents(values)))
    assert (np.abs(restored - values) <= np.ptp(values, axis=(0, 1)) / 509 + 1e-4).all()


def test_the_error_is_put_in_plain_words():
    header = {
        "error": {"lobe": 0.2, "noise_floor": 0.01, "albedo": 0.003},
        "walks": {"fell_through": 0.25, "bounce_limit": 0.0},
    }
    words = describe_error(header)
    assert words.startswith("Poor") and "20.0%" in words and "25.0% of the light fell" in words
    assert "bounce" not in words


def test_info_needs_neither_torch_nor_mitsuba():
    script = (
        "import sys; sys.modules.update(torch=None, mitsuba=None, drjit=None);"
        "from puresample.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "info", stored_materials.path("textured")]
    assert "32 × 32" in subprocess.check_output(command, encoding="utf-8")
    assert json.loads(subprocess.check_output([*command, "--json"])) == read_material(GOOD).header


@pytest.mark.parametrize(
    "path",
    sorted(stored_materials.FOLDER.parent.glob("format-*/*.puresample")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_files_of_every_released_format_render_as_they_did(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    seen = stored_materials.probe(read_material(path))
    np.testing.assert_allclose(seen, expected, rtol=5e-3, atol=1e-4)
