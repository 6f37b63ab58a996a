import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from puresample.errors import PureSampleError
from puresample_blender.starters.drafts import read_draft
from puresample_blender.translate import export_tile, tile_bounds

PLAIN = {"THREADING": ["1", "2"] * 4, "TIEUP": ["1", "2"], "TREADLING": ["1", "2"] * 3}
TWILL = {
    "THREADING": ["1", "2", "3", "4"] * 2 + ["1", "2"],
    "TIEUP": ["1,2,3", "2,3,4", "1,3,4", "1,2,4"],
    "TREADLING": ["1", "2", "3", "4"] * 3,
}
LIFTED = {"THREADING": ["1", "3", "2", "4", "5"], "LIFTPLAN": ["1,2", "3,5", "4", "1,3,4"]}
# A row a pick and a column an end, with | where the warp is on top.
DRAWDOWNS = {
    "plain": (PLAIN, ["|-", "-|"]),
    "twill": (TWILL, ["|||-", "-|||", "|-||", "||-|"]),
    "sinking twill": (
        TWILL | {"WEAVING": {"Rising Shed": "no"}},
        ["---|", "|---", "-|--", "--|-"],
    ),
    "lift plan": (LIFTED, ["|-|--", "-|--|", "---|-", "||-|-"]),
    "two treadles at once": (
        {"THREADING": ["1", "2", "3"], "TIEUP": ["1", "2", "3"], "TREADLING": ["1,2", "3", "1,3"]},
        ["||-", "--|", "|-|"],
    ),
    "uneven threads": (
        LIFTED
        | {
            "WARP SPACING": [0.1, 0.3, 0.1, 0.05, 0.2],
            "WARP THICKNESS": [0.05, 0.3, 0.2, 0.05, 0.1],
            "WEFT THICKNESS": [0.2, 0.04, 0.1, 0.3],
        },
        ["|-|--", "-|--|", "---|-", "||-|-"],
    ),
}


def wif(sections):
    whole = {
        "WIF": {"Version": "1.1"},
        "COLOR PALETTE": {"Range": "0,255"},
        "COLOR TABLE": ["255,0,0", "0,0,255"],
        "WARP": {"Color": 1, "Units": "Centimeters", "Spacing": 0.1, "Thickness": 0.09},
        "WEFT": {"Color": 2, "Units": "Centimeters", "Spacing": 0.2, "Thickness": 0.15},
    } | sections
    lines = []
    for name, entries in whole.items():
        if entries is not None:
            items = entries.items() if isinstance(entries, dict) else enumerate(entries, 1)
            lines += [f"[{name}]", *(f"{key}={value}" for key, value in items)]
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("drafts") / "towel é.wif"

    def write(content):
        content = wif(content) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def import_tile(path):
    assert bpy.ops.puresample.import_draft(filepath=str(path)) == {"FINISHED"}
    return bpy.context.active_object


def seen_at_crossings(tile, draft, side):
    """Whether a ray from above (`side` 1) or below meets the warp, as [pick, end]."""
    spacings = [np.array([each.spacing for each in own]) for own in (draft.ends, draft.picks)]
    xs, ys = ((own.cumsum() - own / 2 - own.sum() / 2) / spacings[0].sum() for own in spacings)

    length = spacings[1].sum() / spacings[0].sum()

    def meets_warp(x, y):
        # A thread begins at its first crossing, where its copy from the last tile ends.
        starts = [(x + u, y + v * length, 9 * side) for u in (0, 1) for v in (0, 1)]
        casts = [tile.ray_cast(start, (0, 0, -side)) for start in starts]
        _, face = max((side * place.z, face) for hit, place, _, face in casts if hit)
        return tile.data.materials[tile.data.polygons[face].material_index].name == "Warp"

    # One ray may meet a flyaway.
    near = [(dx, dy) for dx in (0.003, 0.007, 0.011) for dy in (0.003, 0.007, 0.011)]
    seen = [[[meets_warp(x + dx, y + dy) for dx, dy in near] for x in xs] for y in ys]
    return np.mean(seen, -1) > 0.5


@pytest.mark.parametrize("name", DRAWDOWNS)
def test_every_crossing_has_the_right_thread_on_top(name, save):
    sections, rows = DRAWDOWNS[name]
    expected = np.array([[sign == "|" for sign in row] for row in rows])
    path = save(sections)
    tile, draft = import_tile(path), read_draft(path)
    assert np.array_equal(seen_at_crossings(tile, draft, 1), expected)
    assert np.array_equal(seen_at_crossings(tile, draft, -1), ~expected)


def test_the_tile_has_the_drafts_size_and_colours(save):
    tile = import_tile(save(TWILL | {"COLOR TABLE": ["255,128,0", "0,0,255"]}))
    assert tile.name == "towel é"
    assert tile.puresample.size == pytest.approx(4) and tile.puresample.transmission
    assert tile_bounds(tile, bpy.context.evaluated_depsgraph_get()) == (-0.5, -1, 0.5, 1)
    assert tile.data.materials["Warp"].diffuse_color[:3] == pytest.approx((1, 0.216, 0), abs=1e-3)


