"""Telling a file's format from its content. The suffix counts only where a format has no mark."""

import codecs
import re
import struct
from pathlib import Path

from ..errors import PureSampleError
from .text import decode

MESHES = ("obj", "ply", "stl", "gltf")
IMAGES = ("png", "exr", "tiff", "pnm", "picture")
BRDFS = ("rgl", "merl")

_MARKS = {
    "gltf": rb"glTF",
    "ply": rb"(?:\xef\xbb\xbf)?ply\s+(?:format|comment)",
    "rgl": rb"tensor_file",
    "npy": rb"\x93NUMPY",
    "png": rb"\x89PNG",
    "exr": rb"v/1\x01",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[56Ff]\s+[#\d]",
    "picture": rb"\xff\xd8\xff|BM.{4}\0{4}|GIF8[79]a|RIFF.{4}WEBP|P[1-4]\s*\n[#\d]|P[1-4] \d+ \d",
    "instrument": rb"\x88\x1b\x03[\x6f-\x71]|GWY[PO]|VK[3-7]|KPK[01]|DIGITAL SURF|DSCOMPRESSED"
    rb"|AliconaImaging|FRTM_|VCA DATA|OLYMPUSRAW|OmniSurf3D|Binary TrueMap|\x01\0Directory"
    rb"|[ab](?:ISO|BCR)-\d|\\\*File list|\[DataSet\]|fileType +Image|(?:\xff\xfe)?"
    rb"f\0?i\0?l\0?e\0?f\0?o\0?r\0?m\0?a\0?t[\0 =]+b\0?c\0?r|WSxM file.*Image header size"
    rb"|PK\x03\x04.*(?:main\.xml|bindata/|\.dsc)",
}
_TEXT_MARKS = {
    "gltf": r'\s*\{.*"(?:asset|accessors|bufferViews)"\s*:',
    "stl": r"\s*solid.*\sfacet\s+normal\s",
    "obj": r"(?:.*\n)?[ \t]*v(?:[ \t]+[-+]?[.\d]\S*){3}[^\n]*\n\s*v[ \t]",
    "toml": r"""(?:.*\n)?[ \t]*source[ \t]*=[ \t]*["'](?:mesh|heightfield|layers|micro|bsdf)""",
}
# For a file that is too damaged to show its mark, so that its own reader says what is wrong.
_SUFFIXES = {
    "toml": "toml",
    "obj": "obj",
    "ply": "ply",
    "stl": "stl",
    "gltf": "gltf glb",
    "rgl": "bsdf",
    "merl": "binary",
    "picture": "tga",
}
_BINARY_SUFFIXES = {
    "npy": "npy",
    "picture": "png exr tif tiff jpg jpeg bmp pgm",
    "instrument": r"\d{3} al3d apx bcrf? cur dat datx ezd frt gwy h5 hgt ibw jpk lext mat mdt mi "
    "mnt nc nid nms opdx? os3d p?oir plux? qep sdf spm stp sur tmd to[mp] vk[3-7] x3p zmg zon",
}
_TO_MESH = "Export it as OBJ, PLY, STL or glTF."
_ADVICE = {
    "fbx dae 3ds 3mf abc usd[acz]? x3d wrl off max m[ab] c4d ztl skp lwo vt[kpu] serialized": (
        "a 3D model",
        _TO_MESH,
    ),
    "ste?p iges igs 3dm sldprt dxf dwg f3d": ("a CAD model", _TO_MESH),
    "blend1?": ("a Blender file", f"Bake it with the add-on or bake.py. Or: {_TO_MESH}"),
    "mtl": ("an OBJ's list of materials", "Name the .obj file beside it."),
    "la[sz] e57 pcd": ("a point cloud", "Save its heights on a regular grid, as TIFF or text."),
    "ps[db] xcf kra hei[cf] avif jxl jp2 hdr dds ktx2? svg dng cr[23] nef raw r16 r32": (
        "a picture",
        "Save it as a 16-bit PNG, a TIFF or an EXR.",
    ),
    "xls[xm]? ods numbers": ("a spreadsheet", "Save the sheet of heights as CSV."),
    "npz pkl pt": ("a Python archive", "Save the array of heights alone, with numpy.save."),
    "zip gz tgz bz2 xz 7z rar tar": ("an archive", "Unpack it, and name the file inside."),
    "axf btf astm brdf utia alta": (
        "a measured material",
        "Convert it to MERL's .binary, or to an RGB .bsdf file of the RGL database.",
    ),
    "mtlx sbs sbsar mdl": ("a shader", "Export its height map as a PNG or an EXR."),
    "wifw? dtx wpo": (
        "a weaving draft",
        "In Blender, use File > Import > Weaving Draft as PureSample Tile, and bake that tile.",
    ),
    "json ya?ml xml": ("a description", "Recipes are written in TOML."),
    "puresample": ("a baked material", "Name the source that it was baked from."),
}
_SAMPLE_BYTES = 1 << 16


def identify(path: Path) -> str:
    """One of the formats above, or `toml`, `npy`, `text`, `instrument` or `unknown`.

    A format that is known and cannot be read is refused.
    """
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(_SAMPLE_BYTES)
        stream.seek(max(size - _SAMPLE_BYTES, 0) // 4 * 4)
        tail = stream.read()
    if len(head) >= 84 and size == 84 + 50 * int.from_bytes(head[80:84], "little") > 84:
        return "stl"
    if head[:12] == struct.pack("<3i", 90, 90, 180):
        return "merl"
    for name, mark in _MARKS.items():
        # A camera's raw file is a TIFF whose first page is a thumbnail.
        if re.match(mark, head, re.DOTALL) and not _has_suffix(path, "dng cr2 nef"):
            return name
    # An instrument may put its binary data under a long header of text.
    textual = _is_text(head) and _is_text(tail)
    if textual and not _has_suffix(path, "toml"):
        text = decode(head)
        for name, pattern in _TEXT_MARKS.items():
            if re.match(pattern, text, re.DOTALL | re.IGNORECASE * (name != "obj")):
                return name
    for suffixes, (kind, remedy) in _ADVICE.items():
        # A binary `.stp` is a scan.
        if _has_suffix(path, suffixes) and (textual or not _has_suffix(path, "stp")):
            raise PureSampleError(f"{path} is {kind} that cannot be baked as it is. {remedy}")
    for name, suffixes in [*_SUFFIXES.items(), *(() if textual else _BINARY_SUFFIXES.items())]:
        if _has_suffix(path, suffixes):
            return name
    return "text" if textual else "unknown"


def _is_text(sample: bytes) -> bool:
    """Tell text from binary numbers, by a `sample` from anywhere in a file."""
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True
    # Without their zeros, the wide encodings of Latin letters are ASCII.
    narrow = sample.replace(b"\0", b"")
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", narrow))
    foreign = len(narrow) - len(narrow.decode("ascii", "ignore"))
    is_hollow = b"\0" * 8 in sample.rstrip(b"\0") or (sample and not narrow)
    return controls <= len(narrow) / 40 and foreign <= len(narrow) / 2 and not is_hollow


def _has_suffix(path: Path, patterns: str) -> bool:
    return bool(re.fullmatch(patterns.replace(" ", "|"), path.suffix[1:].lower()))


def reason(error: Exception) -> str:
    """What a decoder said, as a clause."""
    return " ".join(str(error).split()).rstrip(".!")[:300] or type(error).__name__
