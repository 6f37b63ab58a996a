"""Mesh files as programs write them: their shapes, their colours, and which way is up."""

import base64
import io
import json
import struct

import numpy as np
import plyfile
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.materials import unit_sphere, write_obj
from benchmarks.tiles import box
from puresample.errors import PureSampleError
from puresample.readers.meshes import read_instances, read_mesh, read_pieces
from puresample.readers.meshes.polygons import triangulate
from puresample.readers.reading import Reading
from puresample.recipes import load_source, source_from_dict
from puresample.sources.mesh import Mesh, Part
from puresample.sources.mesh.upright import lies_on_its_side
from walking import FLOOR, SAWTOOTH, Sample, agreement


@pytest.fixture
def load(tmp_path):
    def load(content, name, up=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_source(tmp_path / name, up)

    return load


PLY = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n"
PLY += "property float z\nelement face {}\nproperty list uchar int vertex_indices\nend_header\n"
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
GLTF = '{"asset": {"version": "2.0"}, %s}'
BAD_FILES = [
    ("a.obj", "", "empty"),
    ("a.obj", TRIANGLE + "f 1 1 2", "empty"),
    ("a.obj", TRIANGLE + "f 1 2 4", "does not exist"),
    ("a.obj", TRIANGLE + "f 1 2 x", "damaged"),
    ("a.obj", TRIANGLE + "v nan 0 0\nf 1 2 4", "NaN"),
    ("a.obj", "v 0 0 0\nv 0 1 0\nv 0 0 1\nf 1 2 3", "Z up"),
    ("a.ply", PLY.format(0) + "0 0 0\n1 0 0\n0 1 0\n", "empty"),
    ("a.ply", PLY.format(1) + "0 0 0\n1 0 0\n", "damaged"),
    ("a.ply", PLY.format(1) + "0 0 0\n1 0 0\n0 1 0\n3 0 1 -1\n", "does not exist"),
    ("a.ply", PLY.format(10**9), "limit is 10,000,000"),
    ("a.ply", "solid", "damaged"),
    ("a.wif", "[WIF]\nVersion=1.1\n", "weaving draft.*File > Import"),
    ("a.DTX", "@@StartDTX\n", "weaving draft.*File > Import"),
    ("a.stl", "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\n", "cut short"),
    ("a.stl", bytes(80) + struct.pack("<I", 9) + bytes(99), "cut short"),
    ("a.glb", b"glTF" + struct.pack("<3I", 2, 999, 900), "cut short"),
    ("a.gltf", '{"asset": {"version": "1.0"}}', "not 2"),
    ("a.gltf", GLTF % '"scenes": [{}]', "empty"),
    ("a.gltf", GLTF % '"extensionsUsed": ["KHR_draco_mesh_compression"]', "Draco"),
    ("a.gltf", GLTF % '"buffers": [{"uri": "gone%20away.bin"}]', "gone away.bin"),
    ("a.gltf", GLTF % '"accessors": [{"count": 1000000000}]', "limit is 10,000,000"),
]


@pytest.mark.parametrize("name, content, words", BAD_FILES)
def test_a_bad_file_is_refused(name, content, words, load):
    with pytest.raises(PureSampleError, match=words) as refusal:
        load(content, name)
    assert name in str(refusal.value)


def test_an_untidy_obj_is_its_clean_twin(load):
    untidy = (
        "# exported\r\nmtllib gone.mtl\r\no L\r\nv 9 9 9\r\nv 0 0 0 1 0 0\r\nv\t1 0 0\r\nv 1 1 0\n"
        "  vn 0 0 1\nvt 0.5\nusemtl x\ns 1\nf -3//1 -2//1 \\\n -1//1\n"
        "v 0 1 0\nf 2 4 5 # flat\nf 2 2 3\nl 1 2"
    )
    source = load(untidy, "Tile.OBJ")
    assert (source.kind, source.name) == ("mesh", "Tile")
    assert Sample(source, count=1000).albedo == pytest.approx([0.8] * 3)
    assert "gone.mtl" in source.warnings[0]


@pytest.mark.parametrize("text, order", [(True, "="), (False, "<"), (False, ">")])
@pytest.mark.parametrize("faces", [[(0, 1, 2), (0, 2, 3)], [(0, 1, 2), (0, 2, 3, 3)]])
def test_every_kind_of_ply_is_read(text, order, faces, tmp_path):
    layout = [(name, "f8") for name in "xyz"] + [(name, "u1") for name in ("red", "green", "blue")]
    vertices = np.array([(*point, 255, 188, 0) for point in FLOOR[0]], layout)
    polygons = np.array([(np.array(face),) for face in faces], [("vertex_index", "O")])
    elements = map(plyfile.PlyElement.describe, (vertices, polygons), ("vertex", "face"))
    plyfile.PlyData(list(elements), text, order).write(tmp_path / "a.ply")
    mesh = read_mesh(tmp_path / "a.ply")
    assert mesh.face_normals().tolist() == [[0, 0, 1]] * 2
    assert mesh.attributes["vertex_color"][0] == pytest.approx([1, 0.5, 0], abs=0.005)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    "usual, odd",
    [
        ("end_header\n", "end_header\r\n"),
        ("end_header\n", "end_header \n"),
        ("ply\n", "ply\r\n"),
        ("\n", "\r"),
        (" ", " \t"),
        (" 1.0", ""),
        ("float x", "float x # across"),
        ("element face", "obj_info scan\nMade by me\nelement face"),
        (
            "element face",
            "comment format binary_big_endian, element a 999 end_header\nelement face",
        ),
        ("vertex_indices", "corners"),
    ],
)
def test_a_ply_may_have_an_untidy_header(binary, usual, odd, tmp_path):
    # The first byte of the binary rows is that of a line's end.
    (x,) = struct.unpack("<f", b"\n\0\0\0")
    rows = struct.pack("<9fB3i", x, 0, 0, 1, 0, 0, 0, 1, 0, 3, 0, 1, 2)
    header = PLY.format(1).replace("ascii", "binary_little_endian" if binary else "ascii")
    body = rows if binary else b".0 -.0 0.\n1.0 0 0\n0 1 0\n3 0.0 1.00 2\n"
    (tmp_path / "a.ply").write_bytes(header.replace(usual, odd).encode() + body)
    assert read_mesh(tmp_path / "a.ply").corners() == pytest.approx(np.eye(3, k=-1)[None])


