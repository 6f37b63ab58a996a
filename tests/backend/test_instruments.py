"""The makers' own formats. `make test` runs this file without the extra, and then with it."""

import hashlib
import importlib.util
import struct
import zipfile

import numpy as np
import pytest
import tifffile

from puresample.errors import MissingExtraError, PureSampleError
from puresample.readers.heights import read_scan
from puresample.recipes import load_source

HAS_EXTRA = importlib.util.find_spec("SurfaceTopography") is not None
with_extra = pytest.mark.skipif(not HAS_EXTRA, reason="needs the `instruments` extra")

# In nanometres, 7 columns at a pitch of 200 by 5 rows.
SURFACE = np.random.default_rng(0).integers(-40, 40, (5, 7)).astype(float)


def x3p(path, surface=SURFACE):
    data = (surface * 1e-9).astype("<f8").tobytes()
    axis = "<AxisType>I</AxisType><DataType>D</DataType><Increment>2e-7</Increment>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "main.xml",
            '<p:ISO5436_2 xmlns:p="http://www.opengps.eu/2008/ISO5436_2"><Record1>'
            "<Revision>ISO5436 - 2000</Revision>"
            f"<FeatureType>SUR</FeatureType><Axes><CX>{axis}</CX><CY>{axis}</CY>"
            "<CZ><AxisType>A</AxisType><DataType>D</DataType></CZ></Axes></Record1><Record3>"
            "<MatrixDimension><SizeX>7</SizeX><SizeY>5</SizeY><SizeZ>1</SizeZ></MatrixDimension>"
            "<DataLink><PointDataLink>bindata/data.bin</PointDataLink><MD5ChecksumPointData>"
            f"{hashlib.md5(data).hexdigest()}</MD5ChecksumPointData></DataLink></Record3>"
            "</p:ISO5436_2>",
        )
        archive.writestr("bindata/data.bin", data)


def metropro(path):
    header = bytearray(834)
    struct.pack_into(">IHI", header, 0, 0x881B036F, 1, len(header))
    struct.pack_into(">HHI", header, 68, 7, 5, 4 * SURFACE.size)
    # One count is scale × obliquity × wavelength / 4096.
    struct.pack_into(">fffff", header, 164, 1, 4096e-9, 0, 1, 0)
    struct.pack_into(">f", header, 184, 2e-7)
    path.write_bytes(header + SURFACE.astype(">i4").tobytes())


def park(path):
    header = bytearray(580)
    header[4:16] = "Height".encode("utf-16-le")
    struct.pack_into("<II", header, 100, 7, 5)
    struct.pack_into("<dd", header, 140, 1.4, 1.0)
    struct.pack_into("<dd", header, 220, 1e-3, 1)
    data = SURFACE[::-1].astype("<i2").tobytes()
    tags = [(50432, "I", 1, 0x0E031301), (50433, "I", 1, 0x1000001)]
    tags += [(50434, "B", len(data), data), (50435, "B", len(header), bytes(header))]
    tifffile.imwrite(path, np.eye(4, dtype=np.uint8), extratags=tags)


def sdf(path):
    header = (
        "aISO-1.0\nManufacID = a\nCreateDate = 010120240000\nModDate = 010120240000\n"
        "NumPoints = 7\nNumProfiles = 5\nXscale = 2e-7\nYscale = 2e-7\nZscale = 1e-9\n"
        "Zresolution = -1\nCompression = 0\nDataType = 7\nCheckType = 0\n*"
    )
    np.savetxt(path, SURFACE, "%g", header=header, footer="*\n*", comments="")


WRITERS = {"a.x3p": x3p, "a.dat": metropro, "a.tiff": park, "a.txt": sdf, "renamed": x3p}


@pytest.mark.skipif(HAS_EXTRA, reason="needs the `instruments` extra to be absent")
@pytest.mark.parametrize("name", WRITERS)
def test_without_the_extra_a_scan_is_refused_and_names_it(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / "a.toml").write_text(f'source = "heightfield"\nfile = "{name}"')
    with pytest.raises(MissingExtraError, match='pip install "SurfaceTopography'):
        load_source(tmp_path / "a.toml")


def assert_is_the_surface(scan):
    assert np.allclose(scan.values / scan.size[0], SURFACE / 1400, atol=1e-8)
    assert scan.size[1] / scan.size[0] == pytest.approx(5 / 7)


@with_extra
@pytest.mark.parametrize("name", WRITERS)
def test_a_scan_is_read_with_its_size(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_is_the_surface(read_scan(tmp_path / name))
    source = load_source(tmp_path / name)
    assert 2 * source.geometry.top == pytest.approx(np.ptp(SURFACE) / 1400)
    assert not source.warnings


@with_extra
@pytest.mark.parametrize("name", WRITERS)
def test_a_scan_that_is_cut_short_is_refused(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-60])
    with pytest.raises(PureSampleError, match=f"{name} cannot be read"):
        load_source(tmp_path / name)


@with_extra
def test_missing_points_are_filled(tmp_path):
    x3p(tmp_path / "a.x3p", np.where(np.eye(5, 7), np.nan, SURFACE))
    assert "lacks 5 of its 35" in load_source(tmp_path / "a.x3p").warnings[0]


def test_a_header_that_only_the_library_knows_is_read_by_it_or_named(tmp_path):
    header = "NX = 7\nNY = 5\nScale X = 0.2\nScale Y = 0.2\nUnit X = um\nUnit Data = nm"
    np.savetxt(tmp_path / "a.txt", SURFACE, "%g", header=header, comments="")
    scan = read_scan(tmp_path / "a.txt")
    if HAS_EXTRA:
        assert_is_the_surface(scan)
        assert not scan.notes
    else:
        assert scan.size is None
        assert "Scale X = 0.2" in scan.notes[0][1] and "SurfaceTopography" in scan.notes[1][1]


@with_extra
def test_gwyddions_maps_are_read_and_a_profile_is_refused(tmp_path):
    import SurfaceTopography as library

    library.Topography(SURFACE.T, (1400, 1000), unit="nm").to_gwy(str(tmp_path / "a.gwy"))
    assert_is_the_surface(read_scan(tmp_path / "a.gwy"))
    library.UniformLineScan(SURFACE[0], 1400, unit="nm").to_netcdf(str(tmp_path / "a.nc"))
    with pytest.raises(PureSampleError, match="line profile"):
        read_scan(tmp_path / "a.nc")