@pytest.mark.parametrize(("unit", "millimetres"), [("Inches", 25.4), ("decipoints", 25.4 / 720)])
def test_units(save, unit, millimetres):
    draft = read_draft(save(PLAIN | {"WARP": {"Units": unit, "Spacing": 2}, "WEFT": {}}))
    assert draft.has_size
    assert draft.ends[0][1:] == draft.picks[0][1:] == pytest.approx([2 * millimetres] * 2)


@pytest.mark.parametrize(("low", "high"), [(0, 63), (0, 999), (1, 256), (0, 65535)])
def test_colours_in_any_range(save, low, high):
    colours = {"COLOR PALETTE": {"Range": f"{low},{high}"}}
    colours["COLOR TABLE"] = {0: f"{high},{low},{high}", 7: f"{low},{high},{low}"}
    draft = read_draft(save(PLAIN | colours | {"WARP": {"Color": 0}, "WEFT": {"Color": 7}}))
    assert (draft.ends[0].colour, draft.picks[0].colour) == ((1, 0, 1), (0, 1, 0))


def test_a_bare_draft_has_two_colours_and_no_size(save):
    bare = dict.fromkeys(["WARP", "WEFT", "COLOR TABLE", "COLOR PALETTE"])
    tile = import_tile(save(PLAIN | bare))
    assert {material.name for material in tile.data.materials} == {"Warp", "Weft"}
    assert tile.puresample.size == 0


def test_an_undefined_colour_is_warned_about(save):
    assert "number 9" in read_draft(save(PLAIN | {"WARP COLORS": [9]})).warnings[0]


def test_many_colours_need_few_materials(save, tmp_path):
    table = [f"{30 * index},0,0" for index in range(8)]
    tile = import_tile(save(PLAIN | {"COLOR TABLE": table, "WARP COLORS": range(1, 9)}))
    assert len(tile.data.materials) == 4
    assert len({tuple(each.color) for each in tile.data.attributes["Thread Colour"].data}) == 8
    export = export_tile(tile, bpy.context.evaluated_depsgraph_get(), tmp_path)
    assert not export.warnings and "mesh_attribute" in export.recipe.read_text()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: (text + "[TEXT]\nTitle=100% Wolle, grün\nfree words\n").encode("cp1252"),
        lambda text: "Sent by mail\n" + text.lower().replace("=", " = "),
        lambda text: text.replace("\n", " ; a comment\n  "),
        lambda text: text.replace("=0.", "=0,"),
        lambda text: text.replace("[TREADLING]", "[TREADLING]\n40=0\n41=\n42=9"),
    ],
)
def test_a_draft_is_the_same_however_it_was_saved(save, resave):
    clean, other = read_draft(save(TWILL)), read_draft(save(resave(wif(TWILL))))
    assert np.array_equal(clean.warp_on_top, other.warp_on_top)
    assert (clean.ends, clean.picks) == (other.ends, other.picks)


@pytest.mark.parametrize(
    ("sections", "shape"),
    [
        (PLAIN | {"THREADING": ["1", "2", "2", "1"]}, (2, 4)),
        (PLAIN | {"THREADING": ["1", "2", "3", "4"], "TIEUP": ["1,3", "2,4"]}, (2, 2)),
        (PLAIN | {"WARP COLORS": [1, 1, 2, 2] * 2}, (2, 4)),
        (PLAIN | {"WEFT SPACING": [0.1, 0.1, 0.3] * 2}, (6, 2)),
    ],
)
def test_the_smallest_repeat(save, sections, shape):
    assert read_draft(save(sections)).warp_on_top.shape == shape


@given(st.integers(0, 2**32), st.integers(2, 7), st.integers(2, 7), st.integers(1, 3))
def test_the_repeat_tiles_the_whole_drawdown(save, seed, picks, ends, copies):
    motif = np.random.default_rng(seed).random((picks, ends)) < 0.5
    motif[:, 0], motif[0, 1], motif[1, :2] = True, False, (False, True)
    whole = np.tile(motif, (copies, copies))
    plan = [",".join(map(str, np.flatnonzero(row) + 1)) for row in whole]
    found = read_draft(
        save({"THREADING": range(1, len(whole.T) + 1), "LIFTPLAN": plan})
    ).warp_on_top
    assert found.size <= motif.size
    assert np.array_equal(np.tile(found, (21, 21))[: len(whole), : len(whole.T)], whole)


def twill(threads):
    return [str(thread % 4 + 1) for thread in range(threads)]


def test_a_wide_cloth_loses_its_selvedges(save):
    threads = ["1", "1", *["1", "2"] * 300, "2", "2"]
    draft = read_draft(save(PLAIN | {"THREADING": threads, "TREADLING": threads}))
    assert draft.warp_on_top.shape == (2, 2) and "borders" in draft.warnings[0]