@given(st.lists(st.floats(0.1, 1), min_size=4, max_size=12), st.sampled_from([1, -1]))
def test_concave_polygons_are_covered_exactly(radii, winding):
    angles = winding * np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    points = (
        np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * np.array(radii)[:, None]
    )
    a, b, c = points[triangulate(points, np.arange(len(radii)), np.array([len(radii)])).T]
    area = np.cross(points, np.roll(points, -1, axis=0))[:, 2].sum()
    assert np.abs(np.cross(b - a, c - a)[:, 2]).sum() == pytest.approx(abs(area))


def test_instances_are_checked(tmp_path):
    path = tmp_path / "instances.npy"
    moved = np.eye(4)
    moved[0, 3] = 2
    np.save(path, [moved, np.diag([0, 0, 0, 1]), np.diag([1, 1, 0, 1])])
    assert np.allclose(read_instances(path), [moved[:3], np.diag([1, 1, 0, 1])[:3]], atol=1e-5)
    for bad, words in [([moved.T], "Transpose"), ([moved * np.nan], "NaN"), (moved, "shape")]:
        np.save(path, bad)
        with pytest.raises(PureSampleError, match=words):
            read_instances(path)
    np.lib.format.open_memmap(path, "w+", np.int8, (4_000_001, 3, 4))
    with pytest.raises(PureSampleError, match="limit is 4,000,000"):
        read_instances(path)


