"""Heights as text, in the layouts of spreadsheets, scripts and instruments."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from puresample.errors import PureSampleError
from puresample.readers.heights import read_scan
from puresample.readers.heights.text import parse_text
from puresample.recipes import source_from_dict


def notes(scan):
    return " ".join(note for _, note in scan.notes)


@given(
    heights=arrays(
        float, st.tuples(st.integers(2, 5), st.integers(4, 6)), elements=st.floats(-1e6, 1e6)
    ),
    style=st.sampled_from(
        [(" ", "."), ("  ", ","), ("\t", ","), (";", ","), (", ", "."), (",", ".")]
    ),
    header=st.sampled_from(
        ["", "Scan 12 of 2024-01-05\n\n", "a;b;c;d\n", "# 256 256\n", "256 256\n"]
    ),
    ending=st.sampled_from(["", "\n\n", "\nEnd of data"]),
    trailing=st.booleans(),
)
def test_text_is_read_in_any_style(heights, style, header, ending, trailing):
    delimiter, point = style
    if header == "256 256\n":
        header = f"{heights.shape[1]} {heights.shape[0]}\n"
    rows = [delimiter.join(repr(float(x)).replace(".", point) for x in row) for row in heights]
    text = header + "\n".join(row + delimiter * trailing for row in rows) + ending
    assert np.array_equal(parse_text(text).values, heights)


GRID = "1 2 3 4\n5 6 7 8\n"
POINTS = "".join(f"{x / 2},{y / 2},{1 + x + 4 * y}\n" for x in range(4) for y in (1, 0))


@pytest.mark.parametrize(
    "text",
    [
        "# Width: 2.00 µm\n# Height: 1000 nm\n# Value units: nm\n" + GRID,
        "Width;0,002 mm;;\nHeight;0,001 mm;;\nZ unit;nanometers;;\n" + GRID.replace(" ", ";"),
        "Scan size = 2 x 1 um\nZ-unit: [nm]\n" + GRID,
        "X size (um),2\nY size (um),1\nHeight units,nm\n" + GRID.replace(" ", ","),
        "Width: 4 px\nHeight: 2 px\nPixel size: 500 nm\nUnit: nm\n" + GRID,
        "x (µm),y (µm),z (nm)\n" + POINTS,
        "x,y,z\num,um,nm\n" + POINTS,
        "z [nm] x [um] y [um]\n" + re.sub(r"(.*),(.*),(.*)", r"\3 \1 \2", POINTS),
        "y/x;0;500;1000;1500\n0;1;2;3;4\n500;5;6;7;8\n",
        ",0,500,1000,1500\n0,1,2,3,4\n500,5,6,7,8\n",
    ],
)
def test_sizes_are_converted_to_the_unit_of_the_heights(text):
    scan = parse_text(text)
    assert scan.values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert scan.size == pytest.approx([2000, 1000])
    assert not scan.notes


@pytest.mark.parametrize("mark", ["", "NaN", "N/A", "---", "Bad", "#DIV/0!", "inf", "3.4028235e38"])
@pytest.mark.parametrize("delimiter", ";\t,")
def test_missing_points_are_filled_from_their_neighbours(mark, delimiter, tmp_path):
    plane = np.add.outer(np.arange(6), 2 * np.arange(7)).astype(str)
    expected = plane.astype(float)
    plane[[0, 2, 2, 4], [0, 2, 3, 5]] = mark
    (tmp_path / "a.csv").write_text("\n".join(delimiter.join(row) for row in plane))
    scan = read_scan(tmp_path / "a.csv")
    assert np.allclose(scan.values.ravel()[1:], expected.ravel()[1:], atol=1e-3)
    assert "4 of its 42" in notes(scan)


# In nanometres, 6 columns at a pitch of 250 by 5 rows.
SURFACE = np.random.default_rng(0).integers(-40, 40, (5, 6)).astype(float)
OTHER = np.random.default_rng(1).integers(100, 200, (5, 6))


def rows(values, delimiter=" ", form="{:g}"):
    return "".join(delimiter.join(map(form.format, row)) + "\n" for row in values)


def points(form):
    """`form` may name x, y and z in nm, the indices i, j and n, z in µm, and another channel."""
    return "".join(
        form.format(x=250 * i, y=250 * j, z=z, i=i, j=j, n=n, um=z / 1e3, other=OTHER[j, i]) + "\n"
        for n, ((j, i), z) in enumerate(np.ndenumerate(SURFACE))
    )


def gwyddion(labels, name="a", unit="m", values=SURFACE * 1e-9, colon=": "):
    entries = zip(labels.split("|"), [name, "1.5 µm", "1250 nm", unit], strict=True)
    return "".join(f"# {label}{colon}{value}\n" for label, value in entries) + rows(values, "\t")


ENGLISH = "Channel|Width|Height|Value units"
WYKO = (
    "Wyko ASCII Data File Format 0\t{}\t1\nX Size\t5\nY Size\t6\nBlock Name\tType\tLength\tValue\n"
)
WYKO_ENTRIES = "Wavelength\t7\t4\t500\nMult\t7\t4\t2\nAspect\t7\t4\t1\nPixel_size\t7\t4\t0.00025\n"
ZYGO = (
    'Zygo XYZ Data File - Format 1\n1 9 1 4 "Monday"\n0 0 0 0 0 0\n0 0 6 5\n"a b"\n""\n""\n'
    '0 0.5 6.3e-007 0 1 0 2.5e-007 1700000000\n6 5 0 0 1 0 "x"\n0 0 1 2\n0 1 2\n0 ""\n1 0\n#\n'
)
KEYENCE = (
    '"Measured date","2024-01-05 10:00:00"\n"Model","VR-3200"\n"File version","1000"\n'
    '"Resolution","Standard"\n"XY Calibration","0.250","um"\n"Output image data","Height"\n'
    '"Horizontal","6"\n"Vertical","5"\n"Minimum value","-0.04"\n"Unit","mm"\n\n"Height"\n'
)
LAYOUTS = {
    "Russian": gwyddion("Канал|Ширина|Высота|Единицы измерения"),
    "Japanese": gwyddion("チャネル|幅|高さ|値の単位", colon="："),
    "Polish, with commas": gwyddion("Kanał|Szerokość|Wysokość|Jednostki").replace(".", ","),
    "Spanish, in part": gwyddion("Canal|Anchura|Altura|Value units"),
    "Gwyddion's points": "# Kanal: a\n# Laterale Einheiten: nm\n# Einheiten: µm\n"
    + points("{x}\t{y}\t{um}"),
    "Keyence": KEYENCE + rows(SURFACE * 1e-6, ",", '"{:.6f}"'),
    "Keyence in German": KEYENCE.replace('","', '";"')
    .replace("0.250", "0,250")
    .replace("XY Calibration", "XY-Kalibrierung")
    .replace("Unit", "Einheit")
    + rows(SURFACE * 1e-6, ";", '"{:.6f}"').replace(".", ","),
    "Wyko": WYKO.format(1) + WYKO_ENTRIES + "RAW_DATA\t3\t120\t\n" + rows(SURFACE, "\t"),
    "Wyko in waves": WYKO.format(0) + "OPD\t3\t120\n" + rows(SURFACE / 250, "\t") + WYKO_ENTRIES,
    "Zygo": ZYGO + points("{i} {j} {um}") + "#\n",
    "ESRI": "NCOLS 6\nNROWS 5\nXLLCORNER 0\nYLLCORNER 0\nCELLSIZE 250\n" + rows(SURFACE),
    "Surfer": "DSAA\n6 5\n0 1250\n500 1500\n-40 40\n" + rows(SURFACE.reshape(-1, 10)),
    "SPIP": "# File Format = ASCII\n# x-pixels = 6\n# y-pixels = 5\n# x-length = 1500\n"
    "# y-length = 1250\n# x-offset = 0\n# Bit2nm = 0.5\n# voidpixels =0\n" + rows(SURFACE * 2),
    "WSxM": "WSxM file copyright UAM\nWSxM ASCII Matrix file\nX Amplitude: 1.5 µm\n"
    "Y Amplitude: 1.25 µm\nZ Amplitude: 80 nm\n\n" + rows(SURFACE),
    "phase": "pixel size=2.5e-7 m\ndata unit=rad\nheight conversion factor (-> m)=4e-8\n"
    + rows(SURFACE / 40),
    "one line": "Width: 1.5 um, Height: 1.25 um, Z unit: nm\n" + rows(SURFACE),
    "an intensity first": "Intensity;X [nm];Y [nm];Z [µm]\n" + points("{other};{x};{y};{um}"),
    "pandas": ",x,y,z\n" + points("{n},{x},{y},{z}"),
    "an index last": "z,y,x,\n" + points("{z},{y},{x},{n}"),
    "columns of text": "id,x (nm),y (nm),z (nm),my note\n"
    + points('"P{n}, top",{x},{y},{z},is good'),
    "axes over a blank row": "y/x,0,250,500,750,1000,1250\n,,,,,,\n"
    + rows(np.column_stack([np.arange(5) * 250, SURFACE]), ","),
    "a row of no units": "x,y,z\n-,-,-\n" + points("{x},{y},{z}"),
    "Russian units": gwyddion("Канал|Ширина|Высота|Единицы", unit="м").replace("µm", "мкм"),
    "a unit in the title": "Pixel size: 0.25 µm\nHeight [nm]\n" + rows(SURFACE),
    "broken rows": "ncols 6\nnrows 5\ncellsize 250\n" + rows(SURFACE.reshape(-1, 10)),
    "jitter": points("{x}.00{n:02} {y}.00{other} {z}"),
    "R": '"x" "y" "z"\n' + points('"{n}" {x} {y} {z}'),
    "an index and no titles": points("{n} {x} {y} {z}"),
    "indices and no titles": points("{i} {j} {x} {y} {z}"),
    "indices and a pitch": "Pixel size: 250 nm\nZ unit: nm\n" + points("{i} {j} {z}"),
    "gnuplot": re.sub(r"(?m)^(1250 .*\n)", r"\1\n", points("{x} {y} {z}")),
}


def assert_is_the_surface(scan):
    heights = scan.values * (scan.factor or 1)
    assert np.allclose(heights / scan.size[0], SURFACE / 1500, rtol=1e-5, atol=0)
    assert scan.size[1] / scan.size[0] == pytest.approx(5 / 6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_surface(name, encoding, tmp_path):
    (tmp_path / "scan").write_text(LAYOUTS[name], encoding, newline="\r\n")
    scan = read_scan(tmp_path / "scan")
    assert_is_the_surface(scan)
    assert not scan.notes


def test_keyences_japanese_is_read(tmp_path):
    text = (
        LAYOUTS["Keyence"].replace("XY Calibration", "XYキャリブレーション").replace("Unit", "単位")
    )
    (tmp_path / "a.csv").write_text(text, "cp932")
    assert_is_the_surface(read_scan(tmp_path / "a.csv"))


SIZED = "Pixel size: 250 nm\nZ unit: nm\n"
SEVERAL = {
    "Gwyddion": gwyddion(ENGLISH, "Phase", "deg", OTHER) + "\n" + gwyddion(ENGLISH, "Topography"),
    "two lengths": gwyddion(ENGLISH, "Amplitude", values=OTHER) + gwyddion(ENGLISH, "Height"),
    "titles": SIZED + "Height\n" + rows(SURFACE) + "Intensity\n" + rows(OTHER),
    "Wyko": LAYOUTS["Wyko"] + "Intensity\t3\t120\n" + rows(OTHER, "\t"),
    "columns": points("{x} {y} {z} {other}"),
    "named columns": "x,y,phase (deg),topo (nm)\n".replace("x,y", "x (nm),y (nm)")
    + points("{x},{y},{other},{z}"),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_of_several_channels_the_heights_are_taken_and_that_is_said(name):
    scan = parse_text(SEVERAL[name])
    assert_is_the_surface(scan)
    taken = int(re.search(r"2 channels .* of which (\d)", notes(scan))[1])
    assert np.array_equal(parse_text(SEVERAL[name], 3 - taken).values, OTHER)


@pytest.mark.parametrize(
    "text, words",
    [
        (rows(SURFACE) + "\n" + rows(OTHER), "2 blocks of 5 rows"),
        (rows(np.hstack([SURFACE, np.full((5, 1), np.nan), OTHER])), "empty columns"),
        ("Width: 6\nHeight: 5\nUnit: nm\n" + rows(SURFACE), "may only count its points"),
        (rows([range(6), *SURFACE], ","), "first row that looks like an axis. It is left out"),
        (rows(np.column_stack([np.arange(5) * 0.3, SURFACE])), "first column that looks like"),
        (rows(np.random.default_rng(0).random((200, 5))), "line profiles"),
        (LAYOUTS["ESRI"].rsplit("\n", 2)[0], "cut short"),
        (rows(np.where(SURFACE[1, 1] == SURFACE, -9999, SURFACE)), "points at -9999"),
    ],
)
def test_what_may_be_no_surface_is_doubted(text, words, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    assert words in notes(read_scan(tmp_path / "a.txt"))


@pytest.mark.parametrize(
    "line",
    [
        "Lebar: 1.5 µm",
        "Satuan: nm",
        "Calibrated profile length: 3",
        "Position unit: mm",
        "values are in nanometres",
        "Width: 1.5 µm",
        "Height scale: 0.01",
        "Z scale = 2 nm/LSB",
        "Pixel size 7 4 0.0001",
        "Lateral resolution: 250",
        "Points below -500 are invalid: 3",
        "Units: x in um and z in nm",
    ],
)
def test_a_header_line_that_is_not_understood_is_named_and_not_used(line):
    scan = parse_text(f"Sample 12 of 2024-01-05\nTip radius: 8 nm\n{line}\n" + rows(SURFACE))
    assert np.array_equal(scan.values, SURFACE) and scan.size is None
    assert f'understood: "{line}".' in notes(scan)


@pytest.mark.parametrize(
    "header, marker",
    [
        ("NODATA_value  -9999", "-9999.0"),
        ("# Missing value: 0,5", "0.5"),
        ("_FillValue=1e9", "1e9"),
        ("Invalid points: -1", "-1"),
    ],
)
def test_a_declared_marker_is_a_missing_point(header, marker):
    values = parse_text(f"{header}\n1 2 3 4\n5 {marker} 7 8\n").values
    assert np.isnan(values).tolist() == [[False] * 4, [False, True, False, False]]


def test_points_whose_heights_are_empty_are_refused():
    with pytest.raises(ValueError, match="not a surface"):
        parse_text("x (µm),y (µm),z (nm)\n" + points("{x},{y},"))


def test_a_zygo_scan_may_lack_most_of_its_points():
    text = ZYGO + re.sub(r"(?m)^([1-4] \d) .*", r"\1 No Data", points("{i} {j} {um}")) + "#"
    assert np.isnan(parse_text(text).values).sum(axis=0).tolist() == [0, 5, 5, 5, 5, 0]


@given(
    shape=st.tuples(st.integers(2, 6), st.integers(2, 6)),
    seed=st.integers(0, 99),
    mark=st.sampled_from(["nan", ""]),
)
def test_a_grid_whose_corner_is_missing_has_no_axes(shape, seed, mark):
    heights = np.random.default_rng(seed).random(shape) + np.add.outer(*map(np.arange, shape))
    heights[0, 0] = np.nan
    scan = parse_text(rows(heights, ",", "{:.17g}").replace("nan", mark))
    assert np.array_equal(scan.values, heights, equal_nan=True)


PHASE = "pixel size=2.5e-7 m\ndata unit=rad\n" + rows(SURFACE / 40)


@pytest.mark.parametrize(
    "text, keys",
    [
        (LAYOUTS["phase"], {}),
        (LAYOUTS["phase"], {"size": 1.5e-6}),
        (LAYOUTS["phase"], {"height_scale": 4e-8}),
        (LAYOUTS["phase"], {"size": 1500, "height_scale": 40}),
        (PHASE, {"height_scale": 4e-8}),
        (PHASE, {"size": 1500, "height_scale": 40}),
        ("Scan size: 0 furlongs\nLebar: 3 nm\n" + rows(SURFACE), {"size": 1500}),
        (SEVERAL["titles"], {"channel": "height"}),
    ],
)
def test_what_a_recipe_says_settles_what_the_file_leaves_open(text, keys, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    source = source_from_dict({"source": "heightfield", "file": "a.txt", **keys}, tmp_path)
    assert 2 * source.geometry.top == pytest.approx(np.ptp(SURFACE) / 1500)
    assert not source.warnings


@given(st.sampled_from([*LAYOUTS.values(), *SEVERAL.values()]), st.data())
def test_text_with_lines_lost_gives_heights_or_a_message(tmp_path_factory, text, data):
    lines = text.split("\n")
    start = data.draw(st.integers(0, len(lines)))
    path = tmp_path_factory.getbasetemp() / "lost.txt"
    path.write_text(
        "\n".join(lines[:start] + lines[start + data.draw(st.integers(1, 9)) :]), "utf-8"
    )
    try:
        assert np.isfinite(read_scan(path).values).all()
    except PureSampleError as error:
        assert isinstance(error.__cause__, ValueError | None), error