HEMMED = TWILL | {"TIEUP": [*TWILL["TIEUP"], "1,3", "2,4", "5", "6"]}
TABBY = ["5", "6"] * 4


@pytest.mark.parametrize(
    ("sections", "left_out"),
    [
        ({"TREADLING": TABBY + twill(40) + TABBY}, "0 ends and 16 picks"),
        ({"TREADLING": TABBY + twill(402)}, "0 ends and 8 picks"),
        ({"THREADING": ["3", "1", *twill(24), "2", "4"]}, "4 ends and 0 picks"),
        ({"THREADING": twill(200), "WARP COLORS": [2] * 5 + [1] * 190 + [2] * 5}, "10 ends"),
        (
            # Only the hems tell shaft 5 from shaft 1.
            {
                "THREADING": ["1", "2", "3", "4", "5", "2", "3", "4"] * 2,
                "TIEUP": ["1,2,3,5", "2,3,4", "1,3,4,5", "1,2,4,5", "1,3", "2,4,5"],
                "TREADLING": TABBY + twill(60) + TABBY,
            },
            "16 picks",
        ),
    ],
)
def test_hems_and_selvedges_are_left_out_with_a_note(save, sections, left_out):
    draft, body = read_draft(save(HEMMED | sections)), read_draft(save(TWILL)).warp_on_top
    assert any(np.array_equal(draft.warp_on_top, np.roll(body, turn, 1)) for turn in range(4))
    assert left_out in draft.warnings[0]


@pytest.mark.parametrize(
    ("sections", "shape", "notes"),
    [
        ({"THREADING": twill(40), "WARP COLORS": [2] * 2 + [1] * 36 + [2] * 2}, (4, 40), 0),
        ({"TREADLING": TABBY + twill(60)}, (68, 4), 0),
        ({"TREADLING": (TABBY + twill(80) + TABBY) * 2}, (96, 4), 0),
        ({"TREADLING": TABBY * 2 + twill(32) + TABBY * 2}, (64, 4), 0),
        ({"TREADLING": TABBY + twill(80) + TABBY, "WEFT COLORS": [1] * 40}, (80, 4), 1),
    ],
)
def test_stripes_are_not_taken_for_borders(save, sections, shape, notes):
    draft = read_draft(save(HEMMED | sections))
    assert (draft.warp_on_top.shape, len(draft.warnings)) == (shape, notes)


@pytest.mark.parametrize(
    ("spacing", "millimetres"),
    [("", None), ("@@Warp Spacing\n4 4\n", 2.12), ("@@Weft Spacing\n2 2\n", 1.06)],
)
def test_a_dtx_has_a_size_only_if_it_has_a_spacing(save, spacing, millimetres):
    text = "@@StartDTX\n@@Color Palet\n255,0,0\n0,0,255\n@@Threading\n1 2\n@@Tieup\n01\n10\n"
    draft = read_draft(save(f"{text}@@Treadling\n1 2\n{spacing}@@EndDTX\n"))
    assert draft.has_size == bool(millimetres)
    assert draft.ends[0].spacing == draft.picks[0].spacing == pytest.approx(millimetres or 1)


UNREPEATED = np.random.default_rng(0).integers(1, 3, 400).tolist()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("", "not a weaving draft"),
        (bytes(range(256)), "not a weaving draft"),
        (b" " * 9_000_000, "8 MB"),
        ({}, "no weave"),
        (PLAIN | {"TIEUP": None}, "no weave"),
        (PLAIN | {"TIEUP": ["1,2", "1,2"]}, "no weave"),
        (PLAIN | {"TREADLING": ["1"] * 4}, "no weave"),
        (PLAIN | {"TREADLING": ["7", "8"]}, "no weave"),
        (PLAIN | {"THREADING": UNREPEATED, "TREADLING": UNREPEATED}, "400 ends and 400 picks"),
        (PLAIN | {"THREADING": ["1", "two"]}, "damaged.*two"),
        (PLAIN | {"WARP SPACING": ["nan"]}, "impossible spacing"),
        (PLAIN | {"WEFT THICKNESS": [-1]}, "impossible spacing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_draft_is_refused_and_adds_nothing(save, content, advice):
    with pytest.raises(RuntimeError, match=f"towel é.wif.*{advice}"):
        bpy.ops.puresample.import_draft(filepath=str(save(content)))
    assert not bpy.data.objects and not bpy.data.materials


@given(st.data())
def test_a_damaged_draft_is_read_or_refused(save, data):
    text = wif(TWILL)
    at = data.draw(st.integers(0, len(text)))
    text = text[:at] + data.draw(st.text("019,-=[]\n%e", max_size=6)) + text[at + 3 :]
    try:
        assert read_draft(save(text)).warp_on_top.size >= 4
    except PureSampleError as error:
        assert "towel" in str(error)