def as_mesh(positions, faces):
    positions, sizes = np.array(positions, float), np.array([len(face) for face in faces])
    return Mesh(positions, triangulate(positions, np.concatenate(faces), sizes))


def y_up(points):
    return np.array(points, float)[..., [0, 2, 1]] * [1, 1, -1]


def exported(shape, kind):
    mesh = as_mesh(*shape)
    return trimesh.Trimesh(mesh.positions, mesh.faces, process=False).export(file_type=kind)


@pytest.mark.parametrize("kind", ["obj", "ply", "stl", "stl_ascii", "glb"])
def test_each_format_is_known_by_its_content_and_gives_the_same_shape(kind, tmp_path):
    content = exported(SAWTOOTH, kind)
    if kind == "stl":
        content = b"solid, though binary".ljust(80) + content[80:]
    (tmp_path / "a.dat").write_bytes(content.encode() if isinstance(content, str) else content)
    assert np.array_equal(read_mesh(tmp_path / "a.dat").corners(), as_mesh(*SAWTOOTH).corners())


SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"


@pytest.mark.parametrize(
    "text, warns",
    [
        (SQUARE + "f 1/1 2/2 3/3 4/4", False),
        (SQUARE + "f 1//1 2//1 3//1 4//1", False),
        (SQUARE + "f -4/-4/-1 -3/-3/-1 -2/-2/-1 -1/-1/-1", False),
        (SQUARE + "vt 0 0\nf 1/5 2/6 3/7 4/8", True),
        (SQUARE.replace("1", "1,0") + "f 1 2 3 4", False),
    ],
)
def test_an_obj_that_lacks_only_uvs_or_normals_is_read(text, warns, tmp_path):
    (tmp_path / "a.obj").write_text(text)
    reading = Reading()
    mesh = read_mesh(tmp_path / "a.obj", reading)
    assert np.array_equal(mesh.corners(), as_mesh(*FLOOR).corners()) and not mesh.attributes
    assert bool(reading.warnings) == warns


# An image's quarters, and the linear colours that lie at the square's quarters, by y and then x.
IMAGE = np.array([[(255, 0, 0), (0, 255, 0)], [(0, 0, 255), (188, 188, 188)]], np.uint8)
QUARTERS = np.array([(0, 0, 1), (0.503, 0.503, 0.503), (1, 0, 0), (0, 1, 0)])
BLUE = [0.02, 0.2, 0.6]


def colours_at_quarters(source):
    positions = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)]
    return Sample(source, (0, 0, 1), 4, positions).weight


def png():
    stream = io.BytesIO()
    Image.fromarray(IMAGE.repeat(4, 0).repeat(4, 1)).save(stream, "png")
    return stream.getvalue()


MAPPED = SQUARE + "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl a b\nf 1/1 2/2 3/3 4/4\n"


@pytest.mark.parametrize(
    "statements, expected",
    [
        ("Kd 0.02 0.2 0.6", BLUE),
        ("Ns 250\r\n\tkd 0,02 0,2 0,6\r\nd 1.0\r\nillum 2", BLUE),
        ("Kd 0 0 0\nmap_Kd maps/my wood.png", QUARTERS),
        ("map_Kd C:\\Users\\me\\Maps\\MY WOOD.PNG", QUARTERS),
        ("map_Kd -o 0.5 0 0 -s 1 -1 1 -clamp off maps/my wood.png", QUARTERS[::-1]),
    ],
)
def test_an_obj_has_the_colours_of_its_materials(statements, expected, load, tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "my wood.png").write_bytes(png())
    (tmp_path / "my paint.mtl").write_text(f"newmtl other\nKd 1 1 1\nnewmtl a b\n{statements}\n")
    source = load("mtllib my paint.mtl\n" + MAPPED, "a.obj")
    assert np.allclose(colours_at_quarters(source), expected, atol=2e-3)
    assert not source.warnings


