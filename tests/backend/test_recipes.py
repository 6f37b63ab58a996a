"""Recipes and mesh files as people write them, and the refusal of those that are wrong."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.materials import RECIPES, write_obj, write_recipes
from puresample.errors import PureSampleError
from puresample.readers.text import decode
from puresample.recipes import load_source, source_from_dict
from walking import FLOOR, Sample, agreement

CLEAN = """source = "mesh"  # 10 µm
[[part]]
file = "é & ü/floor.obj"
bsdf = { type = "roughconductor", material = "Au", distribution = "ggx", alpha = 0.2 }
"""
SHOUTED = """SOURCE = "Mesh"
[[Part]]
File = 'é & ü\\floor.obj'
BSDF = { Type = "RoughConductor", Material = "au", Distribution = "GGX", ALPHA = 0.2 }
"""
SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252 and CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "non-breaking spaces": CLEAN.replace(" = ", "\xa0=\u202f").replace("\n", "\n\u200b").encode(),
    "another case": SHOUTED.encode(),
}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "é & ü").mkdir()
    for path in (tmp_path / "floor.obj", tmp_path / "é & ü" / "floor.obj"):
        write_obj(path, *FLOOR)

    def load(content, name="recipe.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_source(tmp_path / name)

    return load


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_recipe_may_be_saved_in_any_usual_way(spelling, load):
    assert (
        agreement(Sample(load(CLEAN), count=100), Sample(load(SPELLINGS[spelling]), count=100)) == 1
    )


@pytest.mark.parametrize("quote", "'\"")
def test_a_non_breaking_space_in_a_name_is_kept(quote, load, tmp_path):
    write_obj(tmp_path / "my\xa0floor.obj", *FLOOR)
    source = load(f"source = 'mesh' # it's\n[[part]]\nfile\xa0= {quote}my\xa0floor.obj{quote}")
    assert [path.name for path in source.inputs.files.values()] == ["my\xa0floor.obj"]


def bsdf(text):
    return f'source = "bsdf"\nbsdf = {{ {text} }}'


def medium(text):
    return f'source = "layers"\n[[layer]]\nmedium = {{ {text} }}'


PART = 'source = "mesh"\n[[part]]\nfile = "floor.obj"\n'
REFUSALS = [
    ('sorce = "mesh"', ["`source`", "`sorce`"]),
    ('source = "mash"', ["`source`", "`mesh`"]),
    ('source = "mesh"\nSource = "bsdf"', ["`source`", "twice"]),
    ('source = "mesh"\npart = []', ["[[part]]"]),
    ("source = mesh", ["TOML", "line 1"]),
    (PART.replace("floor.obj", "C:\\Users\\me.obj"), ["TOML", "single quotes"]),
    (PART + "bdsf = {}", ["`part[1].bdsf`", "`bsdf`"]),
    (PART + 'bsdf = "diffuse"', ["`part[1].bsdf`", "table"]),
    (PART + "tile = [0, 0, 1, 1]", ["`part[1].tile`"]),
    (PART.replace("floor", "flor"), ["`part[1].file`", "flor.obj"]),
    ("tile = [0, 0, 0, 1]\n" + PART, ["`tile`", "no area"]),
    ("tile = [0, 0, nan, 1]\n" + PART, ["`tile`", "4 numbers"]),
    (bsdf('type = "difuse"'), ["`bsdf.type`", "`diffuse`"]),
    (bsdf('type = "sphere"'), ["`bsdf.type`", "not a BSDF"]),
    (bsdf('type = "roughconductor", alhpa = 0.1'), ["`bsdf.alhpa`", "`alpha`"]),
    (bsdf('type = "roughconductor", alpha = "0.1"'), ["`bsdf.alpha`", "number"]),
    (bsdf('type = "roughconductor", alpha = -0.1'), ["`bsdf.alpha`", "at least 0"]),
    (bsdf('type = "roughconductor", distribution = "gxx"'), ["`ggx`"]),
    (bsdf('type = "conductor", material = "gold"'), ["`bsdf.material`", "`Au`"]),
    (bsdf('type = "twosided", a = { type = "plastic", ior = 2 }'), ["`bsdf.a.ior`", "`int_ior`"]),
    (bsdf('type = "diffuse", reflectence = [1, 0, 0]'), ["`bsdf.reflectence`", "`reflectance`"]),
    (bsdf('type = "diffuse", reflectance = 2'), ["`bsdf.reflectance`", "at most 1"]),
    (bsdf('type = "diffuse", reflectance = [2, 0, 0]'), ["`bsdf.reflectance`", "at most 1"]),
    (bsdf('type = "diffuse", reflectance = { type = "RGB", value = 2 }'), ["at most 1"]),
    (bsdf('type = "diffuse", reflectance = { type = "bitmp" }'), ["`bitmap`"]),
    (bsdf('type = "diffuse", reflectance = { type = "mesh_attribute", name = "c" }'), ["name`"]),
    (
        bsdf('type = "diffuse", reflectance = { type = "bitmap", filename = "floor.obj" }'),
        ["`bsdf`"],
    ),
    (bsdf('type = "measured", filename = "floor.obj"'), ["`bsdf`"]),
    (medium("albedo = 2, optical_depth = 1"), ["`layer[1].medium.albedo`", "at most 1"]),
    (medium("albedo = [1, 1], optical_depth = 1"), ["albedo`", "3 numbers"]),
    (medium("albedo = 1, optical_dept = 1"), ["`optical_depth`"]),
    (medium("albedo = 1, optical_depth = 1, g = 2"), [".g`", "at most 1"]),
    ('source = "layers"\n' + '[[layer]]\nbsdf = { type = "null" }\n' * 65, ["limit is 64 layers"]),
    ('source = "layers"\n[[layer]]', ["`layer[1]`", "either"]),
    ('source = "microfacet"\nalpha = 0', ["`alpha`", "at least 0.001"]),
]


@pytest.mark.parametrize("recipe, words", REFUSALS, ids=[words[-1] for _, words in REFUSALS])
def test_a_wrong_recipe_is_refused_with_its_key_and_a_remedy(recipe, words, load):
    with pytest.raises(PureSampleError) as refusal:
        load(recipe)
    message = str(refusal.value)
    assert all(word in message for word in ["recipe.toml", *words]), message
    assert "\n" not in message and ".cpp" not in message


def test_a_missing_source_is_refused(tmp_path):
    with pytest.raises(PureSampleError, match=r"gone\.toml does not exist"):
        load_source(tmp_path / "gone.toml")


VALUES = st.recursive(
    st.one_of(
        st.booleans(), st.integers(), st.floats(), st.sampled_from(["", "diffuse", "\0", "."])
    ),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["type", "albedo", "file", "bsdf", "medium"]), inner)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize(
    "recipe",
    [
        lambda value: {"source": "mesh", "part": value},
        lambda value: {
            "source": "layers",
            "layer": [{"medium": {"albedo": 1, "optical_depth": value}}],
        },
        lambda value: {"source": "heightfield", "file": value},
        lambda value: {"source": "bsdf", "bsdf": value},
        lambda value: {"source": "bsdf", "bsdf": {"type": "plastic", "int_ior": value}},
    ],
)
@given(value=VALUES)
def test_any_value_gives_a_source_or_a_message(recipe, value):
    try:
        assert source_from_dict(recipe(value)).fingerprint
    except PureSampleError as error:
        assert "`" in str(error)


def test_the_fingerprint_follows_contents_and_not_places(tmp_path):
    recipes = write_recipes(tmp_path / "a")
    prints = {name: load_source(recipes[name]).fingerprint for name in RECIPES}
    assert len(set(prints.values())) == len(RECIPES)
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    (copy / "pyramid.obj").rename(copy / "other.obj")
    (copy / "pyramids.toml").write_text(RECIPES["pyramids"].replace("pyramid.obj", "other.obj"))
    assert load_source(copy / "pyramids.toml").fingerprint == prints["pyramids"]
    write_obj(copy / "other.obj", *FLOOR)
    assert load_source(copy / "pyramids.toml").fingerprint != prints["pyramids"]


def test_what_no_light_can_reach_is_warned_about(load):
    stack = (
        'source = "layers"\n[[layer]]\nbsdf.type = "diffuse"\n[[layer]]\nbsdf.type = "dielectric"'
    )
    assert "`layer[1]` is opaque" in load(stack).warnings[0]
    sealed = PART + 'bsdf.type = "diffuse"\nmedium = { albedo = 1, density = 1 }'
    assert "`part[1]`" in load(sealed).warnings[0]


@pytest.mark.parametrize("name", ["recipe.toml.txt", "recipe"])
def test_a_recipe_is_known_by_its_content(name, load):
    assert load(CLEAN, name).fingerprint == load(CLEAN).fingerprint


@pytest.mark.parametrize(
    "name, content, advice",
    [
        ("a.fbx", b"Kaydara FBX Binary  \0", "OBJ, PLY, STL or glTF"),
        ("a.usda", b"#usda 1.0\n", "OBJ, PLY, STL or glTF"),
        ("a.stp", b"ISO-10303-21;\n", "OBJ, PLY, STL or glTF"),
        ("a.blend", b"BLENDER-v500", "add-on"),
        ("a.xlsx", b"PK\3\4\0\0", "CSV"),
        ("a.zip", b"PK\3\4\0\0", "Unpack"),
        ("a.psd", b"8BPS\0\1", "PNG"),
        ("a.axf", b"\x89HDF\r\n\x1a\n", "MERL"),
        ("a.mtl", b"newmtl a\nKd 1 0 0\n", ".obj"),
        ("a.puresample", b"PK\3\4\0\0", "baked from"),
        ("a.exe", bytes(range(256)), "Use a .toml recipe"),
    ],
)
def test_a_format_that_is_not_read_gets_advice_that_fits_it(name, content, advice, load):
    with pytest.raises(PureSampleError, match=advice) as refusal:
        load(content, name)
    assert name in str(refusal.value) and "instruments" not in str(refusal.value)


@pytest.mark.parametrize(
    "name, encoding", [("ткань", "utf-8"), ("™", "utf-8"), ("µm", "cp1252"), ("grün", "utf-16-le")]
)
def test_one_foreign_word_in_a_short_file_is_decoded(name, encoding):
    text = f"newmtl {name}\nKd 1 0 0\n"
    assert decode(text.encode(encoding)) == text
