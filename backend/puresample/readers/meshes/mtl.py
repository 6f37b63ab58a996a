"""The colours and textures of an OBJ's materials, as Blender's importer takes them."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from ..reading import Reading
from ..text import decode
from .pieces import FLIP_V, Paint, Texture, read_texture, warn_of_unused

_OPTION = re.compile(
    r"-(?:([ost]|mm|bm|boost|texres)((?:\s+[-+]?[.\d][-+.\deE]*(?=\s)){1,3})|(\w+)\s+(\w+))\s+"
)
_MAPS = {"map_d": "transparency", "map_pm": "metalness", "map_ke": "emission"}
_MAPS |= dict.fromkeys(("bump", "map_bump", "norm", "disp"), "bump maps")
_MAX_BYTES = 64 << 20


def read_paints(
    obj: Path, libraries: Sequence[str], names: Sequence[str], reading: Reading
) -> dict[str, Paint]:
    """Those of the materials `names` that have a colour or a texture."""
    names = [name for name in names if name not in ("", "None", "(null)")]
    if not names:
        return {}
    materials: dict[str, tuple[Path, dict[str, str]]] = {}
    for path in _find(obj, libraries, reading):
        with path.open("rb") as stream:
            sections = re.split(r"(?m)^[ \t]*newmtl\b(.*)", decode(stream.read(_MAX_BYTES)))
        for name, body in zip(sections[1::2], sections[2::2], strict=True):
            pairs = re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(.*\S)", body)
            materials[name.strip()] = path, {key.lower(): value for key, value in pairs}
    if missing := [name for name in names if name not in materials]:
        reading.warn(
            f"{obj.name} uses materials that were not found ({', '.join(missing[:5])}), so they "
            f"are grey. Put {' and '.join(libraries).strip() or 'its .mtl file'} beside it."
        )

    pixels = cache(lambda library, name: read_texture(library, name, reading))
    paints, unused = {}, set()
    for name in (name for name in names if name in materials):
        library, statements = materials[name]
        try:
            unused |= _unused(statements)
            if paint := _paint(library, statements, pixels):
                paints[name] = paint
        except ValueError as error:
            reading.warn(
                f"The material {name} of {library.name} is damaged ({error}), so it is grey."
            )
    warn_of_unused(obj, unused, reading)
    return paints


def _find(obj: Path, libraries: Sequence[str], reading: Reading) -> list[Path]:
    found: list[Path | None] = []
    for line in libraries:
        # One name with spaces in it, or several names.
        whole = reading.beside(obj, line)
        found += [whole] if whole else [reading.beside(obj, name) for name in line.split()]
    # An OBJ and its MTL that were renamed together.
    found = found if any(found) else [reading.beside(obj, f"{obj.stem}.mtl")]
    return [path for path in found if path]


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.partition("#")[0].replace(",", ".").split()]


def _paint(
    library: Path, statements: dict[str, str], pixels: Callable[[Path, str], np.ndarray | None]
) -> Paint | None:
    if name := statements.get("map_kd"):
        options = {}
        while option := _OPTION.match(name):
            options[option[1] or option[3]] = option[2] or option[4]
            name = name[option.end() :]
        if (image := pixels(library, name)) is not None:
            to_uv = np.diag([*[*_numbers(options.get("s", "")), 1, 1][:2], 1.0])
            to_uv[:2, 2] = [*_numbers(options.get("o", "")), 0, 0][:2]
            wrap_mode = "clamp" if options.get("clamp") == "on" else "repeat"
            # Exporters write any `Kd` beside a texture, even black, so it is no factor.
            return Paint(texture=Texture(image, FLIP_V @ to_uv @ FLIP_V, wrap_mode))
    if "kd" not in statements:
        return None
    colour = np.array(_numbers(statements["kd"])[:3])
    if len(colour) not in (1, 3) or not np.isfinite(colour).all():
        raise ValueError("`Kd` is not a colour")
    return Paint(tuple(np.resize(colour / (255 if colour.max() > 2 else 1), 3)))


def _unused(statements: dict[str, str]) -> set[str]:
    def greatest(key: str, default: float = 0) -> float:
        numbers = re.findall(r"\d+\.?\d*", statements.get(key, "").replace(",", "."))
        return max(map(float, numbers), default=default)

    found = {
        "transparency": greatest("d", 1) < 0.99,
        "emission": greatest("ke") > 0,
        "metalness": greatest("pm") > 0 or greatest("illum") in (3, 5),
    }
    return {name for name in found if found[name]} | {
        _MAPS[key] for key in statements if key in _MAPS
    }