def test_each_face_has_its_own_material_however_many_there_are(load, tmp_path):
    count = 302
    (tmp_path / "a.mtl").write_text(
        "".join(f"newmtl {i}\nKd {i / count} 0 1\n" for i in range(count))
    )
    strips = (
        f"v {i} 0 0\nv {i + 1} 0 0\nv {i + 1} 9 0\nv {i} 9 0\nusemtl {i}\nf -4 -3 -2 -1\n"
        for i in range(count)
    )
    reds = colours_at_quarters(load("".join(strips), "a.obj"))[:, 0]
    assert reds == pytest.approx([0.25, 0.75] * 2, abs=1 / count)


def test_what_an_obj_names_is_in_the_fingerprint_or_in_a_warning(load, tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl a b\nKd spectral wood.rfl\n")
    assert "a b of a.mtl is damaged" in load(MAPPED, "a.obj").warnings[0]
    (tmp_path / "a.mtl").write_text("newmtl a b\nKd 0.02 0.2 0.6\nd 0.5\nmap_Kd wood.png\n")
    without = load(MAPPED, "a.obj")
    assert np.allclose(colours_at_quarters(without), BLUE)
    assert "wood.png" in without.warnings[0] and "transparency" in without.warnings[1]
    (tmp_path / "wood.png").write_bytes(png()[:40])
    assert "wood.png of a.mtl cannot be read" in load(MAPPED, "a.obj").warnings[0]
    (tmp_path / "wood.png").write_bytes(png())
    whole = load(MAPPED, "a.obj")
    assert whole.fingerprint != without.fingerprint
    assert [path.name for path in whole.inputs.files.values()] == ["a.obj", "a.mtl", "wood.png"]
    part = {"file": "a.obj", "bsdf": {"type": "diffuse", "reflectance": 0.3}}
    overruled = source_from_dict({"source": "mesh", "part": [part]}, tmp_path)
    assert np.allclose(colours_at_quarters(overruled), 0.3) and not overruled.warnings


def ply(vertex=("", ""), face=("", ""), comment="made by hand"):
    """A square. `vertex` and `face` are further properties, and their values."""
    return (
        f"ply\nformat ascii 1.0\ncomment {comment}\nelement vertex 4\n"
        + "".join(f"property {p}\n" for p in ["float x", "float y", "float z", *vertex[0]])
        + "element face 1\n"
        + "".join(f"property {p}\n" for p in ["list uchar int vertex_indices", *face[0]])
        + "end_header\n"
        + "".join(f"{x} {y} 0 {vertex[1].format(x, y)}\n" for x, y, _ in FLOOR[0])
        + f"4 0 1 2 3 {face[1]}\n"
    )


RGB = ["uchar red", "uchar green", "uchar blue"]
TEXCOORD = ["list uchar float texcoord"], "8 0 0 1 0 1 1 0 1"
COLOURED = {
    "vertices.obj": (SQUARE.replace("\n", " 0.152 0.485 0.798\n") + "f 1 2 3 4", BLUE),
    "bytes.obj": (SQUARE.replace("\n", " 39 124 203\n") + "f 1 2 3 4", BLUE),
    "vertices.ply": (ply(vertex=(RGB, "39 124 203"), comment="é"), BLUE),
    "faces.ply": (ply(face=(RGB, "39 124 203")), BLUE),
    "wedges.ply": (ply(face=TEXCOORD, comment="TextureFile wood.png"), QUARTERS),
    "uvs.ply": (ply((["float s", "float t"], "{} {}"), comment="TextureFile wood.png"), QUARTERS),
}


@pytest.mark.parametrize("name", COLOURED)
def test_colours_and_uvs_on_vertices_and_faces_are_used(name, load, tmp_path):
    (tmp_path / "wood.png").write_bytes(png())
    text, expected = COLOURED[name]
    assert np.allclose(colours_at_quarters(load(text, name)), expected, atol=4e-3)


def gltf(folder, material=None, colour=None, nodes=({"mesh": 0},)):
    """A square with Y up, whose second set of UVs lays the image on it."""
    uvs = FLOOR[0][:, :2] * [1, -1] + [0, 1]
    columns = {"POSITION": y_up(FLOOR[0]), "TEXCOORD_0": 0 * uvs, "TEXCOORD_1": uvs}
    columns |= {"COLOR_0": np.tile(colour, (4, 1))} if colour else {}
    arrays = [rows[[0, 1, 2, 0, 2, 3]].astype("<f4") for rows in columns.values()]
    (folder / "my data.bin").write_bytes(b"".join(a.tobytes().ljust(96, b"\0") for a in arrays))
    primitive = {"attributes": {name: index for index, name in enumerate(columns)}}
    return json.dumps(
        {
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": list(range(len(nodes)))}],
            "nodes": nodes,
            "meshes": [{"primitives": [primitive | ({"material": 0} if material else {})]}],
            "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0, **(material or {})}}],
            "textures": [{"source": 0}],
            "images": [{"uri": "data:image/png;base64," + base64.b64encode(png()).decode()}],
            "buffers": [{"uri": "my%20data.bin", "byteLength": 96 * len(arrays)}],
            "bufferViews": [{"buffer": 0, "byteLength": 96 * len(arrays)}],
            "accessors": [
                {"bufferView": 0, "byteOffset": 96 * index, "componentType": 5126, "count": 6}
                | {"type": f"VEC{array.shape[1]}"}
                for index, array in enumerate(arrays)
            ],
        }
    )


WOOD = {"index": 0, "texCoord": 1}
HALF_TURN = {"extensions": {"KHR_texture_transform": {"rotation": np.pi, "offset": [1, 1]}}}


@pytest.mark.parametrize(
    "material, colour, expected",
    [
        (None, None, 0.8),
        (None, [0.001, 0.2, 0.6], [0.001, 0.2, 0.6]),
        ({"baseColorFactor": [0.001, 0.2, 0.6, 1]}, None, [0.001, 0.2, 0.6]),
        ({"baseColorTexture": WOOD | HALF_TURN}, None, QUARTERS[::-1]),
        ({"baseColorTexture": WOOD, "baseColorFactor": [0.5] * 4}, BLUE, QUARTERS * BLUE / 2),
    ],
)
def test_a_gltf_has_the_product_of_its_colours(material, colour, expected, load, tmp_path):
    source = load(gltf(tmp_path, material, colour), "a.gltf")
    assert np.allclose(colours_at_quarters(source), expected, atol=2e-4)
    assert not source.warnings


def test_a_gltf_is_placed_by_its_nodes(tmp_path):
    nodes = [{"mesh": 0, "scale": s, "translation": [0, 1, 0]} for s in ([-2, 1, 3], [0, 0, 0])]
    (tmp_path / "a.gltf").write_text(gltf(tmp_path, {"metallicFactor": 1}, nodes=nodes))
    reading = Reading()
    (piece,) = read_pieces(tmp_path / "a.gltf", reading)
    assert piece.mesh.face_normals().tolist() == [[0, 6, 0]] * 2
    assert piece.mesh.positions.min(axis=0).tolist() == [-2, 1, -3]
    assert "metalness" in reading.warnings[0]


@pytest.mark.parametrize("kind", ["obj", "ply", "stl", "glb"])
@given(place=st.floats(0, 1), patch=st.binary(max_size=3), is_cut=st.booleans())
def test_a_damaged_mesh_gives_a_mesh_or_a_message(kind, place, patch, is_cut, tmp_path_factory):
    content = exported(SAWTOOTH, kind)
    content = content.encode() if isinstance(content, str) else content
    at, path = int(place * len(content)), tmp_path_factory.getbasetemp() / f"damaged.{kind}"
    path.write_bytes(content[:at] + patch + (b"" if is_cut else content[at + len(patch) :]))
    try:
        assert all(np.isfinite(p.mesh.corners()).all() for p in read_pieces(path, Reading()))
    except PureSampleError as error:
        assert path.name in str(error)


BALL = unit_sphere(4)
WALL = FLOOR[0][:, [0, 2, 1]], FLOOR[1]
# Tiles with Z up, and whether their shape makes that plain.
TILES = {
    "floor": ([FLOOR], True),
    "sawtooth": ([SAWTOOTH], True),
    "strip of grooves": ([(SAWTOOTH[0] * [1, 0.05, 1], SAWTOOTH[1])], True),
    "tall fur": ([FLOOR, box((0.4, 0.4, 0), (0.5, 0.5, 4))], True),
    "slab": ([box((0, 0, 0), (1, 1, 0.1))], True),
    "weave": ([box((0, 0.1, 0), (1, 0.4, 0.1)), box((0.1, 0, 0.1), (0.4, 1, 0.2))], True),
    "floor and wall": ([FLOOR, WALL], False),
    "bare slats": ([WALL, (WALL[0] + (0, 0.5, 0), WALL[1])], False),
    "ball": ([BALL], False),
    "cube": ([box((0, 0, 0), (1, 1, 1))], False),
    "closed strip": ([box((0, 0, 0), (1, 0.05, 0.3))], False),
}


@pytest.mark.parametrize("name", TILES)
def test_the_upward_axis_is_detected_only_where_it_is_plain(name):
    shapes, is_plain = TILES[name]
    upright = [Part(as_mesh(points, faces), None) for points, faces in shapes]
    lying = [Part(as_mesh(y_up(points), faces), None) for points, faces in shapes]
    assert not lies_on_its_side(upright, None, "z") and not lies_on_its_side(lying, None, "y")
    assert bool(lies_on_its_side(lying, None, "z")) == is_plain
    assert bool(lies_on_its_side(upright, None, "y")) == is_plain


def test_a_lone_wall_in_a_given_tile_stays_a_wall():
    wall = Part(as_mesh(WALL[0] + (0, 0.5, 0), WALL[1]), None)
    assert not lies_on_its_side([wall], [0, 0, 1, 1], "z")


@pytest.mark.parametrize("matrices_have_y_up", [True, False])
def test_a_tile_with_y_up_is_its_upright_twin(matrices_have_y_up, tmp_path):
    matrices = np.array([[[0.3, 0.1, 0, x], [0, 0.4, 0, x], [0, 0, 0.5, 0.1]] for x in (0.1, 0.5)])
    turn = y_up(np.eye(3)).T
    turned = np.concatenate([turn @ matrices[:, :, :3] @ turn.T, turn @ matrices[:, :, 3:]], axis=2)

    def source(is_y_up, up=None, **keys):
        for name, (points, faces) in {"floor": FLOOR, "tooth": SAWTOOTH}.items():
            write_obj(tmp_path / f"{name}.obj", y_up(points) if is_y_up else points, faces)
        np.save(tmp_path / "a.npy", turned if is_y_up and matrices_have_y_up else matrices)
        parts = [{"file": "floor.obj"}, {"file": "tooth.obj", "instances": "a.npy"}]
        recipe = {"source": "mesh", "tile": [0, 0, 1, 1], "part": parts, **keys}
        return source_from_dict(recipe, tmp_path, up)

    upright, told, detected = source(False), source(True, "y", UP="z"), source(True)
    for twin in (told, detected):
        assert agreement(Sample(upright, count=300), Sample(twin, count=300)) > 0.99
    assert not upright.warnings and not told.warnings and "Y up" in detected.warnings[0]
    assert told.fingerprint != source(True, "z").fingerprint


def test_up_is_refused_where_it_means_nothing(load):
    with pytest.raises(PureSampleError, match="`up` turns a mesh"):
        load("1 2\n3 4", "a.txt", "y")
    with pytest.raises(PureSampleError, match="`up` cannot be 'x'"):
        load(SQUARE + "f 1 2 3 4", "a.obj", "x")
